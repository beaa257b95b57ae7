"""The backup's format: a ZIP file with a manifest, and the restored folder's files under `site/`."""

import os
import sys
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path, PureWindowsPath
from typing import IO, Annotated, Final, Literal

from pydantic import AfterValidator, AwareDatetime, Field

from config.schema.wiring import Section

FORMAT: Final = 1
MANIFEST_FILE = "manifest.json"
MEMBER_PREFIX = "site/"
SITE_FILE = "site.toml"
STATE_FOLDER = "site.state"
MARK = b"Freehead backup"  # the archive's comment, and so its last bytes

#: Told the stage of the work, and the share of it that is done.
ShowProgress = Callable[[str, float], None]

_BLOCK_BYTES = 1 << 20
_DEEPEST = 32


def stays_inside(name: str) -> bool:
    """Whether it is a plain relative path, which can only lead down from a folder."""
    parts = name.split("/")
    if sys.platform == "win32" and any(
        ":" in part or part.endswith((".", " ")) or PureWindowsPath(part).is_reserved() for part in parts
    ):
        return False
    return (
        len(parts) <= _DEEPEST
        and not {"", ".", ".."} & set(parts)
        and not PureWindowsPath(name).drive
        and not any(letter < " " or letter == "\\" or "\ud800" <= letter <= "\udfff" for letter in name)
    )


def _checked(name: str) -> str:
    if not stays_inside(name):
        raise ValueError(f"{name!r} is not a path inside the folder")
    return name


InnerPath = Annotated[str, AfterValidator(_checked)]


class StoredFile(Section):
    size: int = Field(ge=0)
    sha256: str


class MovedPath(Section):
    """A key whose file lies elsewhere once it is restored."""

    key: tuple[str | int, ...] = Field(min_length=1)
    was: str
    now: InnerPath


class Manifest(Section):
    format: Literal[1]
    release: str
    made_at: AwareDatetime
    site: str
    files: dict[InnerPath, StoredFile]
    folders: tuple[InnerPath, ...]  # which must exist even if they are empty
    site_paths: tuple[MovedPath, ...]
    last_good_paths: tuple[MovedPath, ...]
    warnings: tuple[str, ...]


def is_backup(path: Path) -> bool:
    if not path.is_file() or path.stat().st_size < len(MARK):
        return False
    with path.open("rb") as file:
        file.seek(-len(MARK), os.SEEK_END)
        return file.read() == MARK


def copy_summed(source: IO[bytes], target: IO[bytes], most_bytes: int, copied: Callable[[int], None]) -> StoredFile:
    digest, size = sha256(), 0
    while block := source.read(min(_BLOCK_BYTES, most_bytes - size)):
        target.write(block)
        digest.update(block)
        size += len(block)
        copied(size)
    return StoredFile(size=size, sha256=digest.hexdigest())
