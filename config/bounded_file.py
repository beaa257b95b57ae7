"""The one way to read a whole file that someone else may have written: never too much, and never for long."""

import errno
import os
import select
import stat
import time
from pathlib import Path

MB = 1_000_000
MOST_TOML_BYTES = 2 * MB  # a site with 200 drives has under 0.1 MB
MOST_TEXT_BYTES = 100 * MB  # a model of 100,000 nodes has about 15 MB
# The time and memory that parsing takes go by the commas and brackets, more than by bytes.
MOST_MARKS = 250_000

_MOST_STORED_BYTES = 8 * MB
_BLOCK_BYTES = 1 << 16
# A pipe may keep its reader waiting this long in all, and longer by what it has given.
_PIPE_PATIENCE_S = 0.25
_PIPE_PATIENCE_S_PER_MB = 0.2
NO_WAITING = getattr(os, "O_NONBLOCK", 0)  # Windows has no such flag, nor pipes among its files


def read_bounded(path: Path, most_bytes: int) -> bytes:
    """Raises OSError, whose `strerror` says why, also for a file that is too large, a device or a silent pipe."""
    status = path.stat()
    # A device is not even opened: that alone would disturb a serial line.
    if (stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode)) and not path.samefile(os.devnull):
        raise OSError(errno.EINVAL, "it is a device")
    too_large = OSError(errno.EFBIG, f"it is too large: the limit is {most_bytes / MB:g} MB")
    if status.st_size > most_bytes:
        raise too_large
    blocks: list[bytes] = []
    size, began = 0, time.monotonic()
    with open(path, "rb", buffering=0, opener=lambda name, flags: os.open(name, flags | NO_WAITING)) as file:
        is_pipe = NO_WAITING and stat.S_ISFIFO(os.fstat(file.fileno()).st_mode)
        while size <= most_bytes:
            if is_pipe:
                _await_pipe(file.fileno(), began + _PIPE_PATIENCE_S + size / MB * _PIPE_PATIENCE_S_PER_MB)
            if not (block := os.read(file.fileno(), _BLOCK_BYTES)):
                return b"".join(blocks)
            blocks.append(block)
            size += len(block)
    blocks.clear()  # the error's traceback would keep them
    raise too_large


def read_stored(path: Path) -> bytes:
    """A JSON file of the state directory. Raises OSError."""
    content = read_bounded(path, _MOST_STORED_BYTES)
    if sum(map(content.count, b",[{")) > MOST_MARKS:
        raise OSError(errno.EFBIG, f"it is too large: the limit is {MOST_MARKS:,} commas and opening brackets")
    return content


def _await_pipe(descriptor: int, deadline: float) -> None:
    poller = select.poll()
    poller.register(descriptor, select.POLLIN)
    if not poller.poll(max(0.0, deadline - time.monotonic()) * 1000):
        raise OSError(errno.ETIMEDOUT, f"it is a pipe that has not ended within {_PIPE_PATIENCE_S:g} s")
