"""What is said about an alarm, and what can come of saying it."""

from datetime import datetime
from typing import Literal, NamedTuple
from uuid import uuid4
from zoneinfo import ZoneInfo

from config.schema.site import Site
from config.schema.wiring import Section
from controller.control.outcome import Priority

TIMEOUT_S = 10.0  # for each step of an exchange with a server
AlarmEvent = Literal["raised", "cleared", "test"]


class AlarmMessage(Section):
    """With `text`, it is the JSON format as it is posted."""

    format: Literal[1] = 1
    id: str
    site: str
    event: AlarmEvent
    time: str
    code: str
    subject: str
    priority: Priority
    cause: str
    since: str

    @classmethod
    def new(
        cls, site: Site, event: AlarmEvent, alarm: tuple[str, str, Priority, str], time: datetime, since: datetime
    ) -> "AlarmMessage":
        """`alarm` is the code, subject, priority and cause."""
        code, subject, priority, cause = alarm
        stamps = [moment.astimezone(ZoneInfo(site.timezone)).isoformat(timespec="seconds") for moment in (time, since)]
        return cls(
            id=str(uuid4()),
            site=site.name,
            event=event,
            time=stamps[0],
            code=code,
            subject=subject,
            priority=priority,
            cause=cause.encode(errors="replace").decode(),  # a file's name may hold what JSON cannot
            since=stamps[1],
        )

    @property
    def text(self) -> str:
        return f"{self.site}, {self.subject}: {self.code} {self.event}: {self.cause}"

    @property
    def title(self) -> str:
        place = self.site if self.subject == self.site else f"{self.site}, {self.subject}"
        what = "Test message" if self.event == "test" else f"Alarm {self.event} ({self.priority}): {self.code}"
        return _one_line(f"{what} at {place}")

    @property
    def details(self) -> str:
        """The time comes first: a message may arrive late, and a long cause is cut."""
        was = f"It had stood since {self.since.replace('T', ' ')}: " if self.event == "cleared" else ""
        return f"Time: {self.time.replace('T', ' ')}\n{was or 'Cause: '}{_one_line(self.cause)}"


class Receipt(NamedTuple):
    """`answer` holds no secret."""

    #: partly: by some recipients. rejected: for what may be the message's own fault. refused: for any other reason.
    verdict: Literal["taken", "partly", "rejected", "refused", "unanswered"]
    answer: str
    retry_after_s: float = 0.0


def _one_line(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)
