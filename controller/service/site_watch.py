"""Watches the site file, writes an operator's changes to it, and hands the daemon each sound edit."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from config.changes import Edit, differences, listed, take_up
from config.errors import InputError
from config.schema.site import Site
from config.schema.wiring import Section
from config.toml.rewrite import Scalar, with_value
from controller.commissioning.paper_check import check_site, load_checked_site
from controller.control.cycle import Controller
from controller.control.outcome import Priority
from controller.service.daemon import Daemon
from controller.service.file_audit import audit_edit, audit_edit_before_start, file_actor
from controller.service.site_writer import drafted, is_writable, replace_if_unchanged
from controller.service.storage.state_file import replace_file
from drivers.logger import log_line

LAST_GOOD_FILE = "last-good-site.json"
_LOOK_EVERY_S = 0.2
_LOOKS_UNCHANGED = 2  # an editor may take a moment to finish writing
_CHANGED_MEANWHILE = "The site file has changed meanwhile, so nothing was written. Look at the settings again."
_READ_ONLY = (
    "The site file or its folder is read-only for Freehead. Edit the file itself, "
    "or have both made writable (install.sh --page-edits does so)."
)


class UnwritableSiteError(Exception):
    """The state of the file stands in the way of a change, whatever its value."""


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
        self._before_start = differences(last_good, self.site) if last_good else []
        self._written = self.site  # as the file has it, with whatever waits for a restart
        self._busy = asyncio.Lock()
        #: Another for each text of the file. It is no hash, since the text may hold secrets.
        self.version = secrets.token_hex(8)

    def look_now(self) -> None:
        self._asked.set()

    async def hindrance(self) -> str | None:
        """Why no change can be written now."""
        if self._mistake is not None:
            return "The site file has a mistake, which the alarm site-file-broken names. Have the file mended first."
        return None if await asyncio.to_thread(is_writable, self._path) else _READ_ONLY

    async def require(self, version: str) -> None:
        """Raises UnwritableSiteError unless the file is sound, writable, taken up, and still that version."""
        if hindrance := await self.hindrance():
            raise UnwritableSiteError(hindrance)
        if await asyncio.to_thread(self._contents) != self._whole or version != self.version:
            raise UnwritableSiteError(_CHANGED_MEANWHILE)

    async def write(
        self, daemon: Daemon, key: tuple[str, ...], value: Scalar, version: str, on_written: Callable[[], None]
    ) -> None:
        """Sets a key in the file, and has the daemon take it up. The audit is left to `on_written`.

        Raises InputError if the site would have a mistake, or UnwritableSiteError. The file is then as it was.
        """
        async with self._busy:
            await self.require(version)
            contents, edited, edit = await asyncio.to_thread(self._rewrite, daemon.site, key, value)
            on_written()
            self._see(contents)
            daemon.reconfigure(edit.site)
            await self._settle(daemon, contents, edited, edit, key)

    def _rewrite(self, running: Site, key: tuple[str, ...], value: Scalar) -> tuple[bytes, Site, Edit]:
        try:
            contents = with_value(self._whole, key, value)
        except InputError as error:
            raise UnwritableSiteError(f"The site file is left as it is: {error}") from None
        try:
            real = self._path.resolve()  # a link stays a link
            with drafted(real, contents) as draft:
                try:
                    edited = check_site(self._path, read_prices=False, source=draft).accept()
                except InputError as error:
                    raise InputError(f"The site would then have a mistake. {_one_line(error)}") from None
                edit = take_up(running, edited)
                if (key, value) not in [(change.key, change.new) for change in edit.taken]:
                    raise UnwritableSiteError("This cannot change until the daemon is restarted on the edited file.")
                Controller(edit.site)  # should it fail, then before the file is touched
                if self._path.resolve() != real or not replace_if_unchanged(real, draft, self._whole):
                    raise UnwritableSiteError(_CHANGED_MEANWHILE)
        except OSError as error:
            raise UnwritableSiteError(
                f"The site file cannot be replaced ({error.strerror}), and is as it was."
            ) from None
        return contents, edited, edit

    @asynccontextmanager
    async def watching(self, daemon: Daemon) -> AsyncIterator[None]:
        daemon.site_watch = self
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
            async with self._busy:
                actor = await asyncio.to_thread(file_actor, self._path)
                audit_edit_before_start(daemon.audit, actor, self._before_start)
                await self._keep(self.site)
        # The contents are compared, not the file's identity or time: editors save by renaming, and clocks step.
        last, unchanged = self._seen, 0
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._asked.wait(), _LOOK_EVERY_S)
            async with self._busy:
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
            self._mistake = None
            self._see(contents)
            await self._settle(daemon, contents or b"", edited, edit)
        self._see(contents)
        if self._mistake != before:
            # Another mistake is another alarm, to be logged and acknowledged afresh.
            daemon.alarms.set("site-file-broken", Priority.MEDIUM, None, daemon.clock.monotonic())
        self._show_mistake(daemon)

    async def _settle(
        self, daemon: Daemon, contents: bytes, edited: Site, edit: Edit, audited: tuple[str, ...] = ()
    ) -> None:
        """After the daemon has taken up an edit."""
        changes = [change for change in differences(self._written, edited) if change.key != audited]
        self._whole, self._written = contents, edited
        cause = f"{listed(edit.waiting)} will change only on a restart" if edit.waiting else None
        daemon.alarms.set("restart-needed", Priority.LOW, cause, daemon.clock.monotonic())
        if changes:
            audit_edit(daemon.audit, await asyncio.to_thread(file_actor, self._path), changes, edit.waiting)
        if edit.taken:
            await self._keep(edit.site)

    def _see(self, contents: bytes | None) -> None:
        if contents != self._seen:
            self._seen, self.version = contents, secrets.token_hex(8)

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
