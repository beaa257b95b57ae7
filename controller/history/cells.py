"""From a file's bytes to rows of cells: encodings and delimiters, as spreadsheets and SCADA systems write them."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from config.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CODE_PAGES = ("cp1252", "cp1251", "gb18030")
# The comma is last, and so loses a tie: it may be a decimal mark.
_DELIMITERS = "\t;|,"
_SNIFFED_ROWS = 200
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without empty ones at the end

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True, slots=True)
class Sheet:
    path: Path
    rows: list[Row]  # without blank rows and comments
    delimiter: str

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")


def read_sheet(path: Path, expected_words: Iterable[str] = ()) -> Sheet:
    """`expected_words` tell legacy code pages apart, which a single line of header is too short to do."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{path}: this is a workbook or an archive. Save the sheet as CSV.")
    text = _decode(data, expected_words).translate(_INVISIBLE)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save the table as CSV.")
    delimiter = max(_DELIMITERS, key=lambda candidate: _regular_rows(text, candidate))
    rows = []
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        for raw in reader:
            cells = [" ".join(cell.split()) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Look for a quote that is not closed.") from error
    return Sheet(path, [row for row in rows if not re.match(r"#(\s|$)", row.cells[0]) or len(row.cells) > 1], delimiter)


def _decode(data: bytes, expected_words: Iterable[str]) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return _decode_legacy(data, [word.casefold() for word in expected_words if not word.isascii()])


def _decode_legacy(data: bytes, words: list[str]) -> str:
    for encoding in _CODE_PAGES:
        text = data.decode(encoding, "replace")
        if any(word in text[:10_000].casefold() for word in words):
            return text
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=list(_CODE_PAGES)).best()
    return str(best) if best else data.decode(_CODE_PAGES[0], "replace")


def _regular_rows(text: str, delimiter: str) -> int:
    """How many of the first rows this delimiter splits into the same number of cells."""
    reader = csv.reader(io.StringIO(text[:100_000], newline=None), delimiter=delimiter, skipinitialspace=True)
    widths = Counter(len(row) for row in islice(reader, _SNIFFED_ROWS) if len(row) > 1)
    # A short row (a missing value) must not hand the choice to the decimal comma.
    return widths.total() if delimiter != "," and widths.total() > 1 else max(widths.values(), default=0)
