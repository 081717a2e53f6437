"""The inner loops of `mlca` and `hybrid`: their Gaussian process, and their search."""
