"""The cells of an XLSX, XLS or ODS workbook."""

import re
import zipfile
import zlib
from datetime import datetime, timedelta
from itertools import islice
from math import nan
from pathlib import Path
from typing import IO

import numpy as np
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from config.errors import InputError
from controller.tables.cells.notation import OptionNeededError
from controller.tables.formats.sheet import BATCH_ROWS, Sheet, SheetBuilder, check_bytes, check_grid
from controller.tables.formats.sheet_choice import choose_part

XLS_MARK = b"\xd0\xcf\x11\xe0"
_MOST_CELLS = 50_000_000  # a sheet is held whole
_LAST_CELL = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
# Dates are fractions of a day, so one that was filled down drifts off the second.
_DRIFT_US = 20_000
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError, OverflowError)


def read_workbook(path: Path, file: IO[bytes], name: str | None) -> Sheet:
    try:
        if file.read(len(XLS_MARK)) != XLS_MARK:
            _check_archive(path, file)
        file.seek(0)
        return _cells(path, *_choose(path, CalamineWorkbook.from_filelike(file), name))
    except BaseException as error:
        # A panic in calamine's Rust, as over a date out of range, is no Exception, and its class cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}). Save the sheet as CSV or XLSX, without a password."
        ) from error


def _cells(path: Path, source: CalamineSheet, notes: list[str]) -> Sheet:
    builder, numbers, done = SheetBuilder(path), [], 0
    remaining = source.iter_rows()
    while rows := list(islice(remaining, BATCH_ROWS)):
        builder.add([list(map(_text, row)) for row in rows], done + 1 + np.arange(len(rows)))
        width = max(map(len, rows))
        values = [[cell if type(cell) in (int, float) else nan for cell in row] for row in rows]
        numbers.append(np.array([row + [nan] * (width - len(row)) for row in values], float))
        done += len(rows)
    stored = list(np.concatenate([each for each in numbers if each.size] or [np.zeros((0, 0))]).T)
    return builder.sheet(f"sheet {source.name!r} of a workbook", notes, numbers=stored)


def _check_archive(path: Path, file: IO[bytes]) -> None:
    with zipfile.ZipFile(file) as archive:
        check_bytes(path, sum(member.file_size for member in archive.infolist()), " when unpacked")
        # A member that is larger than it claims fails its checksum.
        if (damaged := archive.testzip()) is not None:
            raise zipfile.BadZipFile(f"{damaged} is damaged")
        for member in archive.namelist():
            with archive.open(member) as part:
                last = _LAST_CELL.search(part.read(4096))
            if last:  # one stray cell far away would have the whole grid allocated
                width = sum((letter - ord("@")) * 26**place for place, letter in enumerate(last[1][::-1]))
                check_grid(path, int(last[2]), width, _MOST_CELLS)


def _choose(path: Path, workbook: CalamineWorkbook, name: str | None) -> tuple[CalamineSheet, list[str]]:
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if name is not None:
        sheet = workbook.get_sheet_by_name(choose_part(path, [each.name for each in sheets], name))
        if sheet.start is None:
            raise OptionNeededError(
                f"{path}: the sheet {sheet.name!r} is empty.", "sheet", "Choose another with --sheet."
            )
        return sheet, []
    hidden = [each.name for each in sheets if each.visible != SheetVisibleEnum.Visible]
    visible = (workbook.get_sheet_by_name(each.name) for each in sheets if each.name not in hidden)
    filled = {sheet.name: sheet for sheet in visible if sheet.start is not None}
    listed = ", ".join(map(repr, hidden))
    if not filled and hidden:
        raise OptionNeededError(
            f"{path}: only hidden sheets can hold a table: {listed}.", "sheet", "Choose with --sheet."
        )
    if not filled:
        raise InputError(f"{path}: the workbook is empty. Fill it in, or export it again.")
    return filled[choose_part(path, list(filled), None)], [
        f"Hidden sheets are passed over: {listed}."
    ] if hidden else []


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime) and not _DRIFT_US < cell.microsecond < 1_000_000 - _DRIFT_US:
        drift = timedelta(microseconds=_DRIFT_US)
        return str((min(cell, datetime.max - drift) + drift).replace(microsecond=0))
    if isinstance(cell, timedelta):
        minutes, second = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
    return str(cell)
