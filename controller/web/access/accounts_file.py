"""The file of accounts, in the state directory. Commands write it, and the daemon only reads it."""

import os
import re
import stat
import time
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AwareDatetime, Field, ValidationError

from config.errors import InputError
from config.schema.wiring import Section
from controller.service.storage.state_file import replace_file
from controller.web.access.passwords import HASH_PATTERN

ACCOUNTS_FILE = "accounts.json"
NAME_PATTERN = re.compile(r"\A\w[\w.@-]{0,63}\Z")  # compiled, since pydantic's own engine takes megabytes for it
MOST_ACCOUNTS = 500
_MOST_BYTES = 500_000
_LOCK_PATIENCE_S = 5.0

Role = Literal["viewer", "operator"]


class UserAccount(Section):
    role: Role
    password_hash: str = Field(pattern=HASH_PATTERN, repr=False)
    changed: AwareDatetime


Accounts = dict[str, UserAccount]


class _AccountsFile(Section):
    format: Literal[1]
    accounts: dict[Annotated[str, Field(pattern=NAME_PATTERN)], UserAccount]


def read_accounts(directory: Path) -> Accounts | None:
    """None if there is no file. Raises InputError if there may be one that cannot be used."""
    path = directory / ACCOUNTS_FILE
    try:
        try:
            path.lstat()  # a link that leads nowhere is not the lack of a file
        except (FileNotFoundError, NotADirectoryError):
            return None
        found = path.stat()
        if stat.S_ISREG(found.st_mode) and found.st_size <= _MOST_BYTES:
            return _AccountsFile.model_validate_json(path.read_bytes().removeprefix(BOM_UTF8)).accounts
        problem = f"it is not a file of at most {_MOST_BYTES} bytes"
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). It must belong to the daemon's user.") from None
    except ValidationError as error:
        first = error.errors()[0]
        problem = "its format is not 1" if first["loc"] == ("format",) else "it is damaged"
    raise InputError(f"{path} cannot be used: {problem}. Restore it, or delete it and add the accounts again.")


@contextmanager
def editing_accounts(directory: Path) -> Iterator[Accounts]:
    """What is left in the dictionary is written. Raises InputError."""
    path = directory / ACCOUNTS_FILE
    try:
        directory.mkdir(parents=True, exist_ok=True)
        with _alone(directory / "accounts-lock.tmp"):  # a backup leaves out *.tmp
            accounts = read_accounts(directory) or {}
            yield accounts
            # Root writes it for the daemon's user, who must be able to read it from the first moment.
            draft, owner = path.with_suffix(".tmp"), directory.stat()
            replace_file(draft, _AccountsFile(format=1, accounts=accounts).model_dump_json(indent=1), 0o600)
            if hasattr(os, "geteuid") and os.geteuid() == 0:
                os.chown(draft, owner.st_uid, owner.st_gid, follow_symlinks=False)
            draft.replace(path)
    except OSError as error:
        cure = "Run this as the daemon's user, and name its state directory with --state-dir."
        raise InputError(f"Cannot write {path}: {error.strerror}. {cure}") from None


@contextmanager
def _alone(lock: Path) -> Iterator[None]:
    """Two commands at once must not undo each other's change."""
    deadline = time.monotonic() + _LOCK_PATIENCE_S
    while True:
        try:
            lock.touch(exist_ok=False)
            break
        except FileExistsError:
            if time.monotonic() > deadline:
                raise InputError(f"Another command is changing the accounts. If none is, delete {lock}.") from None
            time.sleep(0.05)
    try:
        yield
    finally:
        lock.unlink(missing_ok=True)
