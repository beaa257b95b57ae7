"""Reading files again and again, without the event loop ever waiting for a disk."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

from controller.service.background.worker_thread import Backoff, WorkerThread

_Found = TypeVar("_Found")
_PATIENCE_S = 1.0


class Lookout(Generic[_Found]):
    """Calls `read` in a thread of its own, and hands the result or the error to `take` in the event loop's."""

    def __init__(
        self, name: str, read: Callable[[], _Found], take: Callable[[_Found | Exception], None], every_s: float
    ) -> None:
        self._read, self._take, self._every_s = read, take, every_s
        self._loop = asyncio.get_running_loop()
        self._waiting: deque[asyncio.Event] = deque()
        self._closed = False
        self._thread = WorkerThread(name, self._turn, lambda: None, lambda _: None, Backoff(every_s, every_s))
        self._thread.start()

    async def look_now(self) -> None:
        """Returns when a reading that began after the call has been taken, unless the disk is slow."""
        if self._thread.hung_for(_PATIENCE_S):
            return
        self._waiting.append(done := asyncio.Event())
        self._thread.wake()
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_S):
                await done.wait()

    async def close(self) -> None:
        self._closed = True
        await self._thread.stop(_PATIENCE_S)

    def _turn(self) -> float:
        waiting = [self._waiting.popleft() for _ in range(len(self._waiting))]
        found: _Found | Exception
        try:
            found = self._read()
        except Exception as error:  # whatever it is, the owner raises an alarm
            found = error
        self._loop.call_soon_threadsafe(self._hand_over, found, waiting)
        return self._every_s

    def _hand_over(self, found: _Found | Exception, waiting: list[asyncio.Event]) -> None:
        if not self._closed:
            self._take(found)
        for done in waiting:
            done.set()
