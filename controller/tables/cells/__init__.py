"""From the text of a cell to a number, and what a user can declare about it."""
