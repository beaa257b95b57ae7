"""Refused requests, for the audit trail. Anybody can cause them, so a flood is counted rather than listed."""

from collections import Counter
from dataclasses import dataclass, field

from controller.service.audit import Actor, AuditTrail

WINDOW_S = 3600.0
MOST_FROM_ADDRESS = 30  # of one action, in a window
MOST_IN_ALL = 120
SUM_EVERY_S = 60.0
_NAMED = 3  # names and addresses in a sum
_LONGEST = 64


@dataclass
class _Unlisted:
    since: float
    count: int = 0
    names: set[str] = field(default_factory=set)
    addresses: set[str] = field(default_factory=set)


class Refusals:
    def __init__(self, audit: AuditTrail, subject: str) -> None:
        self._audit, self._subject = audit, subject
        self._window_ends = float("-inf")
        self._listed: Counter[tuple[str, str]] = Counter()
        self._unlisted: dict[str, _Unlisted] = {}

    def add(self, actor: Actor, action: str, text: str, now: float) -> None:
        if now >= self._window_ends:
            self._window_ends, self._listed = now + WINDOW_S, Counter()
        who = _printable(actor.who[:_LONGEST])
        if self._listed[action, actor.where] < MOST_FROM_ADDRESS and self._listed.total() < MOST_IN_ALL:
            self._listed[action, actor.where] += 1
            self._audit.add(Actor(who, actor.where), action, self._subject, _printable(text))
            return
        unlisted = self._unlisted.setdefault(action, _Unlisted(now))
        unlisted.count += 1
        for seen, new in ((unlisted.names, who), (unlisted.addresses, actor.where)):
            if len(seen) <= _NAMED:
                seen.add(new)

    def sum_up(self, now: float, *, at_once: bool = False) -> None:
        for action, unlisted in list(self._unlisted.items()):
            if at_once or now - unlisted.since >= SUM_EVERY_S:
                del self._unlisted[action]
                text = f"{unlisted.count} more refused in {now - unlisted.since:.0f} s, too many to list"
                self._audit.add(Actor(_some(unlisted.names), _some(unlisted.addresses)), action, self._subject, text)


def _some(seen: set[str]) -> str:
    return ", ".join(sorted(seen)[:_NAMED]) + (" and others" if len(seen) > _NAMED else "")


def _printable(text: str) -> str:
    """A stranger's line break would forge a line of the log."""
    return "".join(each if each.isprintable() else "?" for each in text)
