"""A small file in the state directory that follows something in memory, which goes on if the disk fails."""

import asyncio
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import BaseModel, ValidationError

from config.bounded_file import read_bounded
from controller.service.storage.state_file import replace_file
from drivers.logger import LoggedFault, log_line

_Contents = TypeVar("_Contents", bound=BaseModel)

_LARGEST_BYTES = 16_000_000
_RETRY_S = 5.0


class KeptFile(Generic[_Contents]):
    """A thread does the writing, and lives only while there is some. Without a directory nothing is kept."""

    def __init__(self, directory: Path | None, name: str, model: type[_Contents]) -> None:
        self._path, self._model = directory and directory / name, model
        self._lock = threading.Lock()
        self._unwritten: _Contents | None = None
        self._writer: threading.Thread | None = None
        self._retry_at = 0.0
        self._fault = LoggedFault(self._path, "is written again")
        self.was_unusable = False

    def read(self) -> _Contents | None:
        """For start-up: it waits for the disk. A file that cannot be used is set aside."""
        if self._path is None:
            return None
        try:
            return self._model.model_validate_json(read_bounded(self._path, _LARGEST_BYTES))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValidationError):
            self.was_unusable = True
            log_line(self._path, "is unreadable, damaged or from a newer Freehead, and is begun afresh", warning=True)
            with suppress(OSError):
                self._path.replace(self._path.with_suffix(".unusable"))
            return None

    def keep(self, contents: _Contents) -> None:
        with self._lock:
            self._unwritten = contents
        self.retry()

    def retry(self) -> None:
        """Call it now and then, so that a write that has failed is made good."""
        with self._lock:
            if self._path and self._unwritten and not self._writer and time.monotonic() >= self._retry_at:
                self._writer = threading.Thread(target=self._write, args=[self._path], name="keep", daemon=True)
                self._writer.start()

    async def written(self, patience_s: float) -> None:
        self._retry_at = 0.0
        self.retry()
        if writer := self._writer:
            await asyncio.to_thread(writer.join, patience_s)

    def _write(self, path: Path) -> None:
        while True:
            with self._lock:
                if (contents := self._unwritten) is None or time.monotonic() < self._retry_at:
                    self._writer = None
                    return
            try:
                replace_file(path, contents.model_dump_json())
            except (OSError, ValueError) as error:
                cause = error.strerror if isinstance(error, OSError) else type(error).__name__
                self._fault.begin(f"cannot be written ({cause}), so a restart would lose its changes")
                self._retry_at = time.monotonic() + _RETRY_S
            else:
                self._fault.end()
                with self._lock:
                    if self._unwritten is contents:
                        self._unwritten = None
