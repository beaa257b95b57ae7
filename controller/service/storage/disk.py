"""The thread that does all of the running daemon's work in the state directory."""

import threading
from collections import deque
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from config.bounded_file import read_stored
from config.ids import PumpId
from controller.control.saved import Saved
from controller.service.background.worker_thread import Backoff, WorkerThread
from controller.service.storage.reset_request import REQUEST_FILES, ResetRequest
from controller.service.storage.state_dir import DirectoryInUseError, DirectoryLock
from controller.service.storage.state_file import SET_ASIDE_FILES, set_aside, write_state

_LOOK_EVERY_S = 0.5
_SLOW_S = 10.0


class PendingReset(NamedTuple):
    pump: PumpId
    request: Path


class _Save(NamedTuple):
    state: Saved
    wall: datetime
    answers: tuple[PendingReset, ...]


class Disk:
    """No method but `finish` waits for the disk. Only the newest state is kept for writing."""

    def __init__(self, directory: Path, must_set_aside: str | None, lock: DirectoryLock | None = None) -> None:
        self._directory, self._lock = directory, lock
        self._must_set_aside = must_set_aside
        self.resets: deque[PendingReset] = deque()  # found, for the cycle to take
        self.set_aside_names: tuple[str, ...] | None = None  # None until the first look
        self._seen: set[Path] = set()
        self._waiting: _Save | None = None
        self._failure: str | None = None
        self._mutex = threading.Lock()
        backoff = Backoff(_LOOK_EVERY_S, _LOOK_EVERY_S)
        self._thread = WorkerThread("state", self._turn, self._turn, self._failed, backoff)
        self._thread.start()

    @property
    def failure(self) -> str | None:
        return f"the disk has not answered for over {_SLOW_S:g} s" if self._thread.hung_for(_SLOW_S) else self._failure

    def save(self, state: Saved, wall: datetime, answers: tuple[PendingReset, ...] = ()) -> None:
        """The requests in `answers` are removed once this state, or a later one, is written."""
        with self._mutex:
            self._waiting = _Save(state, wall, answers + (self._waiting.answers if self._waiting else ()))
        self._thread.wake()

    async def finish(self, patience_s: float) -> bool:
        """Whether the last state was written."""
        await self._thread.stop(patience_s)
        return self._waiting is None

    def _turn(self) -> float:
        try:
            self._write()
            self._failure = None
        finally:
            with suppress(OSError):
                self._look()
        return _LOOK_EVERY_S

    def _failed(self, error: Exception) -> None:
        worded = str(error) if isinstance(error, DirectoryInUseError) else getattr(error, "strerror", None)
        self._failure = worded or repr(error)

    def _write(self) -> None:
        if self._lock is not None:
            self._lock.renew()
        if self._must_set_aside:
            with suppress(FileNotFoundError):
                set_aside(self._directory, self._must_set_aside)
            self._must_set_aside = None
        if (job := self._waiting) is None:
            return
        write_state(self._directory, job.state, job.wall)
        for reset in job.answers:
            reset.request.unlink(missing_ok=True)
        with self._mutex:
            if self._waiting is job:
                self._waiting = None

    def _look(self) -> None:
        if not self._must_set_aside:
            self.set_aside_names = tuple(sorted(path.name for path in self._directory.glob(SET_ASIDE_FILES)))
        present = set(self._directory.glob(REQUEST_FILES))
        for path in present - self._seen:
            with suppress(OSError, ValueError):  # withdrawn, or not ours
                request = ResetRequest.model_validate_json(read_stored(path))
                self.resets.append(PendingReset(PumpId(request.station, request.pump), path))
        self._seen = present
