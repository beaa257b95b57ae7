"""Collects a cycle's events and alarms, so that a lasting condition is logged once."""

from controller.control.alarms import Kind
from controller.control.outcome import Alarm, Event
from controller.control.state import Condition, State

_OFF_DELAY_S = 5.0  # keeps a flickering condition from filling the log


class Journal:
    def __init__(self, state: State, now: float) -> None:
        self._state, self._now = state, now
        self._present: dict[tuple[Kind, str], str] = {}
        self.events: list[Event] = []

    def say(self, subject: str, text: str, *, warning: bool = False) -> None:
        self.events.append(Event(subject, text, warning))

    def is_new(self, subject: str, topic: str, condition: object) -> bool:
        """Whether `condition` differs from the one last given for this subject and topic, which at first is None."""
        if self._state.said.get((subject, topic)) == condition:
            return False
        self._state.said = {**self._state.said, (subject, topic): condition}
        return True

    def alarm(self, kind: Kind, subject: str, cause: str) -> None:
        """The alarm's condition holds in this cycle."""
        self._present[kind, subject] = cause

    def standing_alarms(self) -> tuple[Alarm, ...]:
        """Raises and clears alarms by their delays. Call it once, when every condition is in."""
        now, before = self._now, self._state.conditions
        if not before and not self._present:
            return ()
        conditions = {}
        for (kind, subject), cause in self._present.items():
            known = before.get((kind, subject), Condition(now, now, cause, raised=False))
            raised = known.raised or now - known.since >= kind.on_delay_s
            conditions[kind, subject] = Condition(known.since, now, cause, raised)
            if raised and not known.raised:
                self.say(subject, f"alarm {kind.code} ({kind.priority}): {cause}", warning=True)
        for (kind, subject), known in before.items():
            if known.raised and (kind, subject) not in conditions:
                if now - known.last_seen < _OFF_DELAY_S:
                    conditions[kind, subject] = known
                else:
                    self.say(subject, f"alarm {kind.code} has cleared")
        self._state.conditions = conditions
        return tuple(
            Alarm(kind.code, subject, kind.priority, condition.cause, condition.since)
            for (kind, subject), condition in conditions.items()
            if condition.raised
        )
