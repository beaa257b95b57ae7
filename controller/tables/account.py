"""What the user is told of a table: what was used and how, and what was left out."""

from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

import numpy as np

from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.tables.extent import Extent
from controller.tables.layout import Layout
from controller.tables.row_times import RowTimes

_MOST_LISTED = 25


class Use(NamedTuple):
    role: str
    columns: Sequence[int]  # several are summed
    unit: str  # in words, with how it was read
    own_unit: str = ""
    spread: tuple[float, float, float] | None = None  # the least, mean and greatest value, in that unit


class Account:
    """It grows as the table is read."""

    def __init__(self, extent: Extent, layout: Layout) -> None:
        self._extent, self._layout = extent, layout
        self.uses: list[Use] = []
        self.reasons: dict[int, str] = {}  # why a column has no role
        self.quality: dict[str, list[str]] = {}  # the good codes, by header
        self.mends: list[str] = [*extent.sheet.notes, *extent.notes]
        self.zone: tzinfo = UTC
        self.dated = True
        self.time_source = ""
        self.period_s: tuple[float, float] | None = None  # the first stamp and the last

    def take_times(self, times: RowTimes) -> None:
        self.zone, self.dated, self.time_source = times.zone, times.dated, times.source
        self.mends += times.notes
        if not np.isnan(times.starts).all():
            last = np.nanmax(times.starts if times.ends is None else times.ends)
            self.period_s = float(np.nanmin(times.starts)), float(last)

    def use(self, role: str, columns: Sequence[int], unit: str, values: Floats, own_unit: str) -> None:
        known = values[~np.isnan(values)]
        spread = (float(known.min()), float(known.mean()), float(known.max())) if len(known) else None
        self.uses.append(Use(role, columns, unit, own_unit, spread))

    def when(self, time_s: float) -> str:
        return f"{datetime.fromtimestamp(time_s, self.zone):{'%Y-%m-%d %H:%M' if self.dated else '%H:%M'}}"

    def note_gaps(self, what: str, starts: Floats, lengths_s: Floats) -> None:
        if len(starts):
            hours = lengths_s / SECONDS_PER_HOUR
            several = f" in {len(starts)} gaps; the longest is {round(hours.max(), 2):g} h" if len(starts) > 1 else ""
            self.mends.append(
                f"{what} for {round(hours.sum(), 2):g} h{several} from {self.when(starts[hours.argmax()])}."
            )

    def notes(self) -> list[str]:
        """The first says what was read. The others, if any, say what was not."""
        uses = "; ".join(f"{use.role} from {self._columns(use)} in {use.unit}" for use in self.uses)
        unused = [f"Not used: {listed(names)}."] if (names := self._unused()) else []
        told = " ".join([self.origin(), *([f"Used: {uses}."] if uses else []), *self.conventions()])
        return [told, *unused, *self.remarks()]

    def remarks(self) -> list[str]:
        return list(dict.fromkeys(self.mends))

    def origin(self) -> str:
        sheet, count = self._extent.sheet, len(self._extent.rows)
        source = f" ({sheet.source})" if sheet.source else ""
        period = f", from {' to '.join(map(self.when, self.period_s))}" if self.period_s else ""
        return f"Read {sheet.path.name}{source}: {count} row{'s' * (count != 1)}{period}."

    def conventions(self) -> list[str]:
        return [
            *([f"The time is {self.time_source}."] if self.time_source else []),
            *(
                [f"The tags are under {' and '.join(map(repr, headers))}."]
                if (headers := self._layout.tag_headers)
                else []
            ),
            *(f"Good under {header!r}: {listed(good) or 'nothing'}." for header, good in self.quality.items()),
        ]

    def _columns(self, use: Use) -> str:
        return " + ".join(repr(self._layout.columns[index].name) for index in use.columns)

    def _unused(self) -> list[str]:
        used = {index for use in self.uses for index in use.columns}
        names = [
            repr(column.name) + (f" ({self.reasons[index]})" if index in self.reasons else "")
            for index, column in enumerate(self._layout.columns)
            if index not in used
        ]
        return [*names, *map(repr, self._layout.others)]


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
