"""The daemon's cycle: read, decide, write, report, wait."""

import asyncio
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from config.ids import PumpId
from config.schema.site import Site
from controller.control.cycle import Controller, Outcome
from controller.control.outcome import Alarm
from controller.control.saved import unlock
from controller.hydraulics.learned import Learned
from controller.record import RECORD_FILE
from controller.service.alarm_board import AlarmBoard
from controller.service.audit import Actor, AuditTrail, local_actor
from controller.service.background.planner import Planner
from controller.service.background.price_watch import PriceWatch
from controller.service.cadence import Cadence
from controller.service.clock import Clock
from controller.service.storage.state_dir import holding
from drivers.field import Field
from drivers.logger import log_line
from drivers.readings import Snapshot

if TYPE_CHECKING:
    from controller.service.site_watch import SiteWatch
    from controller.service.storage.stores import Storage


#: Something that lives for as long as the daemon runs, such as a web server.
Companion = Callable[["Daemon"], AbstractAsyncContextManager[object]]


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
        companions: Sequence[Companion] = (),
    ) -> None:
        """`wait_for_plans` is for an accelerated clock, on which a plan would otherwise arrive hours late."""
        self._wait_for_plans = wait_for_plans
        self.site = site
        self.clock = clock
        self._companions = companions
        self._listeners = [] if on_cycle is None else [on_cycle]
        self.latest: CycleReport | None = None
        self.state_dir = state_dir
        self._field = Field(site, lambda: clock.wall().timestamp(), clock.monotonic)
        self.controller = Controller(site)
        self._state = self.controller.initial_state()
        self.alarms = AlarmBoard(site.name)
        self.audit = AuditTrail(clock)
        self.planner = Planner(self.controller, state_dir and state_dir / RECORD_FILE, self.alarms)
        self.prices = PriceWatch(self.alarms, lambda: self.planner.reconfigure(self.site, "the prices have changed"))
        self._learned: Learned | None = None
        self.storage: Storage | None = None
        self.site_watch: SiteWatch | None = None  # if the site comes from a file
        self._cycling: asyncio.Task[None] | None = None
        self._stopping, self._stop_cause = False, ""

    async def run(self) -> None:
        """Raises InputError if another daemon has the state directory, and whatever a cycle raises."""
        async with AsyncExitStack() as parts:
            lock = None if self.state_dir is None else parts.enter_context(holding(self.state_dir))
            parts.push_async_callback(self._field.wait_closed)
            if lock is not None:
                from controller.service.storage.stores import Storage

                self.storage = storage = Storage(lock, self.site, self.clock, self.alarms, self.audit, parts)
                parts.push_async_callback(lambda: storage.persistence.close(self._state))
                self._learned = storage.learner.learned
                self.controller = Controller(self.site, self._learned)
                self._state = storage.persistence.restored(self.controller.initial_state())
            parts.enter_context(self._audited_run())
            parts.push_async_callback(self.planner.close)
            parts.push_async_callback(self.prices.close)
            for companion in self._companions:
                await parts.enter_async_context(companion(self))
            parts.callback(self._field.close)
            self._cycling = asyncio.create_task(self._keep_cycling())
            try:
                await self._cycling
            except asyncio.CancelledError:
                if not self._stopping:
                    raise

    def stop(self, cause: str = "") -> None:
        """End `run` at once. Nothing more is written, so the pumps keep running. Call it in the event loop's thread."""
        self._stopping, self._stop_cause = True, self._stop_cause or cause
        self._field.close()
        if self._cycling is not None:
            self._cycling.cancel()

    def listen(self, listener: Callable[[CycleReport], None]) -> None:
        """It is called at the end of every cycle, in the cycle's own task, so it must be quick and never raise."""
        self._listeners.append(listener)

    def reconfigure(self, site: Site) -> None:
        """For a site with the same wiring. It holds from the next decision."""
        self._replace_controller(Controller(site, self._learned))
        self.site = site
        self.planner.reconfigure(site)
        if self.storage is not None:
            self.storage.site = site
            self.storage.recorder.reconfigure(self.clock.wall(), site)

    def reset_pump(self, pump: PumpId, actor: Actor) -> None:
        """Clears its lock-out."""
        self._state = unlock(self._state, *pump)
        self.note(actor, "reset", str(pump), "its lock-out is cleared")

    def note(self, actor: Actor, action: str, subject: str, text: str) -> None:
        """An operator's action on the plant, for the audit trail and the record's events."""
        self.audit.add(actor, action, subject, text)
        if self.storage is not None:
            self.storage.recorder.event(self.clock.wall(), subject, f"{text} by an operator")

    @contextmanager
    def _audited_run(self) -> Iterator[None]:
        actor, name, control = local_actor(f"process {os.getpid()}"), self.site.name, self.site.control
        last = next((each.action for each in reversed(self.audit.latest) if each.action in ("start", "stop")), None)
        effect = "" if control.mode == "auto" else "; nothing is written"
        after = "; the run before it ended without a stop, as in a power cut" if last == "start" else ""
        if self.storage is not None and self.storage.is_restored:  # a running site's backup has no stop
            after = "; its state is that of a restored backup"
        text = f"started in {control.mode} mode, a cycle every {control.period_s:g} s{effect}{after}"
        self.audit.add(actor, "start", name, text)
        try:
            yield
        finally:
            cause = self._stop_cause if self._stopping else "an error"
            self.audit.add(actor, "stop", name, f"stopped{cause and f' by {cause}'}; the pumps are left as they are")

    async def _keep_cycling(self) -> None:
        cadence = Cadence(self.site.control.period_s, self.clock, self.alarms)
        while not self._stopping:
            await self._cycle(cadence.missed_cycles)
            if self._stopping:
                return
            cadence.end_cycle()
            await self._wait(cadence)

    async def _cycle(self, missed_cycles: int) -> None:
        snapshot = await self._field.read()
        now = self.clock.monotonic()
        if self.storage is not None:
            self._state = self.storage.persistence.after_resets(self._state)
            self._take_up(self.storage.learner.learned)
        outcome = self.controller.cycle(
            snapshot, self._state, now, self.clock.wall().timestamp(), self.planner.dispatch
        )
        self._state = outcome.state
        for event in outcome.events:
            log_line(event.subject, event.text, warning=event.warning)
        if self.storage is not None:
            self.storage.persistence.keep(self._state, now)
        await self._field.write(outcome.commands, outcome.setpoints)
        if self.site.control.mode == "auto":
            await self._field.beat(outcome.adrift)
        self.prices.look(self.site, self.clock.wall(), now)
        self.planner.look(self.controller, self._state, now)
        if self._wait_for_plans:
            await self.prices.finished()
            await self.planner.finished()
        alarms = self.alarms.merged_with(outcome.view.alarms)
        if self.storage is not None:
            self.storage.record(now, snapshot, outcome, alarms)
        self.latest = CycleReport(now, snapshot, outcome, alarms, missed_cycles)
        for listener in self._listeners:
            listener(self.latest)

    def _take_up(self, learned: Learned) -> None:
        if learned is not self._learned:
            self._learned = learned
            self._replace_controller(Controller(self.site, learned))

    def _replace_controller(self, controller: Controller) -> None:
        self._state = controller.taking_over(self._state, self.controller)
        self.controller = controller

    async def _wait(self, cadence: Cadence) -> None:
        # Refreshing belongs to the cycle's own task: when cycles stall it stops too, and the drives notice.
        if self.site.control.mode == "auto" and (refresh_s := self._field.refresh_s) is not None:
            for moment in cadence.moments_between(refresh_s):
                await self.clock.sleep_until(moment)
                if self.clock.monotonic() < cadence.due_at:
                    await self._field.refresh()
        await self.clock.sleep_until(cadence.due_at)
