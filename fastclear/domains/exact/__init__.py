"""What can be had with every value known: optima, clearing classes and sealed-bid payments."""
