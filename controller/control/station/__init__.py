"""From the duty of one station to a command for each of its pumps."""
