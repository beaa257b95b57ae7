"""Text tables: delimiters and quotes, as spreadsheets, databases and SCADA systems write them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, repeat
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from config.errors import InputError
from controller.tables.formats.aligned import find_alignment
from controller.tables.formats.sheet import MOST_COLUMNS, Sheet, SheetBuilder, check_grid
from controller.tables.formats.text_stream import BLOCK_CHARACTERS, TextStream

if TYPE_CHECKING:
    from _csv import Reader

# The comma is last, and so loses a tie: it may be a decimal mark.
_DELIMITERS = "\t;|,"
_SNIFFED_ROWS = 200
_COUNTED_BYTES = 10_000_000  # a larger file has its lines counted first, which takes a small part of the time to parse
_DECLARATION = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*\n', re.IGNORECASE)  # Excel's
_OPEN_QUOTE = "Look for a quote that is not closed."


def read_delimited(text: TextStream) -> Sheet:
    opening = next(text.blocks(), "")
    declared = _DECLARATION.match(opening)
    delimiter = declared[1] if declared else _likeliest_delimiter(opening)
    widths = _widths(opening, delimiter)
    if text.size > _COUNTED_BYTES:
        _check_length(text, max(widths, key=widths.__getitem__, default=1))
    builder, blocks = SheetBuilder(text.path), text.blocks()
    if declared:
        blocks = chain(["\n" + next(blocks)[declared.end() :]], blocks)
    elif (alignment := find_alignment(opening)) and (alignment.ruled or not _delimits(opening, delimiter)):
        alignment.fill(builder, text.path, blocks)
        return builder.sheet(f"text in {text.encoding}, cells split at spaces", text.notes, " ")
    _fill(builder, text.path, blocks, delimiter)
    return builder.sheet(f"CSV in {text.encoding}, {_split_at(delimiter)}", text.notes, delimiter)


def split_single_column(sheet: Sheet) -> Sheet:
    """A spreadsheet that opens a CSV file with another delimiter than its own keeps each line in one cell."""
    if not len(sheet.lines) or not all(column.equals("").all() for column in sheet.columns[1:]):
        return sheet
    column = sheet.columns[0]
    opening = "\n".join(column.texts[column.codes[:_SNIFFED_ROWS]].tolist())
    delimiter = _likeliest_delimiter(opening)
    if not _delimits(opening, delimiter):
        return sheet
    builder = SheetBuilder(sheet.path)
    batches = (column.codes[start : start + _SNIFFED_ROWS] for start in range(0, len(column), _SNIFFED_ROWS))
    blocks = ("".join(cell.replace("\n", " ") + "\n" for cell in column.texts[codes].tolist()) for codes in batches)
    _fill(builder, sheet.path, (block.replace("\r", " ") for block in blocks), delimiter)
    split = builder.sheet(
        f"{sheet.source.partition(', cells split')[0]}, {_split_at(delimiter)}", sheet.notes, delimiter
    )
    return replace(split, lines=sheet.lines[split.lines - 1])


def _split_at(delimiter: str) -> str:
    return "cells split at " + ("tabs" if delimiter == "\t" else repr(delimiter))


def _check_length(text: TextStream, width: int) -> None:
    rows = 0
    for block in text.blocks():
        rows += block.count("\n") - block.count("\n\n")
        check_grid(text.path, rows, width)


def _fill(builder: SheetBuilder, path: Path, blocks: Iterator[str], delimiter: str) -> None:
    done = 0
    for block in blocks:
        if columns := _plain_columns(block, delimiter):
            builder.add_columns(columns, done + 1 + np.arange(len(columns[0])))
            done += len(columns[0])
        else:
            done += _add_rows(builder, path, block, blocks, delimiter, done)


def _plain_columns(block: str, delimiter: str) -> list[list[str]] | None:
    """Twice as fast as the csv module, where all lines have as many cells, and a column is quoted throughout or not."""
    lines = block.removesuffix("\n").split("\n")
    counts = set(map(str.count, lines, repeat(delimiter)))
    width = counts.pop() + 1
    if counts or not 1 < width <= MOST_COLUMNS or delimiter == " " or len(block) > 2 * BLOCK_CHARACTERS:
        return None
    cells = delimiter.join(lines).split(delimiter)
    columns = [cells[index::width] for index in range(width)]
    for index, column in enumerate(columns if '"' in block else ()):
        if quotes := (joined := "\n".join(column)).count('"'):
            columns[index] = joined[1:-1].split('"\n"')
            if not joined[0] == joined[-1] == '"' or not quotes == 2 * len(columns[index]) == 2 * len(lines):
                return None
    return columns


def _add_rows(builder: SheetBuilder, path: Path, block: str, later: Iterator[str], delimiter: str, done: int) -> int:
    """Returns the count of lines: those of this block, and of any later ones into which a quoted cell runs."""
    lines = _lines(block, delimiter)

    def feed() -> Iterator[str]:
        yield from lines[:]
        for more in later:
            lines.extend(added := _lines(more, delimiter))
            yield from added

    reader = _reader(feed(), delimiter)
    rows: list[list[str]] = []
    starts: list[int] = []
    try:
        while (before := reader.line_num) < len(lines):
            rows.append(row := next(reader))
            starts.append(done + before + 1)
            # A note may have several lines, but they do not look like rows.
            if reader.line_num > before + 1 and any(
                cell.partition("\n")[2].count(delimiter) >= max(len(row) - 1, 1) for cell in row
            ):
                raise InputError(f"{path}, line {starts[-1]}: a cell runs on into later rows. {_OPEN_QUOTE}")
    except csv.Error as error:
        raise InputError(f"{path}, line {done + before + 1}: {error}. {_OPEN_QUOTE}") from error
    builder.add(rows, np.array(starts, np.int64))
    return len(lines)


def _lines(block: str, delimiter: str) -> list[str]:
    if '="' in block:  # ="1,5" keeps Excel from converting a cell
        edge = f"[^\n{re.escape(delimiter)}]"
        block = re.sub(f'(?<!{edge})=("[^"\n]*")(?!{edge})', r"\1", block)
    return io.StringIO(block).readlines()


def _reader(lines: Iterable[str], delimiter: str) -> "Reader":
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _likeliest_delimiter(text: str) -> str:
    counts = {delimiter: _widths(text, delimiter) for delimiter in _DELIMITERS}
    # A short row (a missing value) must not hand the choice to the decimal comma.
    scores = {
        d: each.total() if d != "," and each.total() > 1 else max(each.values(), default=0)
        for d, each in counts.items()
    }
    rival = max(_DELIMITERS[:-1], key=scores.__getitem__)
    # Nor must titles with commas, where another delimiter splits a header and stands between numbers.
    lines = [
        line for line in re.sub(r'"[^"\n]*"', "0", text).split("\n", _SNIFFED_ROWS)[:_SNIFFED_ROWS] if rival in line
    ]
    numeric = [bool(re.search(rf"\d *{re.escape(rival)} *[-+]?\d+,\d", line)) for line in lines]
    if any(numeric) and not numeric[0] and 2 * scores[rival] > scores[","]:
        return rival
    return max(_DELIMITERS, key=scores.__getitem__)


def _widths(text: str, delimiter: str) -> Counter[int]:
    """How many of the first rows this delimiter splits into each number of cells."""
    reader = _reader(_lines(text[:BLOCK_CHARACTERS], delimiter), delimiter)
    return Counter(len(row) for row in islice(reader, _SNIFFED_ROWS) if len(row) > 1)


def _delimits(text: str, delimiter: str) -> bool:
    """Whether it splits a header and rows, and is more than a comma in numbers or in a title."""
    lines = text.split("\n", _SNIFFED_ROWS)[:_SNIFFED_ROWS]
    split = [line for line in lines if _widths(line, delimiter)]
    if delimiter != "," or not split:
        return len(split) > 1
    header = [line for line in split if not line.lstrip()[0].isdigit()]
    if any(re.search(r"[^\d ],\S|\S,[^\d ]", line) for line in header):
        return True
    rows = [re.sub(r"(?<= )[-+]?\d[\d.]*(,[\d.]+)+(?![^ ])", "0", line) for line in lines if re.search(r"\d", line)]
    return bool(header) and 2 * sum("," in line for line in rows) >= len(rows)
