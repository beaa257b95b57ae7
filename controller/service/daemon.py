"""The daemon's cycle: read, decide, write, report, wait."""

import asyncio
import math
from collections.abc import Callable
from typing import NamedTuple

from config.site import Site
from controller.control.loop import Controller, Outcome
from controller.service.clock import Clock
from drivers.field import Field
from drivers.log import log_line
from drivers.values import Snapshot

_OVERRUN_WARNING_EVERY_S = 60.0


class CycleReport(NamedTuple):
    now: float  # on the clock's monotonic scale
    snapshot: Snapshot
    outcome: Outcome


class Daemon:
    """Controls one site until it is stopped. It runs once."""

    def __init__(self, site: Site, clock: Clock, on_cycle: Callable[[CycleReport], None] | None = None) -> None:
        self._site = site
        self._clock = clock
        self._on_cycle = on_cycle
        self._field = Field(site)
        self._controller = Controller(site)
        self._state = self._controller.initial_state()
        self._cycling: asyncio.Task[None] | None = None
        self._stopping = False
        self._next_overrun_warning = -math.inf

    async def run(self) -> None:
        control = self._site.control
        effect = "" if control.mode == "auto" else "; nothing is written"
        log_line(self._site.name, f"started in {control.mode} mode, a cycle every {control.period_s:g} s{effect}")
        self._cycling = asyncio.create_task(self._keep_cycling())
        try:
            await self._cycling
        except asyncio.CancelledError:
            if not self._stopping:
                raise
        finally:
            self._field.close()
        log_line(self._site.name, "stopped; the pumps are left as they are")

    def stop(self) -> None:
        """End `run` at once. Nothing more is written, so the pumps keep running. Call it in the event loop's thread."""
        self._stopping = True
        self._field.close()
        if self._cycling is not None:
            self._cycling.cancel()

    async def _keep_cycling(self) -> None:
        # Cycles begin on a fixed grid, so that their own length adds no drift. An overrun skips grid points.
        period_s = self._site.control.period_s
        origin = self._clock.monotonic()
        tick = 0
        while not self._stopping:
            await self._cycle()
            if self._stopping:
                return
            now = self._clock.monotonic()
            next_tick = max(tick + 1, math.ceil((now - origin) / period_s))
            if next_tick > tick + 1:
                self._warn_of_overrun(now, took_s=now - origin - tick * period_s)
            tick = next_tick
            await self._clock.sleep_until(origin + tick * period_s)

    async def _cycle(self) -> None:
        snapshot = await self._field.read()
        now = self._clock.monotonic()
        outcome = self._controller.cycle(snapshot, self._state, now)
        self._state = outcome.state
        for event in outcome.events:
            log_line(event.subject, event.text, warning=event.warning)
        await self._field.write(outcome.commands)
        if self._on_cycle is not None:
            self._on_cycle(CycleReport(now, snapshot, outcome))

    def _warn_of_overrun(self, now: float, took_s: float) -> None:
        if now >= self._next_overrun_warning:
            self._next_overrun_warning = now + _OVERRUN_WARNING_EVERY_S
            text = f"a cycle took {took_s:.2f} s, longer than period_s; missed cycles are skipped"
            log_line(self._site.name, text, warning=True)
