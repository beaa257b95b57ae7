"""The one exception that a user's own mistake raises."""


class InputError(Exception):
    """Bad input. The message names the file, the place and the cure; commands print it and exit with status 2."""
