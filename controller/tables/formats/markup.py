"""Tables in HTML and in Excel 2003's XML, which web portals often serve under the name of a workbook."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser
from math import nan

import numpy as np

from config.errors import InputError
from controller.tables.formats.sheet import MOST_COLUMNS, Sheet, SheetBuilder, check_grid
from controller.tables.formats.sheet_choice import choose_part
from controller.tables.formats.text_stream import TextStream

MARKUP = re.compile(
    r"\s*<(\?xml|!doctype|!--|(html|head|body|table|meta|div|style|workbook)\b|[\w:]+ xmlns|\w+>\s*<)", re.I
)
_MOST_BYTES = 100_000_000  # parsing is slow, and the cells are held as Python strings
_MOST_CELLS = 10_000_000
_CELL_TAGS, _ROW_TAGS = ("td", "th", "cell"), ("tr", "row")


@dataclass(slots=True)
class _MarkedTable:
    name: str
    rows: list[list[str]] = field(default_factory=list)
    numbers: dict[tuple[int, int], float] = field(default_factory=dict)  # by column and row
    merged: dict[int, tuple[int, str]] = field(default_factory=dict)  # by column: the last row it covers, and its text

    def fill_merged(self) -> None:
        row = self.rows[-1]
        while (above := self.merged.get(len(row))) and above[0] >= len(self.rows):
            row.append(above[1])


class _TableParser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[_MarkedTable] = []
        self.cells = 0
        self.spreadsheet = False
        self._open: list[_MarkedTable] = []  # a page's layout may nest them
        self._name = ""
        self._cell: dict[str, str] | None = None  # the attributes of the one that is open
        self._text: list[str] = []
        self._unseen = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.rpartition(":")[2], {key.rpartition(":")[2]: value or "" for key, value in attrs}
        if tag in ("table", *_ROW_TAGS, *_CELL_TAGS):
            self._end_cell()  # HTML needs no end tags
        if tag == "worksheet":
            self._name, self.spreadsheet = given.get("name", ""), True
        elif tag == "table":
            self.tables.append(_MarkedTable(self._name or str(len(self.tables) + 1)))
            self._open.append(self.tables[-1])
        elif tag in _ROW_TAGS and self._open:
            self._open[-1].rows.append([])
        elif tag in _CELL_TAGS and self._open and self._open[-1].rows:
            self._cell, self._text = given, []
        elif tag == "data" and self._cell is not None and not self._unseen:
            self._cell["type"] = given.get("type", "")
        elif tag in ("br", "p", "div", "sup"):
            self._text.append("^" if tag == "sup" else " ")  # a footnote's number is not one more digit
        elif tag in ("comment", "script", "style"):
            self._unseen = True

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("table", *_ROW_TAGS, *_CELL_TAGS):
            self._end_cell()
        if tag == "table" and self._open:
            self._open.pop()
        elif tag in ("comment", "script", "style"):
            self._unseen = False

    def handle_data(self, data: str) -> None:
        if self._cell is not None and not self._unseen:
            self._text.append(data)

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))

    @property
    def cut_short(self) -> bool:
        return bool(self._open)

    def _end_cell(self) -> None:
        if (given := self._cell) is None:
            return
        self._cell, table, text = None, self._open[-1], " ".join("".join(self._text).split())
        row, before = table.rows[-1], len(table.rows[-1])
        table.fill_merged()
        while len(row) < _count(given, "index") - 1:
            row.append("")
            table.fill_merged()
        if given.get("type") == "Number" and re.fullmatch(r"-?\d*\.?\d+([eE][-+]?\d+)?", text):
            table.numbers[len(row), len(table.rows) - 1] = float(text)
        elif given.get("type") == "DateTime":  # a time of day is given on Excel's day zero
            text = text.removeprefix("1899-12-31T").removesuffix(".000")
        for shown in [text] + [""] * (max(_count(given, "colspan") - 1, _count(given, "mergeacross"))):
            if down := max(_count(given, "rowspan") - 1, _count(given, "mergedown")):
                table.merged[len(row)] = (len(table.rows) + down, shown)
            row.append(shown)
        table.fill_merged()
        self.cells += len(row) - before


def _count(attributes: dict[str, str], name: str) -> int:
    text = attributes.get(name, "").strip()
    return min(int(text[:9]), MOST_COLUMNS) if text.isdecimal() else 0


def read_markup(text: TextStream, name: str | None) -> Sheet:
    path, parser = text.path, _TableParser()
    if text.size > _MOST_BYTES:
        raise InputError(f"{path}: is HTML or XML of over {_MOST_BYTES // 10**6} MB. Export the table as CSV.")
    try:
        for block in text.blocks(whole_lines=False):
            parser.feed(block)
            check_grid(path, 1, parser.cells, _MOST_CELLS)
    except AssertionError as error:  # how the parser refuses a declaration
        raise InputError(f"{path}: is HTML or XML that cannot be read ({error}). Export the table as CSV.") from error
    filled = [table for table in parser.tables if any(map(any, table.rows))]
    # A page keeps its titles and menus in tables too.
    tables = {table.name: table for table in [each for each in filled if _has_numbers(each)] or filled}
    if not tables:
        raise InputError(f"{path}: is a web page or XML document without a table. Export the table as CSV or XLSX.")
    if parser.cut_short:
        raise InputError(f"{path}: is HTML or XML that ends within a table. Download it again.")
    table = tables[choose_part(path, list(tables), name, "sheet" if parser.spreadsheet else "table")]
    if parser.spreadsheet:
        _drop_midnights(table.rows)
    builder, notes = SheetBuilder(path), text.notes
    builder.add(table.rows, 1 + np.arange(len(table.rows)))
    if passed := [repr(each.name) for each in filled if each.name not in tables]:
        notes.append(f"Tables without rows of numbers are passed over: {', '.join(passed)}.")
    if not parser.spreadsheet:
        return builder.sheet(f"table {table.name} of a web page in {text.encoding}, its rows counted as lines", notes)
    numbers = np.full((max(map(len, table.rows)), len(table.rows)), nan)
    for place, value in table.numbers.items():
        numbers[place] = value
    stored = list(numbers[:, [bool(row) for row in table.rows]])
    return builder.sheet(f"sheet {table.name!r} of an Excel 2003 XML workbook", notes, numbers=stored)


def _has_numbers(table: _MarkedTable) -> bool:
    return any(len(row) > 1 and any(re.fullmatch(r"[-+]?\d[\d.,]*", cell) for cell in row) for row in table.rows[1:])


def _drop_midnights(rows: list[list[str]]) -> None:
    """A column of dates is stored with midnights, which would hide the column of times beside it."""
    timed = {i for row in rows for i, cell in enumerate(row) if re.match(r"[\d-]{10}T(?!00:00:00$)", cell)}
    for row in rows:
        row[:] = [cell if i in timed else cell.removesuffix("T00:00:00") for i, cell in enumerate(row)]
