"""Answers in, prices out: one file per mechanism, and the beliefs that they keep."""
