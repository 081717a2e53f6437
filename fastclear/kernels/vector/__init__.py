"""Vector lanes, bit sets and special functions."""
