"""Opens a file, and picks the reader of its format by its first bytes: a name's ending is often wrong."""

import gzip
import os
import re
import stat
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

from config.errors import InputError
from config.text_file import unicode_form
from controller.tables.formats.delimited import read_delimited, split_single_column
from controller.tables.formats.markup import MARKUP, read_markup
from controller.tables.formats.sheet import Sheet, check_bytes, check_grid
from controller.tables.formats.sheet_choice import choose_part
from controller.tables.formats.text_stream import TextStream
from controller.tables.formats.workbook import XLS_MARK, read_workbook

_BLOCK_BYTES = 1_000_000
_SPOOLED_BYTES = 20_000_000  # more goes to a temporary file
_ZIP_MARK, _GZIP_MARK = b"PK\x03\x04", b"\x1f\x8b"
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
_UNPACK, _EXPORT = "Unpack it first.", "Export the table as CSV or XLSX."
_OTHER_FORMATS = {
    rb"%PDF-": f"a PDF document. {_EXPORT}",
    rb"SQLite format 3": f"an SQLite database. {_EXPORT}",
    rb"(?s).{4}Standard (Jet|ACE) DB": f"an Access database. {_EXPORT}",
    rb"PAR1\x15": f"a Parquet file. {_EXPORT}",
    rb"\x89HDF": f"an HDF5 file. {_EXPORT}",
    rb"\{\\rtf": f"an RTF document. {_EXPORT}",
    rb"ID;P": f"a SYLK file. {_EXPORT}",
    rb"MIME-Version:": f"a web archive (MHTML). {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff": f"a picture. {_EXPORT}",
    rb"7z\xbc\xaf": f"a 7-Zip archive. {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive. {_UNPACK}",
    rb"BZh\d1AY": f"a bzip2 archive. {_UNPACK}",
    rb"\xfd7zXZ": f"an xz archive. {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"a Zstandard archive. {_UNPACK}",
    rb"(?s).{257}ustar[\0 ]": f"a tar archive. {_UNPACK}",
}
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{]|\]\s*$))')
_ARCHIVE_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError, UnicodeDecodeError)


def read_sheet(path: Path, sheet_name: str | None = None, expected_words: Collection[str] = ()) -> Sheet:
    """`expected_words` tell legacy code pages apart, which a single line of header is too short to do."""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            if stat.S_ISREG(status.st_mode):
                check_bytes(path, status.st_size)
                return _read(path, file, sheet_name, expected_words)
            with _spooled(path, file, " or more") as copy:
                return _read(path, copy, sheet_name, expected_words)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}). Check the path.") from error


def _read(path: Path, file: IO[bytes], name: str | None, words: Collection[str], *, packed: bool = False) -> Sheet:
    opening = file.read(4096)
    is_archive = opening.startswith(_GZIP_MARK) or (opening.startswith(_ZIP_MARK) and not _is_workbook(file))
    file.seek(0)
    if is_archive and packed:
        raise InputError(f"{path}: is an archive within an archive. {_UNPACK}")
    if is_archive:
        try:
            return _unpacked(path, file, name, words, gzipped=opening.startswith(_GZIP_MARK))
        except _ARCHIVE_DAMAGE as error:
            raise InputError(f"{path}: is an archive that cannot be unpacked ({error}). {_EXPORT}") from error
    if opening.startswith((_ZIP_MARK, XLS_MARK)):
        return split_single_column(read_workbook(path, file, name))
    _refuse_other_formats(path, opening)
    text = TextStream(path, file, words)
    if MARKUP.match(opening.decode(unicode_form(opening), "replace")):
        return read_markup(text, name)
    sheet = split_single_column(read_delimited(text))
    if not len(sheet.lines):
        raise InputError(f"{path}: is empty: it has no header and no rows. Fill it in, or export it again.")
    if name is not None:
        return replace(sheet, notes=[*sheet.notes, f"A text file has no sheets, so {name!r} is not looked for."])
    return sheet


def _refuse_other_formats(path: Path, opening: bytes) -> None:
    for mark, verdict in _OTHER_FORMATS.items():
        if re.match(mark, opening):
            raise InputError(f"{path}: is {verdict}")
    text = opening[:4096].decode(unicode_form(opening), "replace")
    if "\0" in (text.rstrip("\0") or text):
        raise InputError(f"{path}: is not a text file. {_EXPORT}")
    if _JSON.match(text):
        raise InputError(f"{path}: is JSON, which is not read as a table. {_EXPORT}")


def _is_workbook(file: IO[bytes]) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return any(name in _WORKBOOK_MEMBERS or name.startswith("xl/") for name in archive.namelist())
    except (*_ARCHIVE_DAMAGE, OSError, ValueError):
        return True  # most are, and that reader names the damage


def _unpacked(path: Path, file: IO[bytes], name: str | None, words: Collection[str], *, gzipped: bool) -> Sheet:
    if gzipped:
        with gzip.GzipFile(fileobj=file) as stream, _spooled(path, stream, " or more when unpacked") as copy:
            sheet = _read(path, copy, name, words, packed=True)
        return replace(sheet, source=f"{sheet.source}, packed with gzip")
    with zipfile.ZipFile(file) as archive:
        # macOS adds a folder of its own to every archive.
        members = [each for each in archive.namelist() if not each.endswith("/") and not each.startswith("__MACOSX/")]
        if not members:
            raise InputError(f"{path}: is a zip archive without files. {_EXPORT}")
        member = choose_part(path, members, name if len(members) > 1 else None, "file")
        check_bytes(path, archive.getinfo(member).file_size, " when unpacked")
        with archive.open(member) as part, _spooled(path, part, " or more when unpacked") as copy:
            sheet = _read(path, copy, None if len(members) > 1 or name == member else name, words, packed=True)
    return replace(sheet, source=f"{sheet.source}, from {member!r} in a zip archive")


@contextmanager
def _spooled(path: Path, stream: IO[bytes] | gzip.GzipFile, state: str) -> Iterator[IO[bytes]]:
    """A copy of a pipe or a packed file, which can be read twice. What is too large is refused before it is parsed."""
    with SpooledTemporaryFile(_SPOOLED_BYTES) as copy:
        line_feeds = 0
        while block := stream.read(_BLOCK_BYTES):
            if not copy.tell() and not block.startswith((_ZIP_MARK, _GZIP_MARK, XLS_MARK)):
                _refuse_other_formats(path, block)
            line_feeds += block.count(b"\n")
            check_bytes(path, copy.tell() + len(block), state)
            check_grid(path, line_feeds // 2, 1)  # every other line may be blank
            copy.write(block)
        copy.seek(0)
        yield copy
