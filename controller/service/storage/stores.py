"""Everything that the daemon keeps in its state directory, and the jobs that tend it."""

from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime

from config.errors import InputError
from config.schema.site import Site
from controller.control.cycle import Outcome
from controller.control.outcome import Alarm
from controller.record import AuditEntry, Record
from controller.service.alarm_board import AlarmBoard
from controller.service.audit import LATEST_KEPT, AuditTrail
from controller.service.background.learner import Learner
from controller.service.clock import Clock
from controller.service.jobs import Jobs
from controller.service.notify.exporter import Exporter
from controller.service.storage.audit_slips import waiting_slips
from controller.service.storage.persistence import Persistence
from controller.service.storage.recorder import Recorder
from controller.service.storage.state_dir import DirectoryLock
from drivers.readings import Snapshot

_REFIT_EVERY_H = 6
_FIRST_JOBS_IN_S = 600.0  # a daemon that is restarted often still gets its turn


class Storage:
    """Registers its parts' closing with `parts`."""

    def __init__(
        self,
        lock: DirectoryLock,
        site: Site,
        clock: Clock,
        alarms: AlarmBoard,
        audit: AuditTrail,
        parts: AsyncExitStack,
    ) -> None:
        directory = lock.directory
        self.site, self._clock, self._audit = site, clock, audit
        self.persistence = Persistence(directory, site, clock, alarms, lock)
        self.learner = Learner(directory)
        self._exporter = None if site.influx is None else Exporter(directory, site, alarms)
        if self._exporter is not None:
            self._exporter.start()
            parts.push_async_callback(self._exporter.close)
        earlier: list[AuditEntry] = []
        with suppress(InputError, OSError), Record(directory) as record:  # the recorder tells of an unusable record
            earlier = record.latest_audit(LATEST_KEPT)
        #: Whether this is the first run on a restored backup. The recorder is about to take that slip away.
        self.is_restored = False
        with suppress(OSError):
            self.is_restored = any(entry.action == "restore" for entry, _ in waiting_slips(directory))
        self.recorder = Recorder(directory, site, alarms)
        audit.store_with(self.recorder.audit, earlier)
        parts.push_async_callback(self.recorder.close)
        self.jobs = Jobs()
        self.jobs.every(1, "retention", self._maintain, first_in_s=_FIRST_JOBS_IN_S)
        self.jobs.every(_REFIT_EVERY_H, "learning", self.refit, first_in_s=_FIRST_JOBS_IN_S)
        self.jobs.start()
        parts.callback(self.jobs.close)

    def record(self, now: float, snapshot: Snapshot, outcome: Outcome, alarms: tuple[Alarm, ...]) -> None:
        # The time of the readings, from which their samples' ages count.
        self.recorder.record(datetime.fromtimestamp(outcome.state.wall_s, UTC), now, snapshot, outcome, alarms)
        while self.recorder.taken_slips:
            self._audit.show(self.recorder.taken_slips.popleft())
        if self._exporter is not None:
            self._exporter.check(now)

    async def refit(self) -> None:
        await self.learner.refit(self.site, self._clock.wall().timestamp())

    async def _maintain(self) -> None:
        self.recorder.maintain()
