"""A file of day-ahead prices."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.tables.headers import words
from controller.tables.reading import ReadOptions, sole_series, timed_table

_HUNDREDTHS = {"c", "ct", "cent", "cents", "p", "pence", "öre", "øre", "коп"}
_TYPICAL_DAY_BEFORE_S = 978_307_200.0  # 2001: rows without a date are read as 1 January 2000


@dataclass(frozen=True, slots=True)
class DayAhead:
    """Spans in order of time, which do not overlap."""

    starts_s: Floats
    ends_s: Floats
    per_kwh: Floats

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty(0), np.empty(0), np.empty(0))

    def at(self, times_s: Floats) -> Floats:
        """NaN where there is no price."""
        rows = np.searchsorted(self.starts_s, times_s, "right") - 1
        return np.where(times_s < np.append(self.ends_s, -np.inf)[rows], np.append(self.per_kwh, np.nan)[rows], np.nan)

    def edges_within(self, start_s: float, end_s: float) -> Floats:
        edges = np.append(self.starts_s, self.ends_s)
        return edges[(edges > start_s) & (edges < end_s)]

    def covered_s(self, start_s: float, end_s: float) -> float:
        return float(np.sum(self.ends_s.clip(start_s, end_s) - self.starts_s.clip(start_s, end_s)))


def read_day_ahead(path: Path, timezone: str) -> DayAhead:
    """A row's time is when its price begins. Raises InputError."""
    table = timed_table(path, "price", ReadOptions(), timezone)
    samples = sole_series(table, "price", timezone)
    header, times, prices = table.header(table.account.uses[0].columns[0]), samples.times, samples.values
    if _HUNDREDTHS.intersection(words(header)):
        raise table.error(f"{header!r} is in hundredths. Give the prices in the tariff's currency, as in EUR/kWh.")
    if times[0] < _TYPICAL_DAY_BEFORE_S:
        raise table.error("the prices have no dates. Add them, or put prices that repeat in the tariff's timetable.")
    # A price lasts as long as the shorter step beside it, so a missing row is a hole, and a file may change from
    # hours to quarters.
    steps = np.minimum(np.diff(times, prepend=-np.inf, append=np.inf), SECONDS_PER_HOUR)
    known = ~np.isnan(prices)
    return DayAhead(times[known], (times + np.minimum(steps[:-1], steps[1:]))[known], prices[known])
