"""Puts edits that were made in the site file itself into the audit trail."""

import re
from contextlib import suppress
from itertools import islice, takewhile
from pathlib import Path

from config.changes import KeyChange
from config.mistakes import dotted, quoted
from controller.service.audit import Actor, AuditTrail

_ACTION = "file-edit"
_WAITS = "; it waits for a restart"
_LONGEST_VALUE = 100
_MAY_BE_SECRET = re.compile(r"://|\b(webhook|urls?|headers)\b|token|password|secret", re.IGNORECASE)


def file_actor(path: Path) -> Actor:
    """A file does not tell who saved it. Its owner is the nearest thing."""
    owner = "unknown"
    with suppress(OSError, KeyError, NotImplementedError):
        owner = f"user {path.stat().st_uid}"
        owner = path.owner()
    return Actor(f"{owner} (the file's owner)", f"the site file {path.absolute()}")


def audit_edit(trail: AuditTrail, actor: Actor, changes: list[KeyChange], waiting: list[KeyChange]) -> None:
    keys = {change.key for change in waiting}
    for change in changes:
        trail.add(actor, _ACTION, dotted(change.key), "".join(_words(change)) + (_WAITS if change.key in keys else ""))


def audit_edit_before_start(trail: AuditTrail, actor: Actor, changes: list[KeyChange]) -> None:
    """Leaves out what the last run has entered as waiting for this start."""
    starts = (index for index, entry in enumerate(reversed(trail.latest)) if entry.action == "start")
    earlier = islice(reversed(trail.latest), next(starts, -1) + 1, None)
    last_run = list(takewhile(lambda entry: entry.action != "start", earlier))
    entered = {entry.subject: entry.text for entry in reversed(last_run) if entry.action == _ACTION}
    for change in changes:
        subject, (before, after) = dotted(change.key), _words(change)
        if not entered.get(subject, "").endswith(after + _WAITS):
            trail.add(actor, _ACTION, subject, f"{before}{after}; found at the start")


def _words(change: KeyChange) -> tuple[str, str]:
    """The part on the old value, and that on the new."""
    old, new = quoted(change.old), quoted(change.new)
    hidden = _MAY_BE_SECRET.search(f"{change.key[0]} {change.key[-1]} {old} {new}")
    if hidden or isinstance(change.old, dict) or isinstance(change.new, dict):
        verb = "added" if change.old is None else "removed" if change.new is None else "changed"
        return "", f"{verb} in the site file"
    old, new = ("nothing" if text == "null" else _shortened(text) for text in (old, new))
    return f"changed from {old}", f" to {new} in the site file"


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"
