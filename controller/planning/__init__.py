"""Which pumps to run, and how fast, for a given duty."""
