"""The Python around the compiled price loop: laying a batch out, driving it, and settling."""
