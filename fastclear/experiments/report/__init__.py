"""Summaries, significance tests and figures of a sweep folder."""
