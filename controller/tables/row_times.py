"""The time of each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from controller.arrays import Floats, Ints, Mask
from controller.tables.cells.local_time import localise, zone_named
from controller.tables.cells.notation import DateOrder, ReadOptions
from controller.tables.cells.stamps import DoubtfulDateError, has_date, parse_readings
from controller.tables.extent import Extent
from controller.tables.formats.text_column import TEXT, Rows, Texts
from controller.tables.spoilt import counted, first_of_too_many

_ORDER_IN_HEADER = {DateOrder.DAY_FIRST: r"\bdd?\Wmm?\Wyy", DateOrder.MONTH_FIRST: r"\bmm?\Wdd?\Wyy"}


@dataclass(frozen=True, slots=True)
class RowTimes:
    starts: Floats  # seconds since the epoch; NaN for a row that is left out, as the notes say
    ends: Floats | None  # where the stamps are intervals
    zone: tzinfo  # in which to show a time to the user
    dated: bool  # False for a typical day, which gives only times of day
    source: str  # for the user: the columns, how they were read, and the zone with the reason for it
    notes: Sequence[str]


def read_times(extent: Extent, rows: Rows, options: ReadOptions, local_zone: str, tags: Ints, blank: Mask) -> RowTimes:
    """The times of these rows of the sheet. `local_zone` serves where neither the file nor an option names one.

    `tags` numbers each row's series: in a long layout, each passes through a clock change by itself.
    `blank` marks the rows without a value, which may stand at a time that the clocks skipped.
    """
    sheet, zone = extent.sheet, zone_named(options.timezone or local_zone)
    lines, texts = sheet.lines[rows], _stamps(extent, rows)
    header = extent.header.cell(extent.time_columns[0])
    first = sheet.columns[extent.time_columns[0]].take(rows[:100])
    dated = any(has_date(" ".join(text.split())) for text in first.texts.tolist())
    hint = f"{header} {extent.units.cell(extent.time_columns[0])}".casefold()
    stated = next((order for order, form in _ORDER_IN_HEADER.items() if re.search(form, hint)), None)
    try:
        instants, local = parse_readings(texts, dated, options.date_order or stated)
    except DoubtfulDateError as doubt:
        problem = f"{texts[doubt.row]!r} can be read two ways."
        cure = "Give --date-order day-first or month-first."
        raise sheet.doubt(problem, "date-order", cure, int(lines[doubt.row])) from None
    spoilt = np.isnan(instants)
    if (row := first_of_too_many(spoilt)) is not None:
        raise sheet.error(f"{texts[row]!r} is not a time. Write every row's as 2024-07-16 13:00.", int(lines[row]))
    local &= ~spoilt
    for tag in np.unique(tags[local]):
        own = local & (tags == tag)
        instants[own] = localise(instants[own], zone)
    if (skipped := np.isnan(instants) & local & ~blank).any():
        row = int(skipped.argmax())
        raise sheet.doubt(
            f"{texts[row]} does not exist in {zone}: the clocks went forward.",
            "timezone",
            "If the logger keeps another time, name its zone with --timezone (UTC, or Etc/GMT-2 for UTC+2 all year).",
            int(lines[row]),
        )
    notes = counted("A row without a readable time is left out", lines[spoilt])
    return RowTimes(instants, None, zone, dated, f"{header!r}, in {zone}", notes)


def _stamps(extent: Extent, rows: Rows) -> Texts:
    texts, *clocks = (extent.sheet.columns[index].take(rows).spelt() for index in extent.time_columns)
    if extent.counts_hours:
        return np.array([f"{int(t) % 24}:00" if re.fullmatch(r"\d{1,6}", t) else t for t in texts.tolist()], TEXT)
    return texts + " " + clocks[0] if clocks else texts
