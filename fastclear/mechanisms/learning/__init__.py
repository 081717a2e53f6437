"""The beliefs of `mlca`, `hybrid` and `personal`, a user's learner, and the search on them."""
