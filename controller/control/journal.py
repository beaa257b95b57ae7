"""Collects a cycle's events, so that a lasting condition is logged once."""

from controller.control.outcome import Event
from controller.control.state import State


class Journal:
    def __init__(self, state: State) -> None:
        self._state = state
        self.events: list[Event] = []

    def say(self, subject: str, text: str, *, warning: bool = False) -> None:
        self.events.append(Event(subject, text, warning))

    def is_new(self, subject: str, topic: str, condition: object) -> bool:
        """Whether `condition` differs from the one last given for this subject and topic, which at first is None."""
        if self._state.said.get((subject, topic)) == condition:
            return False
        self._state.said = {**self._state.said, (subject, topic): condition}
        return True
