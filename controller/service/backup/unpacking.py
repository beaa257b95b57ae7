"""Restoring a backup. The archive is not trusted: it may be damaged, or be anybody's."""

import json
import os
import shutil
import stat
import struct
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from pydantic import ValidationError

from config.errors import InputError
from controller.service.backup.manifest import (
    FORMAT,
    MANIFEST_FILE,
    MEMBER_PREFIX,
    SITE_FILE,
    STATE_FOLDER,
    Manifest,
    ShowProgress,
    copy_summed,
)
from controller.service.backup.private_files import new_private_file, sync_folder
from controller.service.backup.relocation import relocate_last_good, relocate_site_file
from controller.service.site_watch import LAST_GOOD_FILE
from controller.service.storage.audit_slips import leave_slip

_LARGEST_MANIFEST_BYTES = 8_000_000  # some 50,000 files
_RESERVE_BYTES = 16_000_000
# What zipfile, and the readers of the files inside, raise on bytes that they did not expect.
_DAMAGE = (
    BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    ValueError,
    RuntimeError,
    LookupError,
    TypeError,
    OverflowError,
)


def restore_backup(source: Path, folder: Path, progress: ShowProgress) -> Manifest:
    """Overwrites nothing. If it raises InputError, it leaves nothing."""
    try:
        with _opened(source) as archive, ExitStack() as undo:
            manifest = _read_manifest(archive, source)
            tops = {name.partition("/")[0] for name in (*manifest.files, *manifest.folders, STATE_FOLDER)}
            _make_room(folder, tops, sum(file.size for file in manifest.files.values()), undo)
            with TemporaryDirectory(".tmp", ".freehead-restore-", folder) as name:
                scratch = Path(name)
                _unpack(archive, manifest, scratch, progress)
                relocate_site_file(scratch / SITE_FILE, manifest.site_paths)
                relocate_last_good(scratch / STATE_FOLDER / LAST_GOOD_FILE, manifest.last_good_paths, folder.resolve())
                text = f"the backup of {manifest.made_at.isoformat()} is restored from {source.absolute()}"
                leave_slip(scratch / STATE_FOLDER, "restore", manifest.site, text)
                # The site file comes last: where it is, all is there.
                for top in sorted(tops, key=lambda top: top == SITE_FILE):
                    _move_in(scratch / top, folder / top, undo)
            sync_folder(folder)
            undo.pop_all()
    except OSError as error:
        raise InputError(
            f"{source} cannot be restored in {folder}: {error.strerror or error}. Nothing was restored. "
            "Give a sound backup, and a folder that this user may write."
        ) from error
    return manifest


@contextmanager
def _opened(source: Path) -> Iterator[ZipFile]:
    if not source.is_file():
        raise InputError(f"{source}: there is no such file. Give a file that freehead backup wrote.")
    try:
        with ZipFile(source) as archive:
            yield archive
    except _DAMAGE as error:
        finding = str(error)
        if isinstance(error, ValidationError):
            finding = f"in its manifest, {error.errors()[0]['msg']}"
        raise InputError(
            f"{source} is damaged, or is not a backup of Freehead's ({finding[:200]}). Nothing was restored. "
            "Copy it again, or use another backup."
        ) from error


def _read_manifest(archive: ZipFile, source: Path) -> Manifest:
    for member in archive.infolist():
        plain = stat.S_IFMT(member.external_attr >> 16) in (0, stat.S_IFREG)
        # Other methods unpack a block whole, however large it grows.
        if not plain or member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise BadZipFile(f"{member.filename!r} is not a plain file")
    if MANIFEST_FILE not in archive.namelist():
        raise BadZipFile("it has no manifest")
    with archive.open(MANIFEST_FILE) as file:
        text = file.read(_LARGEST_MANIFEST_BYTES)
        if file.read(1):
            raise BadZipFile("its manifest is too large")
    document = json.loads(text)
    if isinstance(document, dict) and isinstance(version := document.get("format"), int) and version > FORMAT:
        raise InputError(f"{source} has format {version}, from a newer Freehead. Upgrade Freehead to restore it.")
    manifest = Manifest.model_validate(document)
    listed = [MANIFEST_FILE, *(MEMBER_PREFIX + name for name in manifest.files)]
    if sorted(archive.namelist()) != sorted(listed) or SITE_FILE not in manifest.files:
        raise BadZipFile("its files are not those that its manifest lists")
    for name, stored in manifest.files.items():
        if archive.getinfo(MEMBER_PREFIX + name).file_size != stored.size:
            raise BadZipFile(f"{name!r} has the wrong size")
    return manifest


def _make_room(folder: Path, tops: set[str], size: int, undo: ExitStack) -> None:
    if taken := sorted(top for top in tops if os.path.lexists(folder / top)):
        raise InputError(f"{folder} already has {', '.join(taken)}, and nothing is overwritten. Give an empty folder.")
    for each in reversed([folder, *folder.parents]):
        if not os.path.lexists(each):
            each.mkdir(0o700 if each == folder else 0o777)
            undo.callback(_remove_if_empty, each)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give a new or empty folder.")
    if size + _RESERVE_BYTES > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The backup needs {(size + _RESERVE_BYTES) // 10**6} MB, and {folder} has {free // 10**6} MB free. "
            "Make room, or give a folder on another disk."
        )


def _unpack(archive: ZipFile, manifest: Manifest, scratch: Path, progress: ShowProgress) -> None:
    """The scratch folder is new and private, and gets no links. So no path can lead out of it."""
    total, done = sum(file.size for file in manifest.files.values()) or 1, 0

    def copied(size: int) -> None:
        progress("Unpacking", (done + size) / total)

    folders = {Path(name) for name in (*manifest.folders, STATE_FOLDER)}
    folders |= {parent for path in (*folders, *map(Path, manifest.files)) for parent in path.parents}
    for folder in sorted(folders):
        (scratch / folder).mkdir(0o700, exist_ok=True)
    for name, stored in manifest.files.items():
        with archive.open(MEMBER_PREFIX + name) as packed, new_private_file(scratch / name) as file:
            if copy_summed(packed, file, stored.size, copied) != stored:
                raise BadZipFile(f"{name!r} does not match its checksum")
        done += stored.size
    for folder in folders:
        sync_folder(scratch / folder)


def _move_in(source: Path, target: Path, undo: ExitStack) -> None:
    if sys.platform != "win32":  # a rename would replace what has appeared meanwhile, so the name is claimed first
        if source.is_dir():
            target.mkdir()
        else:
            target.touch(0o600, exist_ok=False)
        undo.callback(_remove, target)
        source.rename(target)
    else:
        source.rename(target)
        undo.callback(_remove, target)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
