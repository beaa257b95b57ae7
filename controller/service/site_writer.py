"""Replaces the site file in one step, unless someone else has saved it meanwhile."""

import ctypes
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def is_writable(path: Path) -> bool:
    """The file and its folder. One that is marked read-only is so for root too."""
    try:
        real = path.resolve(strict=True)
        return all(os.access(each, os.W_OK) and each.stat().st_mode & 0o222 for each in (real, real.parent))
    except (OSError, RuntimeError):  # the latter for a loop of links
        return False


@contextmanager
def drafted(real: Path, contents: bytes) -> Iterator[Path]:
    """A file on the disk beside `real`, with its mode and access list, and its owner and group where allowed."""
    for leftover in real.parent.glob(".freehead-*.draft"):  # of a power cut
        if leftover.name.startswith(f".freehead-{real.name[:100]}-"):
            leftover.unlink(missing_ok=True)
    handle, name = tempfile.mkstemp(".draft", f".freehead-{real.name[:100]}-", real.parent)
    draft = Path(name)
    try:
        with os.fdopen(handle, "wb") as file:
            old = real.stat()
            if sys.platform != "win32":
                for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
                    with suppress(OSError):
                        os.fchown(handle, owner, group)
            with suppress(OSError):
                shutil.copystat(real, draft)  # before the write, which gives it a new time
            if stat.S_IMODE(draft.stat().st_mode) != stat.S_IMODE(old.st_mode):
                draft.chmod(stat.S_IMODE(old.st_mode))
            file.write(contents)
            file.flush()
            os.fsync(handle)
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def replace_if_unchanged(real: Path, draft: Path, expected: bytes) -> bool:
    if not _holds(real, expected):
        return False
    # Editors take no lock. An exchange keeps what it displaces, so a save in the last instant can be put back.
    if not _exchange(draft, real):
        draft.replace(real)
    elif not _holds(draft, expected):
        draft.replace(real)
        return False
    with suppress(OSError):  # the file is replaced, even where a folder cannot be synced
        folder = os.open(real.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    return True


def _holds(path: Path, contents: bytes) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(contents) + 1) == contents
    except OSError:
        return False


def _exchange(one: Path, other: Path) -> bool:
    """False where the system or the file system cannot do it."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return rename is not None and rename(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _RENAME_EXCHANGE) == 0
