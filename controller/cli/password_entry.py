"""Taking a password. It is never a flag, which other users and the shell's history would see."""

import sys
from getpass import getpass

from config.errors import InputError

_LONGEST_LINE = 1024


def read_password(name: str, *, twice: bool = False) -> str:
    """From a prompt, or the first line of standard input if that is not a terminal."""
    try:
        if not sys.stdin.isatty():
            password = sys.stdin.readline(_LONGEST_LINE).rstrip("\r\n").removeprefix("\ufeff")
        elif (password := getpass(f"Password for {name}: ")) and twice and password != getpass("Again: "):
            raise InputError("The two passwords differ. Nothing is changed.")
        password.encode()
    except UnicodeError:
        raise InputError("The password is not text in UTF-8.") from None
    except EOFError:
        password = ""
    if not password:
        raise InputError("No password was given. Type it at the prompt, or send it as a line on standard input.")
    return password
