"""Hashing passwords, and judging them and tokens."""

import unicodedata

from config.errors import InputError

SHORTEST_PASSWORD, LONGEST_PASSWORD = 12, 256
SHORTEST_TOKEN = 16
_FEWEST_DIFFERENT = 6
_SHORTEST_RUN = 8  # a run this long counts as one character
_RUNS = ("01234567890", "abcdefghijklmnopqrstuvwxyz", "qwertyuiopasdfghjklzxcvbnm", "password")

# Of OWASP's equally strong settings for Argon2id, the one with the least memory: the daemon has 100 MB in all.
_MEMORY_KIB, _PASSES = 7168, 5
_SETTINGS = f"$argon2id$v=19$m={_MEMORY_KIB},t={_PASSES},p=1$"
#: A hash names its own cost, so no other is accepted from a file.
HASH_PATTERN = "^" + _SETTINGS.replace("$", r"\$") + r"[A-Za-z0-9+/]{22}\$[A-Za-z0-9+/]{43}$"
#: No password has it. Checking against it takes as long as against a real one.
NOBODYS_HASH = f"{_SETTINGS}{'A' * 22}${'A' * 43}"


def hash_password(password: str) -> str:
    """Raises InputError for a weak one."""
    from argon2 import PasswordHasher

    if len(password) > LONGEST_PASSWORD or not password.isprintable():
        raise InputError(f"A password has at most {LONGEST_PASSWORD} characters, all printable. Choose another.")
    if flaw := weakness(password, SHORTEST_PASSWORD):
        raise InputError(f"The password is too weak: {flaw}. Choose another, such as four unrelated words.")
    return PasswordHasher(_PASSES, _MEMORY_KIB, parallelism=1, hash_len=32, salt_len=16).hash(_encoded(password))


def password_matches(hashed: str, password: str) -> bool:
    """Slow by design: call it off the event loop."""
    from argon2 import PasswordHasher
    from argon2.exceptions import VerificationError

    try:
        return PasswordHasher().verify(hashed, _encoded(password))
    except VerificationError:
        return False


def weakness(secret: str, shortest: int) -> str | None:
    """What makes it easy to guess, in words that give none of it away."""
    if len(secret) < shortest:
        return f"it has fewer than {shortest} characters"
    if len(set(secret)) < _FEWEST_DIFFERENT or secret in (secret * 2)[1:-1]:
        return "it repeats itself"
    rest = secret.lower()
    for run in _RUNS:
        for length in range(len(run), _SHORTEST_RUN - 1, -1):
            for start in range(len(run) - length + 1):
                rest = rest.replace(run[start : start + length], "*")
    return "much of it is a well-known sequence" if len(rest) < shortest else None


def _encoded(password: str) -> bytes:
    # Keyboards differ in how they compose an accented letter.
    return unicodedata.normalize("NFKC", password).encode()
