"""Tells each destination which alarms were raised and which have cleared, and remembers that across a restart."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from typing import Literal

from config.destinations import Destination, destinations_of
from config.mistakes import counted
from config.schema.wiring import Section
from config.units import SECONDS_PER_HOUR
from controller.control.outcome import Alarm, Priority
from controller.reports.shown_units import ShownUnits
from controller.service.alarm_board import BROKEN_SITE, time_to_return_s
from controller.service.daemon import CycleReport, Daemon
from controller.service.kept_file import KeptFile
from controller.service.notify.alarm_message import AlarmMessage
from controller.service.notify.outbox import MessageQueue
from drivers.logger import log_line

OUTBOX_FILE = "outbox.json"
_OWN_ALARM = "webhook-failing"
_TELL_OTHERS_AFTER_S = 60.0  # or two that limit their rate would keep each other busy with news of it
_LOSS_STANDS_S = SECONDS_PER_HOUR
_LAST_SAVE_PATIENCE_S = 2.0


class _KeptOutbox(Section):
    announced: list[AlarmMessage]
    waiting: list[AlarmMessage]


class _OutboxFile(Section):
    format: Literal[1]
    destinations: dict[str, _KeptOutbox]


class _Recipient:
    """One destination, and what it has been told."""

    def __init__(
        self, daemon: Daemon, destination: Destination, kept: _KeptOutbox, save: Callable[[], None], first_wait_s: float
    ) -> None:
        self._daemon, self.name = daemon, destination.name
        self.outbox = MessageQueue(destination, kept.waiting, save, first_wait_s)
        self._for_people = destination.settings.format != "json"
        ranks = list(Priority)
        self._priorities = ranks[: ranks.index(Priority(destination.settings.priority)) + 1]
        self.announced = {(message.code, message.subject): message for message in kept.announced}
        self._last_seen: dict[tuple[str, str], Alarm] = {}  # what is announced but not here is from the last run
        self._lost_seen, self._lost_at = 0, 0.0

    def trouble(self, now: float) -> str | None:
        failure, (lost, why) = self.outbox.failure(), self.outbox.lost
        if lost != self._lost_seen:
            self._lost_seen, self._lost_at = lost, now
        troubles = [f"alarms cannot be sent to {self.name} ({failure}), and wait for another try"] if failure else []
        if lost and now - self._lost_at < _LOSS_STANDS_S:
            troubles.append(f"{self.name} has missed {counted(lost, 'message')} for good ({why})")
        return "; ".join(troubles) or None

    def tell(self, report: CycleReport, running_s: float, in_trouble: bool) -> bool:
        """Whether there was any news."""
        site, wall = self._daemon.site, self._daemon.clock.wall()
        standing = {(alarm.code, alarm.subject): alarm for alarm in report.alarms}
        news = []
        for key, raised in list(self.announced.items()):
            last = self._last_seen.get(key)
            if key not in standing and (last or running_s >= time_to_return_s(raised.code, site.control.period_s)):
                gist = (*key, raised.priority, self._cause(last) if last else raised.cause)
                news.append(AlarmMessage.new(site, "cleared", gist, wall, datetime.fromisoformat(raised.since)))
                del self.announced[key]
        for key, alarm in standing.items():
            age_s = report.now - alarm.since
            held_back = alarm.code == _OWN_ALARM and (in_trouble or age_s < _TELL_OTHERS_AFTER_S)
            if key not in self.announced and alarm.priority in self._priorities and not held_back:
                gist = (*key, alarm.priority, self._cause(alarm))
                self.announced[key] = AlarmMessage.new(site, "raised", gist, wall, wall - timedelta(seconds=age_s))
                news.append(self.announced[key])
        self._last_seen = standing
        for message in news:
            self.outbox.put(message)
        return bool(news)

    def _cause(self, alarm: Alarm) -> str:
        if not self._for_people or alarm.code == BROKEN_SITE:
            return alarm.cause
        return ShownUnits.of(self._daemon.site).reworded(alarm.cause, alarm.subject)


class _Annunciator:
    def __init__(self, daemon: Daemon, destinations: list[Destination], first_wait_s: float) -> None:
        self._daemon = daemon
        self._file = KeptFile(daemon.state_dir, OUTBOX_FILE, _OutboxFile)
        self._lock = threading.RLock()  # so that no alarm is saved as announced without its message
        self._first_cycle_at: float | None = None
        kept = stored.destinations.copy() if (stored := self._file.read()) else {}
        self._recipients = [
            _Recipient(
                daemon, each, kept.pop(each.name, _KeptOutbox(announced=[], waiting=[])), self._save, first_wait_s
            )
            for each in destinations
        ]
        for name, gone in kept.items():
            text = f"has left the site file, with {counted(len(gone.waiting), 'message')} undelivered"
            log_line(name, text, warning=bool(gone.waiting))
        if kept:
            self._save()
        for recipient in self._recipients:
            recipient.outbox.start()

    def __call__(self, report: CycleReport) -> None:
        if self._first_cycle_at is None:
            self._first_cycle_at = report.now
        running_s = report.now - self._first_cycle_at
        troubles = [recipient.trouble(report.now) for recipient in self._recipients]
        with self._lock:
            news = [
                recipient.tell(report, running_s, trouble is not None)
                for recipient, trouble in zip(self._recipients, troubles, strict=True)
            ]
            if any(news):
                self._save()
        self._file.retry()
        if self._file.was_unusable and running_s < _LOSS_STANDS_S:
            troubles.append(f"{OUTBOX_FILE} was unusable, so any messages that waited in it are lost")
        self._daemon.alarms.set(_OWN_ALARM, Priority.MEDIUM, "; ".join(filter(None, troubles)) or None, report.now)

    async def close(self) -> None:
        await asyncio.gather(*(recipient.outbox.close() for recipient in self._recipients))
        with self._lock:
            self._recipients = []  # a late answer must not write to a directory that is no longer held
        await self._file.written(_LAST_SAVE_PATIENCE_S)

    def _save(self) -> None:
        with self._lock:
            if kept := {
                each.name: _KeptOutbox(announced=list(each.announced.values()), waiting=each.outbox.waiting())
                for each in self._recipients
            }:
                self._file.keep(_OutboxFile(format=1, destinations=kept))


@asynccontextmanager
async def posting_alarms(daemon: Daemon, first_wait_s: float = 1.0) -> AsyncIterator[None]:
    """A `Companion`. It does nothing for a site without destinations."""
    if not (destinations := destinations_of(daemon.site.webhook, daemon.site.notify)):
        yield
        return
    annunciator = _Annunciator(daemon, destinations, first_wait_s)
    daemon.listen(annunciator)
    try:
        yield
    finally:
        await annunciator.close()
