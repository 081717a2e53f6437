"""From what a user names to the tables of results: resolve the names, play, and tabulate."""
