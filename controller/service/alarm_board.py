"""The service's own alarms. Those of the plant come from the control law."""

from collections.abc import Iterable

from config.redaction import redacted_text
from controller.control import alarms as plant_alarms
from controller.control.outcome import Alarm, Priority
from drivers.logger import LOGGER, log_line

#: Its cause quotes the site file, in the file's own units, and each mistake is an alarm of its own.
BROKEN_SITE = "site-file-broken"
_RANK = {priority: rank for rank, priority in enumerate(Priority)}
_ON_DELAYS_S = {"influx-behind": 60.0} | {
    kind.code: kind.on_delay_s for kind in vars(plant_alarms).values() if isinstance(kind, plant_alarms.AlarmKind)
}
_SETTLING_S = 30.0  # for links to connect, and for pumps to be tried
_SETTLING_PERIODS = 3


def time_to_return_s(code: str, period_s: float) -> float:
    """How long after a restart an alarm whose cause has stayed may take to be raised again."""
    return _ON_DELAYS_S.get(code, 0.0) + max(_SETTLING_S, _SETTLING_PERIODS * period_s)


class AlarmBoard:
    """Logs each alarm when it comes and when it goes. Use it in the event loop's thread."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._standing: dict[str, Alarm] = {}

    def set(self, code: str, priority: Priority, cause: str | None, now: float) -> None:
        """The alarm stands for as long as it has a cause."""
        standing, cause = self._standing.get(code), cause and redacted_text(cause)
        if cause is None:
            if self._standing.pop(code, None):
                log_line(self._subject, f"alarm {code} has cleared")
        elif standing is None:
            self._standing[code] = Alarm(code, self._subject, priority, cause, now)
            log = LOGGER.error if priority is Priority.HIGH else LOGGER.warning
            log("%s: %s", self._subject, f"alarm {code}: {cause}")
        else:
            self._standing[code] = standing._replace(cause=cause)

    def merged_with(self, others: Iterable[Alarm]) -> tuple[Alarm, ...]:
        """The most urgent first, and among equals the oldest."""
        alarms = [*others, *self._standing.values()]
        return tuple(sorted(alarms, key=lambda alarm: (_RANK[alarm.priority], alarm.since)))
