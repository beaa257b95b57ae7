"""Audit entries from other processes. The record has one writer, so a command leaves a slip for it to take up."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from time import time
from typing import Literal
from uuid import uuid4

from config.bounded_file import read_bounded
from config.schema.wiring import Section
from controller.record import AuditEntry
from controller.service.audit import local_actor
from controller.service.storage.state_file import replace_file

_SLIP_FILES = "audit-*.json"
_MOST_BYTES = 16_384


class _Slip(Section):
    format: Literal[1]
    entry: AuditEntry


def leave_slip(directory: Path, action: str, subject: str, text: str) -> None:
    """For what this process's user has done. Raises OSError."""
    entry = local_actor("the command line").did(time(), action, subject, text)
    path = directory / f"audit-{uuid4().hex}.json"
    replace_file(path, _Slip(format=1, entry=entry).model_dump_json())
    path.chmod(0o644)  # root may have left it for the daemon's user


def waiting_slips(directory: Path) -> list[tuple[AuditEntry, Path]]:
    """The oldest first."""
    return sorted(_read_slips(directory))


def _read_slips(directory: Path) -> Iterator[tuple[AuditEntry, Path]]:
    for path in directory.glob(_SLIP_FILES):
        with suppress(OSError, ValueError):  # taken up meanwhile, or not ours
            if path.is_file():
                yield _Slip.model_validate_json(read_bounded(path, _MOST_BYTES)).entry, path
