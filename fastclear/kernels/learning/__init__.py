"""The inner loops of `mlca`, `hybrid` and `best_allocation`, and the beliefs of `personal`."""
