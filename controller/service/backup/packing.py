"""Writing a backup, which appears whole or not at all."""

import os
import stat
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from config.errors import InputError
from controller.service.backup.gathering import Gathered
from controller.service.backup.manifest import (
    FORMAT,
    MANIFEST_FILE,
    MARK,
    MEMBER_PREFIX,
    Manifest,
    ShowProgress,
    StoredFile,
    copy_summed,
    is_backup,
)
from controller.service.backup.private_files import new_private_file, sync_folder
from controller.service.storage.audit_slips import leave_slip


def back_up(site_file: Path, state_dir: Path, target: Path, progress: ShowProgress) -> Manifest:
    """Takes no lock, so a daemon may run. It replaces an earlier backup, and no other file. Raises InputError."""
    try:
        if os.path.lexists(target) and not (is_backup(target) or (target.is_file() and not target.stat().st_size)):
            raise InputError(f"{target} exists, and is not a backup. Give another file.")
        # Beside the target, since the system's temporary folder may be in memory.
        with _scratch_beside(target) as scratch:
            gathered = Gathered(site_file, state_dir, Path(scratch), progress)
            with new_private_file(draft := Path(scratch, "archive")) as file:
                manifest = _write(file, gathered, progress)
            draft.replace(target)
        sync_folder(target.parent)
    except PermissionError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}. No backup was made. Run this as the daemon's user, or as root."
        ) from error
    except OSError as error:
        raise InputError(
            f"{error.filename or target}: {error.strerror}. No backup was made. "
            f"Check the path, and that {target.parent} has room for twice the state directory."
        ) from error
    with suppress(OSError):  # a read-only copy may be backed up too
        leave_slip(state_dir, "backup", manifest.site, f"a backup is written to {target.absolute()}")
    return manifest


def _scratch_beside(target: Path) -> TemporaryDirectory[str]:
    try:
        return TemporaryDirectory(".tmp", ".freehead-backup-", target.parent)
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror}). Give a file in a folder that this user may write."
        ) from error


def _write(file: IO[bytes], gathered: Gathered, progress: ShowProgress) -> Manifest:
    made_at = datetime.now(UTC).replace(microsecond=0)
    total = sum(path.stat().st_size for path in gathered.files.values()) or 1
    stored: dict[str, StoredFile] = {}
    done = 0

    def copied(size: int) -> None:
        progress("Packing", (done + size) / total)

    with ZipFile(file, "w") as archive:
        archive.comment = MARK
        for name, path in gathered.files.items():
            with path.open("rb") as source:
                member = _member(MEMBER_PREFIX + name, made_at)
                member.file_size = os.fstat(source.fileno()).st_size  # which also tells whether it needs ZIP64
                with archive.open(member, "w") as packed:
                    stored[name] = copy_summed(source, packed, 2 * member.file_size + (1 << 20), copied)
            done += stored[name].size
        manifest = Manifest(
            format=FORMAT,
            release=version("freehead"),
            made_at=made_at,
            site=gathered.site_name,
            files=stored,
            folders=tuple(gathered.folders),
            site_paths=tuple(gathered.site_paths),
            last_good_paths=tuple(gathered.last_good_paths),
            warnings=tuple(each.encode(errors="replace").decode() for each in gathered.warnings),
        )
        archive.writestr(_member(MANIFEST_FILE, made_at), manifest.model_dump_json(indent=1))
    return manifest


def _member(name: str, made_at: datetime) -> ZipInfo:
    # ZIP's dates begin in 1980, and a board without a clock wakes in 1970.
    member = ZipInfo(name, max(made_at.timetuple()[:6], (1980, 1, 1, 0, 0, 0)))
    member.compress_type = ZIP_DEFLATED
    member.external_attr = (stat.S_IFREG | 0o600) << 16
    return member
