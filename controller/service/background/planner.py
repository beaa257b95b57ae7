"""Plans the sharing of the load in a worker process, and holds the latest plan for the cycle."""

import asyncio
from contextlib import suppress
from pathlib import Path

from config.schema.site import Site
from controller.control.cycle import Controller, State
from controller.control.outcome import Priority
from controller.control.replanning import Replanning
from controller.planning.dispatch import Dispatch, PlanRequest
from controller.service.alarm_board import AlarmBoard
from controller.service.background.worker_process import EntryPoint, WorkerError, in_worker
from drivers.logger import log_line

_TIMEOUT_S = 600.0


class Planner:
    def __init__(self, controller: Controller, record: Path | None, alarms: AlarmBoard) -> None:
        self._replanning = Replanning(controller.site)
        self._record, self._alarms = record, alarms
        self._task: asyncio.Task[None] | None = None
        self.dispatch: Dispatch | None = None

    def look(self, controller: Controller, state: State, now: float) -> None:
        """Starts a plan if one is due and none is being made. Never waits."""
        if (self._task is None or self._task.done()) and (due := self._replanning.due(state, self.dispatch, now)):
            self._task = asyncio.create_task(self._plan(controller, *due, now))

    def reconfigure(self, site: Site, reason: str = "the site file has changed") -> None:
        self._replanning = Replanning(site, reason)

    async def finished(self) -> None:
        if self._task is not None:
            await self._task

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task

    async def _plan(self, controller: Controller, reason: str, request: PlanRequest, now: float) -> None:
        arguments = (controller.site, controller.learned, request, self._record)
        cause = None
        try:
            self.dispatch = await in_worker(EntryPoint.PLAN, *arguments, timeout_s=_TIMEOUT_S)
            log_line("network", f"planned again, since {reason}")
            if self.dispatch and self.dispatch.unmet:
                cause = f"no plan keeps every limit, so the least bad one is followed: {'; '.join(self.dispatch.unmet)}"
        except WorkerError as error:
            fallback = "the last plan is kept while it lasts" if self.dispatch else "a plain rule applies"
            cause = f"planning failed ({error}), so {fallback}"
            self._replanning.failed(now)
        self._alarms.set("no-plan", Priority.MEDIUM, cause, now)
