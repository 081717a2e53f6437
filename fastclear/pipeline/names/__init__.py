"""What users' names and options stand for: mechanisms, distributions, functions and cells."""
