"""Watches the file of day-ahead prices, and raises an alarm while it is spoilt or has no price for the present."""

import asyncio
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from math import inf
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple
from zlib import crc32
from zoneinfo import ZoneInfo

from config.errors import InputError
from config.schema.site import Site
from config.schema.tariff import Tariff
from controller.control.outcome import Priority
from controller.service.alarm_board import AlarmBoard
from controller.service.background.worker_process import EntryPoint, in_worker
from drivers.logger import log_line

_LOOK_EVERY_S = 2.0
_RETRY_S = 60.0  # after a reading that failed for no fault of the file
_TIMEOUT_S = 120.0
#: A process takes 50 MB before it reads anything. Up to this size a thread takes far less, and is soon done.
_MOST_BYTES_IN_A_THREAD = 1_000_000
_PLAIN_TEXT = (".csv", ".tsv", ".txt")  # a workbook or an archive may unpack to any size


class _Version(NamedTuple):
    is_regular: bool
    size: int
    marks: tuple[int, ...]


class PriceCoverage(NamedTuple):
    """What the daemon keeps of the file. The prices themselves are read by each plan."""

    edges_s: Sequence[float] = ()  # where each unbroken run of prices begins and ends
    notes: Sequence[str] = ()
    fault: str | None = None
    digest: int | None = None  # of the prices and their times


def read_coverage(path: Path, timezone: str, tariff: Tariff) -> PriceCoverage:
    from controller.tables.prices.price_file import read_day_ahead  # most sites have no use for it

    try:
        prices = read_day_ahead(path, timezone, tariff)
    except InputError as error:
        return PriceCoverage(fault=" ".join(str(error).split()))
    digest = crc32(b"".join(each.tobytes() for each in (prices.starts_s, prices.ends_s, prices.per_kwh)))
    return PriceCoverage(prices.run_edges_s().tolist(), prices.notes, digest=digest)


async def _read(path: Path, timezone: str, tariff: Tariff, version: _Version | None) -> PriceCoverage:
    is_plain = path.suffix.lower() in _PLAIN_TEXT
    if version is None or (is_plain and version.is_regular and version.size <= _MOST_BYTES_IN_A_THREAD):
        return await asyncio.to_thread(read_coverage, path, timezone, tariff)
    coverage: PriceCoverage = await in_worker(EntryPoint.PRICES, path, timezone, tariff, timeout_s=_TIMEOUT_S)
    return coverage


class PriceWatch:
    def __init__(self, alarms: AlarmBoard, on_change: Callable[[], None]) -> None:
        """`on_change` is called when a file that was read before has become another."""
        self._alarms, self._on_change = alarms, on_change
        self._task: asyncio.Task[None] | None = None
        self._look_at, self._retry_at = -inf, inf
        self._tariff: Tariff | None = None  # with which the file was last read
        self._version: _Version | None = None
        self._coverage: PriceCoverage | None = None

    def look(self, site: Site, wall: datetime, now: float) -> None:
        """Sets the alarms from what is known, and has the file looked at if that is due. Never waits."""
        tariff = site.tariff
        if tariff is None or tariff.prices is None:
            self._tariff = self._coverage = None
        elif now >= self._look_at and (self._task is None or self._task.done()):
            self._look_at = now + _LOOK_EVERY_S
            self._task = asyncio.create_task(self._refresh(tariff.prices, site.timezone, tariff, now))
        fault = lack = None
        if self._coverage is not None and tariff is not None:
            fault = self._coverage.fault
            if fault is None and (why := _lack(self._coverage.edges_s, wall.timestamp(), ZoneInfo(site.timezone))):
                lack = f"{tariff.prices} {why}, so the timetable counts"
        cause = fault and f"the day-ahead prices cannot be read, so the timetable counts: {fault}"
        self._alarms.set("prices-spoilt", Priority.MEDIUM, cause, now)
        self._alarms.set("prices-run-out", Priority.MEDIUM, lack, now)

    async def finished(self) -> None:
        if self._task is not None:
            await self._task

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task

    async def _refresh(self, path: Path, timezone: str, tariff: Tariff, now: float) -> None:
        version = await asyncio.to_thread(_version_of, path)
        if (tariff, version) == (self._tariff, self._version) and now < self._retry_at:
            return
        try:
            coverage = await _read(path, timezone, tariff, version)
            self._retry_at = inf
        except Exception as error:  # whatever is in the file, control goes on
            coverage, self._retry_at = PriceCoverage(fault=f"{path}: {error}"), now + _RETRY_S
        if await asyncio.to_thread(_version_of, path) != version:
            return  # it is being written, so what was read may be half of it
        if coverage != self._coverage:  # a script may write the same prices again and again
            for note in coverage.notes:
                log_line("tariff", note)
            # A plan that was made on good prices is kept for now, and an edit of the tariff brings its own plan.
            if tariff == self._tariff and coverage.fault is None:
                self._on_change()
        self._tariff, self._version, self._coverage = tariff, version, coverage


def _version_of(path: Path) -> _Version | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return _Version(S_ISREG(status.st_mode), status.st_size, (status.st_ino, status.st_mtime_ns, status.st_ctime_ns))


def _lack(edges_s: Sequence[float], wall_s: float, zone: ZoneInfo) -> str | None:
    """Why there is no price at this moment."""
    place = bisect_right(edges_s, wall_s)
    if place % 2:
        return None
    times = [f"{datetime.fromtimestamp(at, zone):%Y-%m-%d %H:%M}" for at in edges_s[max(place - 1, 0) : place + 1]]
    if len(times) == 2:
        return f"has no prices from {times[0]} to {times[1]}"
    return f"has no prices {'after' if place else 'before'} {times[0]}"
