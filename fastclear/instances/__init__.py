"""Batches of instances as flat arrays, their priors, and the goods that carry prices."""
