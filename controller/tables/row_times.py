"""The time of each row."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from config.errors import InputError
from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats, Ints, Mask
from controller.tables.cells.local_time import zone_named
from controller.tables.cells.notation import DateOrder, OptionNeededError, ReadOptions
from controller.tables.extent import Extent
from controller.tables.formats.text_column import Rows
from controller.tables.spoilt import counted, first_of_too_many
from controller.tables.times.field_reader import FieldReader, FieldTimes
from controller.tables.times.time_fields import TimeField, TimeForm, sample_of

_ALL_COMPARED = 20_000  # rows; of a longer table, a sample tells whether two columns agree
_SAME_TIME_S = 60  # one of two columns may have no seconds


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
    home = zone_named(options.timezone or local_zone)
    reader = FieldReader(extent, extent.times.rivals[0], rows, options, home, tags, blank)
    reader, remarks = _among_rivals(reader) if len(extent.times.rivals) > 1 else (reader, [])
    reader, times = _read(reader)
    lines = extent.sheet.lines
    spoilt = np.isnan(times.starts) & ~times.skipped
    if (row := first_of_too_many(spoilt if spoilt.all() else spoilt & ~blank)) is not None:
        what = "a time" if times.ends is None else "an interval that ends after it starts"
        form = "2024-07-16 13:00" + ("" if times.ends is None else " - 2024-07-16 14:00")
        raise extent.sheet.error(f"{reader.text(row)!r} is not {what}. Write every row's as {form}.", reader.line(row))
    if (skipped := times.skipped & ~blank).any():
        raise _no_such_time(reader, times.zone, int(skipped.argmax()))
    notes = [
        *remarks,
        *times.notes,
        *counted("A row without a readable time is left out", lines[rows[spoilt]]),
        *counted("An empty row at a time that the clocks skipped is left out", lines[rows[times.skipped]]),
    ]
    source = ", ".join([reader.time.label, *([] if times.dated else ["a typical day"]), *times.words])
    used = (*reader.time.columns, extent.times.zone)
    if unused := [TimeField((each,)).label for each in extent.times.columns if each not in used]:
        source += f"; not {' or '.join(unused)}"
    return RowTimes(times.starts, times.ends, home, times.dated, source, notes)


def _no_such_time(reader: FieldReader, zone: tzinfo, row: int) -> InputError:
    counts = reader.time.finest.form is TimeForm.COUNT
    return reader.extent.sheet.doubt(
        f"{reader.text(row)} does not exist in {zone}: "
        + ("that day has fewer hours." if counts else "the clocks went forward."),
        "timezone",
        "If the logger keeps another time, name its zone with --timezone (UTC, or Etc/GMT-2 for UTC+2 all year).",
        reader.line(row),
    )


def _read(reader: FieldReader) -> tuple[FieldReader, FieldTimes]:
    """Where the dates can be read two ways, another column of times may tell."""
    try:
        return reader, reader.read()
    except OptionNeededError as doubt:
        if doubt.option != "date-order" or reader.options.date_order:
            raise
        sample, fields = _sampled(reader), reader.extent.times
        for other in (each for each in (*fields.rivals, *fields.witnesses) if each != reader.time):
            with suppress(InputError):
                witness = replace(sample, time=other).read().starts
                fitting = [
                    order
                    for order in DateOrder
                    if _mostly(np.abs(replace(sample, order=order).read().starts - witness) < 24 * SECONDS_PER_HOUR)
                ]
                if len(fitting) == 1:
                    reader = replace(reader, order=fitting[0])
                    break
        if reader.order is None:
            raise
    return reader, reader.read()


def _sampled(reader: FieldReader) -> FieldReader:
    if len(reader.rows) <= _ALL_COMPARED:
        return reader
    places = sample_of(np.arange(len(reader.rows)))
    return replace(reader, rows=reader.rows[places], tags=reader.tags[places], blank=reader.blank[places])


def _among_rivals(reader: FieldReader) -> tuple[FieldReader, list[str]]:
    """The field that says most about its zone, provided that the others tell the same time."""
    sample, read, faults = _sampled(reader), [], []
    for time in reader.extent.times.rivals:
        try:
            read.append((time, _read(replace(sample, time=time))[1]))
        except OptionNeededError as fault:
            # With --timezone, a column in that zone is meant rather than one in UTC beside it.
            if fault.option != "timezone":
                raise
            faults.append(fault)
    if not read:
        raise faults[0]
    # A clock that never changes leaves no doubt in autumn.
    best, times = max(
        read, key=lambda each: (each[1].zone_stated, str(each[1].zone) == "UTC", each[1].ends is not None)
    )
    remarks = []
    for other, others in read:
        apart_s = others.starts - times.starts
        known = apart_s[~np.isnan(apart_s)]
        if not len(known) or _mostly(np.abs(known) < _SAME_TIME_S):
            continue
        zone_apart = (np.abs((known + 450) % 900 - 450) < _SAME_TIME_S) & (np.abs(known) <= 26 * SECONDS_PER_HOUR)
        if times.zone_stated and not others.zone_stated and zone_apart.all() and np.ptp(known) <= 2 * SECONDS_PER_HOUR:
            remarks.append(
                f"{other.label} is not the time in {others.zone}. {best.label} is used, whose zone is known."
            )
            continue
        row = int((np.abs(apart_s) >= _SAME_TIME_S).argmax())
        one, two = (f"{each.label} ({replace(sample, time=each).text(row)})" for each in (best, other))
        raise reader.extent.sheet.doubt(
            f"the time may be {one} or {two}, which differ.",
            "column",
            "Choose with --column time=HEADER.",
            sample.line(row),
        )
    return replace(reader, time=best), remarks


def _mostly(facts: Mask) -> bool:
    return bool(facts.mean() >= 0.9)
