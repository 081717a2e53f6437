"""What `mlca` and `hybrid` learn of values with, and how they search for allocations."""
