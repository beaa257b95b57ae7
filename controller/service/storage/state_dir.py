"""The state directory: where it is, and the lock that gives it to one process."""

import errno
import hashlib
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from config.bounded_file import NO_WAITING
from config.errors import InputError

_LOCK_NAME = "lock"
_LOCK_PATIENCE_S = 1.0  # `freehead reset` holds the lock for a moment
_RETRY_S = 0.05
_PID_BYTES = 20


class DirectoryInUseError(InputError):
    pass


def choose_state_dir(site_file: Path, given: Path | None) -> Path:
    if given is not None:
        return given
    # systemd sets this, and joins several directories with colons.
    if from_supervisor := os.environ.get("STATE_DIRECTORY"):
        return Path(from_supervisor.split(os.pathsep)[0])
    return site_file.with_name(f"{site_file.stem}.state")


class DirectoryLock:
    """Takes as many as it can of three locks, which the system releases however the process ends.

    The lock file is the one that every release and system knows. The directory itself can be locked where no file
    can be made in it, and its name where it cannot even be made.
    """

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._name: socket.socket | None = None
        self._held: dict[Path, int] = {}
        self._mutex = threading.Lock()
        self._released = False

    def renew(self) -> None:
        """Takes what is not held yet, or has been replaced.

        Raises DirectoryInUseError if another process has it, and OSError if the directory cannot be made.
        """
        with self._mutex:
            if self._released:
                return
            try:
                self._name = self._name or _locked_name(self.directory)
                self.directory.mkdir(parents=True, exist_ok=True)
                self._take(self.directory, os.O_RDONLY)
                if self._take(self.directory / _LOCK_NAME, os.O_RDWR | os.O_CREAT):
                    with suppress(OSError):  # a full disk must not keep the daemon from starting
                        os.write(self._held[self.directory / _LOCK_NAME], f"{os.getpid():<{_PID_BYTES}}\n".encode())
                self._take(self.directory / _LOCK_NAME, os.O_RDONLY)
            except BlockingIOError:
                raise DirectoryInUseError(
                    f"Another Freehead (pid {_holder(self.directory)}) is running on the state "
                    f"directory {self.directory}. Stop it first: two daemons would fight over the pumps."
                ) from None

    def release(self) -> None:
        self._released = True
        # A thread that hangs on the disk must not keep the process from ending.
        if self._mutex.acquire(timeout=_LOCK_PATIENCE_S):
            while self._held:
                os.close(self._held.popitem()[1])
            if self._name is not None:
                self._name.close()
            self._mutex.release()

    def _take(self, path: Path, flags: int) -> bool:
        """Whether it is newly locked. Raises BlockingIOError if another process has it."""
        try:
            with suppress(FileNotFoundError):
                if path in self._held and os.path.samestat(os.fstat(self._held[path]), path.stat()):
                    return False
            with ExitStack() as undo:
                descriptor = os.open(path, flags | NO_WAITING, 0o666)
                undo.callback(os.close, descriptor)
                _lock_at_once(descriptor)
                undo.pop_all()
        except BlockingIOError:
            raise
        except OSError:
            return False
        if path in self._held:
            os.close(self._held[path])
        self._held[path] = descriptor
        return True


@contextmanager
def holding(directory: Path, patience_s: float = _LOCK_PATIENCE_S) -> Iterator[DirectoryLock]:
    """Makes the directory if it can, and locks it. Whether it can be written shows only on writing."""
    if os.path.isfile(directory):  # noqa: PTH113 (Path.is_file raises in a folder that may not be entered)
        raise InputError(
            f"Cannot use {directory} as the state directory: it is not a folder. "
            "Name a folder that this user may write with --state-dir."
        )
    lock, deadline = DirectoryLock(directory), time.monotonic() + patience_s
    try:
        while True:
            try:
                with suppress(OSError):
                    lock.renew()
                break
            except DirectoryInUseError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(_RETRY_S)
        yield lock
    finally:
        lock.release()


def _locked_name(directory: Path) -> socket.socket | None:
    """Linux gives an abstract socket's name to one process, and needs no disk for it. Nothing can connect to it."""
    if sys.platform != "linux":
        return None
    try:
        root = Path("/").stat()  # containers may share a network, and mean different folders by one path
        place = os.fsencode(f"{root.st_dev} {root.st_ino} {os.path.realpath(directory)}")
        with ExitStack() as undo:
            name = undo.enter_context(socket.socket(socket.AF_UNIX))
            name.bind(f"\0freehead-{hashlib.sha256(place).hexdigest()}")
            undo.pop_all()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise BlockingIOError from error
        return None
    return name


def _holder(directory: Path) -> str:
    with suppress(OSError, ValueError, OverflowError):
        with os.fdopen(os.open(directory / _LOCK_NAME, os.O_RDONLY | NO_WAITING), "rb", buffering=0) as file:
            pid = int(file.read(_PID_BYTES) or b"")
        if sys.platform != "win32":
            with suppress(PermissionError):
                os.getpgid(pid)  # a file that cannot be written still names an earlier daemon
        return str(pid)
    return "unknown"


if sys.platform == "win32":
    import msvcrt

    def _lock_at_once(descriptor: int) -> None:
        # A locked byte cannot be read, so it lies beyond the pid.
        os.lseek(descriptor, 1024, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError as error:
            raise BlockingIOError from error
        finally:
            os.lseek(descriptor, 0, os.SEEK_SET)

else:
    import fcntl

    def _lock_at_once(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
