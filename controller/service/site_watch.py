"""Watches the site file, and hands the daemon each sound edit."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from config.changes import listed, take_up
from config.errors import InputError
from config.mistakes import dotted, quoted
from config.schema.site import Site
from config.schema.wiring import Section
from controller.commissioning.paper_check import load_checked_site
from controller.control.outcome import Priority
from controller.service.daemon import Daemon
from controller.service.storage.state_file import replace_file
from drivers.logger import log_line

LAST_GOOD_FILE = "last-good-site.json"
_LOOK_EVERY_S = 0.2
_LOOKS_UNCHANGED = 2  # an editor may take a moment to finish writing


class _LastGood(Section):
    format: Literal[1]
    site: Site


class SiteWatch:
    def __init__(self, path: Path, state_dir: Path) -> None:
        """Raises InputError if the file is broken and no good one has run with this state directory."""
        self._path, self._last_good = path, state_dir / LAST_GOOD_FILE
        self._seen = self._contents()
        self._whole = self._seen or b""  # the text last taken up
        self._mistake: str | None = None
        self._asked = asyncio.Event()
        last_good = None
        with suppress(OSError, ValidationError):
            last_good = _LastGood.model_validate_json(self._last_good.read_bytes()).site
        try:
            self.site = load_checked_site(path, read_prices=False)  # those have alarms of their own
        except InputError as mistake:
            if last_good is None:
                raise
            self.site, self._mistake = last_good, _one_line(mistake)
        self._lost_pumps = sorted(map(str, last_good.pumps().keys() - self.site.pumps().keys())) if last_good else []

    def look_now(self) -> None:
        self._asked.set()

    @asynccontextmanager
    async def watching(self, daemon: Daemon) -> AsyncIterator[None]:
        task = asyncio.create_task(self._keep_watching(daemon))
        try:
            yield
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    async def _keep_watching(self, daemon: Daemon) -> None:
        self._show_mistake(daemon)
        if self._lost_pumps:
            cause = f"the site file has lost {', '.join(self._lost_pumps)} since the last run: is it cut short?"
            daemon.alarms.set("pumps-removed", Priority.MEDIUM, cause, daemon.clock.monotonic())
        if self._mistake is None:
            await self._keep(self.site)
        # The contents are compared, not the file's identity or time: editors save by renaming, and clocks step.
        last, unchanged = self._seen, 0
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._asked.wait(), _LOOK_EVERY_S)
            contents = await asyncio.to_thread(self._contents)
            last, unchanged = contents, unchanged + 1 if contents == last else 0
            if self._asked.is_set() or (contents != self._seen and unchanged >= _LOOKS_UNCHANGED):
                insisted = self._asked.is_set()
                self._asked.clear()
                await self._load(daemon, contents, insisted)

    async def _load(self, daemon: Daemon, contents: bytes | None, insisted: bool) -> None:
        before = self._mistake
        try:
            edited = await asyncio.to_thread(load_checked_site, self._path, read_prices=False)
            if not insisted and _breaks_off(contents or b"", self._whole):
                raise InputError(f"{self._path} breaks off in the middle of a line. Save it again.")
            edit = take_up(daemon.site, edited)
            if edit.waiting and edit.site is daemon.site:
                raise InputError(
                    f"{listed(edit.waiting)} is removed or replaced, so the file may be cut short. "
                    "If that is meant, restart the daemon."
                )
            if await asyncio.to_thread(self._contents) != contents:
                return
            if edit.taken:
                daemon.reconfigure(edit.site)
        except Exception as error:  # whatever is in the file, control goes on as it was
            self._mistake = _one_line(error)
        else:
            self._mistake, self._whole = None, contents or b""
            for change in edit.taken:
                log_line(dotted(change.key), f"changed from {quoted(change.old)} to {quoted(change.new)}")
            cause = f"{listed(edit.waiting)} will change only on a restart" if edit.waiting else None
            daemon.alarms.set("restart-needed", Priority.LOW, cause, daemon.clock.monotonic())
            if edit.taken:
                await self._keep(edit.site)
        self._seen = contents
        if self._mistake != before:
            # Another mistake is another alarm, to be logged and acknowledged afresh.
            daemon.alarms.set("site-file-broken", Priority.MEDIUM, None, daemon.clock.monotonic())
        self._show_mistake(daemon)

    def _show_mistake(self, daemon: Daemon) -> None:
        cause = self._mistake and f"the last good settings stay in force: {self._mistake}"
        daemon.alarms.set("site-file-broken", Priority.MEDIUM, cause, daemon.clock.monotonic())

    async def _keep(self, site: Site) -> None:
        text = _LastGood(format=1, site=site).model_dump_json(exclude_unset=True, indent=1)
        try:
            await asyncio.to_thread(replace_file, self._last_good, text, 0o600)  # a URL in it may hold a secret
        except OSError as error:
            log_line(self._last_good, f"cannot be written: {error.strerror}", warning=True)

    def _contents(self) -> bytes | None:
        try:
            return self._path.read_bytes()
        except OSError:
            return None


def _breaks_off(text: bytes, earlier: bytes) -> bool:
    """Whether it is the earlier text, cut within a line: "= 12" cut to "= 1" is still valid."""
    return not text.endswith(b"\n") and earlier.startswith(text) and bool(earlier[len(text) :].strip())


def _one_line(error: Exception) -> str:
    """The first mistake and its cure, from a list that has a heading and two lines for each."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [repr(error)]
    if len(lines) < 3:
        return " ".join(lines)
    more = (len(lines) - 3) // 2
    return f"{lines[1]}. {lines[2]}" + (f" And {more} more: see freehead check." if more else "")
