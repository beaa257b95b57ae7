"""What electricity costs under a site's tariff. Money is in the tariff's currency."""

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from math import floor
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from config.errors import InputError
from config.schema.site import Site
from config.schema.tariff import Tariff, TimedPrice
from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.tables.prices.price_file import DayAhead, read_day_ahead

_QUARTER_S = 900  # every zone's offset, and so every change of its clocks, is a whole number of these
_SAME_TIME_S = 1.0
_LEAST_CHANGE_FOR_WELLS = 0.5  # of the greater price; moving load between wells for less only starts pumps


class Cost(NamedTuple):
    energy: float
    peak: float
    total: float


class Prices:
    """Reads the day-ahead file when it is made. Times are seconds since the epoch.

    An unreadable file never stops a plan: the timetable counts. `notes` says so, or how the file was read.
    """

    def __init__(self, site: Site) -> None:
        self._tariff = tariff = site.tariff or Tariff(per_kwh=1.0)
        self._zone = ZoneInfo(site.timezone)
        self._day_ahead = DayAhead.empty()
        self.currency = tariff.currency
        self.notes: Sequence[str] = ()
        # Only towers and well limits let pumping be moved in time.
        has_limits = any(station.max_daily_m3 is not None for station in site.stations.values())
        self._least_change = 0.0 if site.towers else _LEAST_CHANGE_FOR_WELLS if has_limits else None
        if tariff.prices is not None:
            try:
                self._day_ahead = read_day_ahead(tariff.prices, site.timezone, tariff)
                self.notes = self._day_ahead.notes
            except InputError as error:
                self.notes = (f"The day-ahead prices are not used, and the timetable counts. {error}",)

    def mean(self, start_s: float, end_s: float) -> float:
        """The price of a kWh, averaged over time. For an empty span, the price at its start."""
        return float(self.means([start_s], [end_s - start_s])[0])

    def means(self, times_s: ArrayLike, durations_s: ArrayLike) -> Floats:
        starts, spans = np.broadcast_arrays(np.asarray(times_s, float), np.asarray(durations_s, float))
        if not starts.size:
            return np.empty(0)
        ends = starts + spans
        edges, prices = self._steps(float(starts.min()), float(ends.max()))
        running = np.append(0.0, np.cumsum(prices * np.diff(edges)))
        first, last = np.searchsorted(edges, starts, "right"), np.searchsorted(edges, ends)
        summed = np.interp(ends, edges, running) - np.interp(starts, edges, running)
        return np.where(last > first, summed / np.where(spans > 0, spans, 1.0), prices[first - 1])

    def cuts(self, start_s: float, end_s: float) -> list[float]:
        """The times within the span at which the price changes by enough for a plan to begin another period."""
        if self._least_change is None:
            return []
        edges, prices = self._steps(start_s, end_s)
        times = edges[1:-1][abs(np.diff(prices)) > self._least_change * np.maximum(abs(prices[:-1]), abs(prices[1:]))]
        return [time for time in times.tolist() if start_s + _SAME_TIME_S < time < end_s - _SAME_TIME_S]

    def cost(self, times_s: ArrayLike, durations_s: ArrayLike, power_kw: ArrayLike) -> Cost:
        """Of spans that do not overlap. A span of unknown power is left out.

        The peak charge is on each calendar month's highest mean power over a clock hour. Part of a month pays
        that part of the charge: the time that the spans cover, over the month's length.
        """
        rows = np.array(np.broadcast_arrays(times_s, durations_s, power_kw), float).reshape(3, -1)
        rows = rows[:, np.isfinite(rows[2]) & (rows[1] > 0)]
        starts, spans, powers = rows[:, np.argsort(rows[0])]
        if not starts.size:
            return Cost(0.0, 0.0, 0.0)
        energy = float(np.sum(self.means(starts, spans) * powers * spans)) / SECONDS_PER_HOUR
        peak = self._tariff.peak_per_kw * self._billed_kw(starts, spans, powers) if self._tariff.peak_per_kw else 0.0
        return Cost(energy, peak, energy + peak)

    def notes_over(self, start_s: float, end_s: float) -> list[str]:
        """What the reader of a cost over this span should know."""
        notes = list(self.notes)
        if len(self._day_ahead.per_kwh) and end_s > start_s:
            covered_s = self._day_ahead.covered_s(start_s, end_s)
            if not covered_s:
                notes.append("The day-ahead file covers none of this time, so the timetable counts throughout.")
            elif covered_s < end_s - start_s - _SAME_TIME_S:
                share = min(max(covered_s / (end_s - start_s), 0.001), 0.999)  # never rounded to none or all
                notes.append(f"The day-ahead file covers {share:.1%} of this time, and the timetable the rest.")
        return notes

    def _steps(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        """Edges around the span, and the price between each two."""
        days = range(floor(start_s / SECONDS_PER_DAY), floor(end_s / SECONDS_PER_DAY) + 1)
        by_day = [_timetable_day(self._tariff.timetable, self._tariff.per_kwh, self._zone, day) for day in days]
        begins, timetabled = (np.concatenate(parts) for parts in zip(*by_day, strict=True))
        last_s = float(days.stop * SECONDS_PER_DAY)
        edges = np.union1d(np.append(begins, last_s), self._day_ahead.edges_within(begins[0], last_s))
        quoted = self._day_ahead.at(edges[:-1])
        return edges, np.where(np.isnan(quoted), timetabled[np.searchsorted(begins, edges[:-1], "right") - 1], quoted)

    def _billed_kw(self, starts: Floats, spans: Floats, powers: Floats) -> float:
        knots = np.maximum.accumulate(np.column_stack([starts, starts + spans]).ravel())

        def up_to(times: Floats, amounts: Floats) -> Floats:
            after = np.cumsum(amounts)
            return np.asarray(np.interp(times, knots, np.column_stack([after - amounts, after]).ravel()))

        billed_kw = 0.0
        month = datetime.fromtimestamp(knots[0], self._zone).replace(day=1, hour=0, minute=0, second=0, microsecond=0)
        while month.timestamp() < knots[-1]:
            following = month.replace(year=month.year + month.month // 12, month=month.month % 12 + 1)
            hours = np.append(
                np.arange(month.timestamp(), following.timestamp(), SECONDS_PER_HOUR), following.timestamp()
            )
            highest_kw = max(np.diff(up_to(hours, powers * spans)).max(), 0.0) / SECONDS_PER_HOUR
            billed_kw += highest_kw * np.ptp(up_to(hours, spans)) / np.ptp(hours)
            month = following
        return float(billed_kw)


@lru_cache(maxsize=1024)
def _timetable_day(
    timetable: tuple[TimedPrice, ...], per_kwh: float, zone: ZoneInfo, day: int
) -> tuple[Floats, Floats]:
    """When the price may change in a UTC day, and what it is from then."""
    if not timetable:
        return np.array([float(day * SECONDS_PER_DAY)]), np.array([per_kwh])
    offsets_s = {0, *(int(time[3:]) * 60 % _QUARTER_S for span in timetable for time in (span.start, span.end))}
    begins = (
        day * SECONDS_PER_DAY + np.add.outer(np.arange(0.0, SECONDS_PER_DAY, _QUARTER_S), sorted(offsets_s)).ravel()
    )
    times = (datetime.fromtimestamp(at, zone) for at in begins.tolist())
    return begins, np.array([next((span.per_kwh for span in timetable if span.covers(at)), per_kwh) for at in times])
