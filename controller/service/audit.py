"""The audit trail: who did what, when, and from where."""

import getpass
import os
import socket
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from controller.record import AuditEntry
from controller.service.clock import Clock
from drivers.logger import log_line

LATEST_KEPT = 200
_REFUSALS_SHARE = 50  # anybody can cause them, so beyond this many they give way first
_LONGEST_TEXT = 300  # a refused login's name is anybody's to choose


class Actor(NamedTuple):
    who: str
    where: str

    def did(self, wall_s: float, action: str, subject: str, text: str) -> AuditEntry:
        return AuditEntry(round(wall_s, 3), *map(_storable, (self.who, self.where, action, subject, text)))


def _storable(text: str) -> str:
    shortened = text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 1]}…"
    return shortened.encode(errors="replace").decode()  # a lone surrogate could be neither stored nor shown


def local_actor(way: str) -> Actor:
    """The user of this process, as its environment tells. `way` is such as "the command line"."""
    user = f"user {os.getuid()}" if hasattr(os, "getuid") else "unknown"
    with suppress(KeyError, OSError, ImportError):  # a container's user may have no name
        user = getpass.getuser()
    if (caller := os.environ.get("SUDO_USER")) not in (None, user):
        user = f"{caller} as {user}"
    remote = os.environ.get("SSH_CLIENT", "").partition(" ")[0]
    return Actor(user, f"{way} on {socket.gethostname()}" + (f", over SSH from {remote}" if remote else ""))


class AuditTrail:
    """Logs each entry, and keeps the latest for the page. Use it in the event loop's thread."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._store: Callable[[AuditEntry], None] | None = None
        self.latest: deque[AuditEntry] = deque(maxlen=LATEST_KEPT)  # the oldest first

    def store_with(self, store: Callable[[AuditEntry], None], earlier: Iterable[AuditEntry]) -> None:
        self._store = store
        for entry in earlier:
            self._keep(entry)

    def add(self, actor: Actor, action: str, subject: str, text: str) -> None:
        """`action` is a code, such as "login-refused"; `text` says the same in words."""
        entry = actor.did(self._clock.wall().timestamp(), action, subject, text)
        self.show(entry)
        if self._store is not None:
            self._store(entry)

    def show(self, entry: AuditEntry) -> None:
        """For an entry that is stored already."""
        self._keep(entry)
        line = f"{entry.text} (by {entry.who}, from {entry.where})"
        log_line(entry.subject, line, warning=entry.action.endswith("-refused"))

    def _keep(self, entry: AuditEntry) -> None:
        if len(self.latest) == LATEST_KEPT:
            refusals = [each for each in self.latest if each.action.endswith("-refused")]
            if len(refusals) >= _REFUSALS_SHARE:
                self.latest.remove(refusals[0])
        self.latest.append(entry)
