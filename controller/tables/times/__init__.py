"""The time of each row: which columns give it, and how they are read."""
