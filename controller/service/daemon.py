"""The daemon's cycle: read, decide, write, report, wait."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from config.site import Site
from controller.control.loop import Controller, Outcome
from controller.control.outcome import Alarm
from controller.history.record import RECORD_FILE
from controller.hydraulics.learned import Learned
from controller.service.alarms import AlarmBoard
from controller.service.cadence import Cadence
from controller.service.clock import Clock
from controller.service.planner import Planner
from controller.service.state_dir import holding
from drivers.field import Field
from drivers.log import log_line
from drivers.values import Snapshot

if TYPE_CHECKING:
    from controller.service.storage import Storage


class CycleReport(NamedTuple):
    now: float  # on the clock's monotonic scale
    snapshot: Snapshot
    outcome: Outcome
    alarms: tuple[Alarm, ...]  # the control law's and the service's, the most urgent first
    missed_cycles: int  # since the start


class Daemon:
    """Controls one site until it is stopped. It runs once. Without `state_dir` it keeps nothing."""

    def __init__(
        self,
        site: Site,
        clock: Clock,
        on_cycle: Callable[[CycleReport], None] | None = None,
        *,
        state_dir: Path | None = None,
        wait_for_plans: bool = False,
    ) -> None:
        """`wait_for_plans` is for an accelerated clock, on which a plan would otherwise arrive hours late."""
        self._wait_for_plans = wait_for_plans
        self.site = site
        self._clock = clock
        self._on_cycle = on_cycle
        self._state_dir = state_dir
        self._field = Field(site)
        self._controller = Controller(site)
        self._state = self._controller.initial_state()
        self._alarms = AlarmBoard(site.name)
        self.planner = Planner(self._controller, state_dir and state_dir / RECORD_FILE, self._alarms)
        self._learned: Learned | None = None
        self.storage: Storage | None = None
        self._cycling: asyncio.Task[None] | None = None
        self._stopping = False

    async def run(self) -> None:
        """Raises InputError if the state directory cannot be had, and whatever a cycle raises."""
        async with AsyncExitStack() as parts:
            if self._state_dir is not None:
                parts.enter_context(holding(self._state_dir))
            control = self.site.control
            effect = "" if control.mode == "auto" else "; nothing is written"
            log_line(self.site.name, f"started in {control.mode} mode, a cycle every {control.period_s:g} s{effect}")
            parts.push_async_callback(self._field.wait_closed)
            if self._state_dir is not None:
                from controller.service.storage import Storage

                self.storage = storage = Storage(self._state_dir, self.site, self._clock, self._alarms, parts)
                parts.push_async_callback(lambda: storage.keeper.close(self._state))
                self._learned = storage.learner.learned
                self._controller = Controller(self.site, self._learned)
                self._state = storage.keeper.restored(self._controller.initial_state())
            parts.push_async_callback(self.planner.close)
            parts.callback(self._field.close)
            self._cycling = asyncio.create_task(self._keep_cycling())
            try:
                await self._cycling
            except asyncio.CancelledError:
                if not self._stopping:
                    raise
        log_line(self.site.name, "stopped; the pumps are left as they are")

    def stop(self) -> None:
        """End `run` at once. Nothing more is written, so the pumps keep running. Call it in the event loop's thread."""
        self._stopping = True
        self._field.close()
        if self._cycling is not None:
            self._cycling.cancel()

    async def _keep_cycling(self) -> None:
        cadence = Cadence(self.site.control.period_s, self._clock, self._alarms)
        while not self._stopping:
            await self._cycle(cadence.missed_cycles)
            if self._stopping:
                return
            cadence.end_cycle()
            await self._wait(cadence)

    async def _cycle(self, missed_cycles: int) -> None:
        snapshot = await self._field.read()
        now = self._clock.monotonic()
        if self.storage is not None:
            self._state = self.storage.keeper.after_resets(self._state)
            self._take_up(self.storage.learner.learned)
        outcome = self._controller.cycle(
            snapshot, self._state, now, self._clock.wall().timestamp(), self.planner.dispatch
        )
        self._state = outcome.state
        for event in outcome.events:
            log_line(event.subject, event.text, warning=event.warning)
        if self.storage is not None:
            self.storage.keeper.keep(self._state, now)
        await self._field.write(outcome.commands)
        if self.site.control.mode == "auto":
            await self._field.beat()
        self.planner.look(self._controller, self._state, now)
        if self._wait_for_plans:
            await self.planner.finished()
        alarms = self._alarms.merged_with(outcome.view.alarms)
        if self.storage is not None:
            self.storage.record(now, snapshot, outcome, alarms)
        if self._on_cycle is not None:
            self._on_cycle(CycleReport(now, snapshot, outcome, alarms, missed_cycles))

    def _take_up(self, learned: Learned) -> None:
        if learned is not self._learned:
            previous, self._controller, self._learned = self._controller, Controller(self.site, learned), learned
            self._state = self._controller.taking_over(self._state, previous)

    async def _wait(self, cadence: Cadence) -> None:
        # Refreshing belongs to the cycle's own task: when cycles stall it stops too, and the drives notice.
        if self.site.control.mode == "auto" and (refresh_s := self._field.refresh_s) is not None:
            for moment in cadence.moments_between(refresh_s):
                await self._clock.sleep_until(moment)
                if self._clock.monotonic() < cadence.due_at:
                    await self._field.refresh()
        await self._clock.sleep_until(cadence.due_at)
