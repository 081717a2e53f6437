"""The one loop, what it records, and the clearing test."""
