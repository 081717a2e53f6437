"""The two ways of holding an auction: the price loop, and the market with its referee."""
