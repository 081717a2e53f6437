"""Exact winner determination, and its linear relaxation."""
