"""What goes into a backup. Whatever the daemon may change is first copied to a scratch folder."""

import json
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from config.bounded_file import read_stored
from config.errors import InputError
from config.loading import SiteDraft
from config.toml.writing import as_toml
from controller.commissioning.paper_check import load_checked_site
from controller.record import RECORD_FILE, Record
from controller.record.database import unusable_kind
from controller.record.record_copy import copy_record
from controller.service.backup.manifest import (
    SITE_FILE,
    STATE_FOLDER,
    MovedPath,
    ShowProgress,
    is_backup,
    stays_inside,
)
from controller.service.backup.named_files import Placement, named_paths, readable_settings
from controller.service.site_watch import LAST_GOOD_FILE
from controller.service.storage.audit_slips import waiting_slips
from drivers.profiles.files import own_files

_RECORD_PARTS = [f"{RECORD_FILE}{suffix}" for suffix in ("", "-wal", "-journal")]
_NOT_COPIED = {"lock", f"{RECORD_FILE}-shm", *_RECORD_PARTS}
_DRAFT_SUFFIX = ".tmp"
_LARGEST_SITE_BYTES = 20_000_000


class Gathered:
    """Raises InputError or OSError. `scratch` is an empty private folder, whose name ends like a draft's."""

    def __init__(self, site_file: Path, state_dir: Path, scratch: Path, progress: ShowProgress) -> None:
        #: By its path in the restored folder, where each file can be read.
        self.files: dict[str, Path] = {}
        self.folders = [STATE_FOLDER]
        self.warnings: list[str] = []
        self.site_paths: list[MovedPath] = []
        self.last_good_paths: list[MovedPath] = []
        self._state = scratch / STATE_FOLDER
        self._state.mkdir()
        # The record comes last, so that no other file, such as the export's cursor, is ahead of it.
        self._copy_state(state_dir)
        last_good = _last_good_settings(self._state)
        settings = self._copy_site(site_file, state_dir, scratch / SITE_FILE, last_good)
        name = settings.get("name") or last_good.get("name")
        self.site_name = name if isinstance(name, str) else site_file.stem.encode(errors="replace").decode()
        self._find_named(site_file, settings, last_good)
        self._copy_record(state_dir, progress)
        for path in sorted(self._state.rglob("*")):
            if path.is_file():
                self.files[path.relative_to(scratch).as_posix()] = path

    def _copy_state(self, state_dir: Path) -> None:
        if not state_dir.is_dir():
            self.warnings.append(
                f"There is no state directory at {state_dir}, so the backup has no state and no record. "
                "If the daemon runs with another, name it with --state-dir."
            )
            return
        for path in self._state_files(state_dir):
            name = path.relative_to(state_dir).as_posix()
            with suppress(FileNotFoundError):  # the daemon has taken it up meanwhile
                if name in _NOT_COPIED or is_backup(path):
                    continue
                path.lstat()
                if path.is_file() and stays_inside(f"{STATE_FOLDER}/{name}"):
                    (self._state / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(path, self._state / name)
                else:
                    self.warnings.append(f"{str(path)!r} is left out: it is not a plain file with a plain name.")

    def _state_files(self, folder: Path) -> Iterator[Path]:
        for path in sorted(folder.iterdir()):
            if path.suffix == _DRAFT_SUFFIX or path.name == "lost+found":  # the folder may be a disk of its own
                continue
            if path.is_dir() and not path.is_symlink():
                yield from self._state_files(path)
            else:
                yield path

    def _copy_site(self, site_file: Path, state_dir: Path, copy: Path, last_good: dict[str, Any]) -> dict[str, Any]:
        """Returns the settings that can be read in the copy."""
        self.files[SITE_FILE] = copy
        if site_file.is_file() and site_file.stat().st_size <= _LARGEST_SITE_BYTES:
            shutil.copyfile(site_file, copy)
            try:
                load_checked_site(site_file, read_prices=False)
            except InputError:
                if not state_dir.is_dir():
                    raise  # nothing shows that this ever was a site
                kept = "The daemon will use its last good settings" if last_good else "The daemon cannot start"
                self.warnings.append(f"The site file has mistakes, and is kept as it is. {kept} until it is mended.")
        elif last_good:
            copy.write_text(as_toml(last_good), encoding="utf-8")
            self.warnings.append(f"{site_file} is missing or is no site file. The last good settings take its place.")
        else:
            raise InputError(f"{site_file}: there is no site file here. Give the path of the daemon's site file.")
        try:
            settings: dict[str, Any] = readable_settings(SiteDraft(copy))
        except InputError:
            return {}
        return settings

    def _find_named(self, site_file: Path, settings: dict[str, Any], last_good: dict[str, Any]) -> None:
        folder = site_file.absolute().parent
        placement, paths = Placement(folder), named_paths(settings)
        if ("profile_dir",) not in paths and (folder / "profiles").is_dir():
            paths["profile_dir",] = "profiles"
        self.site_paths = placement.place(paths)
        self.last_good_paths = placement.place(named_paths(last_good))
        for name, source in placement.sources.items():
            if os.path.isfile(source):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
                self.files[name] = source
            elif os.path.isdir(source):  # noqa: PTH112
                # Profiles are all that Freehead reads from a folder, which may well be the site's own.
                next(source.iterdir(), None)  # a search would take an unreadable folder for an empty one
                self.folders.append(name)
                profiles = {f"{name}/{path.name}": path for path in own_files(source).values() if path.is_file()}
                self.files |= {inner: path for inner, path in profiles.items() if stays_inside(inner)}
            else:
                try:
                    source.stat()
                except PermissionError:
                    raise
                except OSError:
                    pass
                self.warnings.append(f"The settings name {source}, but there is no such file. The backup lacks it.")

    def _copy_record(self, state_dir: Path, progress: ShowProgress) -> None:
        record, copy = state_dir / RECORD_FILE, self._state / RECORD_FILE
        if not record.is_file():
            if state_dir.is_dir():
                self.warnings.append(f"There is no record in {state_dir}, so the backup has none.")
            return
        try:
            sound = copy_record(record, copy, lambda share: progress("Copying the record", share))
        except sqlite3.Error as error:
            if unusable_kind(error) is None:
                raise InputError(
                    f"{record} cannot be copied: {error}. Run this as the daemon's user, "
                    f"with room for twice the record in {copy.parents[2]}."
                ) from error
            sound = False
            for part in _RECORD_PARTS:
                with suppress(FileNotFoundError):
                    shutil.copyfile(state_dir / part, self._state / part)
        if not sound:
            self.warnings.append(f"{record} is damaged, and is kept as it is. Keep your earlier backups.")
            return
        with suppress(InputError), Record(copy) as copied:
            for entry, slip in waiting_slips(self._state):
                # One that the daemon took up between the two copies would be recorded twice.
                if any(each[1:] == entry[1:] for each in copied.audit(entry.wall_s, entry.wall_s + 0.02)):
                    slip.unlink()


def _last_good_settings(state_dir: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        return dict(json.loads(read_stored(state_dir / LAST_GOOD_FILE))["site"])
    return {}
