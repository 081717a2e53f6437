"""Concave price objectives, and their maximisation under prices >= 0."""
