"""Reading and writing the text formats of CATS and of older test sets."""
