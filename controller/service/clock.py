"""Time as the daemon sees it, so that a simulation can supply its own."""

import asyncio
import time
from datetime import UTC, datetime
from typing import Protocol


class Clock(Protocol):
    def monotonic(self) -> float:
        """Seconds that never step. Control runs on these."""

    def wall(self) -> datetime:
        """The date and time, with a zone. For people and records only."""

    async def sleep_until(self, t: float) -> None:
        """Return once `monotonic()` has reached `t`. Only the cycle loop calls this."""


class SystemClock:
    def monotonic(self) -> float:
        return time.monotonic()

    def wall(self) -> datetime:
        return datetime.now(UTC)

    async def sleep_until(self, t: float) -> None:
        await asyncio.sleep(max(0.0, t - self.monotonic()))
