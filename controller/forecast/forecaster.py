"""Hourly demand up to a week ahead: the usual week, corrected as the series' own past shows to pay."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from functools import cache, partial
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from config.errors import InputError
from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.forecast.day_kinds import SUNDAY, Calendar, hourly_means, wall_hours
from controller.forecast.usual_week import LEADS, UsualWeek, profile_at

MOST_HOURS = 168
BAND_SHARE = 0.8
LEAST_HOURS_OF_DAY = 18

_MOST_HISTORY_HOURS = 3 * 366 * 24
_TRIALS = 150  # earlier days on which the correction is fitted
_LEAD_GROUPS = (0, 1, 2, 4, 8, 16, 24, 48, 96, LEADS)  # each has its own weights and band
_RIDGE = 30.0
_REWEIGHTINGS = 4
_LEAST_TRIALS = 7
_UNTRIED_BAND = 0.25  # of the flow, either way, until there are errors to go by
_BAND_TRIALS = 42
_WIDENING = 1.03  # errors on the days that were fitted are smaller than those to come


@dataclass(frozen=True, slots=True)
class Forecast:
    """Hourly means. The demand should lie between low and high in four hours out of five."""

    flow_l_s: Floats
    low_l_s: Floats
    high_l_s: Floats
    holidays: tuple[date, ...] = ()  # the days ahead that are taken for Sundays


def forecast(
    times_s: Floats, flows_l_s: Floats, zone: ZoneInfo, start_s: float, hours: int, holidays: Collection[date] = ()
) -> Forecast:
    """Times rise, at any step; a missing flow is NaN. `start_s` is on a whole local hour, and later rows are unused."""
    forecaster = Forecaster(times_s, flows_l_s, zone, start_s, holidays)
    return forecaster.at(len(forecaster.flows_l_s), hours)


def check_hours(hours: int) -> None:
    if not 1 <= hours <= MOST_HOURS:
        raise InputError(f"A forecast of {hours} hours is not possible. Ask for 1 to {MOST_HOURS}.")


class Forecaster:
    """Forecasts from any hour up to `end_s`, each from the hours before it alone."""

    def __init__(
        self, times_s: Floats, flows_l_s: Floats, zone: ZoneInfo, end_s: float, holidays: Collection[date] = ()
    ) -> None:
        before = times_s < end_s
        if not before.any():
            raise _too_little(0)
        count = min(int(np.ceil((end_s - times_s[0]) / SECONDS_PER_HOUR)), _MOST_HISTORY_HOURS)
        self.times_s: Floats = end_s + SECONDS_PER_HOUR * np.arange(-count, MOST_HOURS, dtype=float)
        self.flows_l_s = hourly_means(times_s[before], flows_l_s[before], self.times_s[: count + 1])
        walls = wall_hours(self.times_s, zone)
        self.calendar = Calendar(walls[:count], self.flows_l_s, holidays)
        self.cells = self.calendar.cells(walls)
        self._profile_at = cache(partial(profile_at, self.calendar))

    def at(self, start: int, hours: int) -> Forecast:
        """`start` is an index into `times_s`."""
        check_hours(hours)
        covered = len(np.unique(self.cells[:start][np.isfinite(self.flows_l_s[:start])] % 24))
        cells = self.cells[start : start + hours]
        origin = int(cells[0])
        if covered < LEAST_HOURS_OF_DAY or (now := self._profile_at(origin)) is None:
            raise _too_little(covered)
        leads = np.maximum(cells - origin, 0)
        flow, low, high = np.maximum(self._corrected(origin, now, int(leads.max()))[:, leads], 0.0)
        resting = {self.calendar.date_of(int(cell)) for cell in cells[self.calendar.expected_kinds[cells] == SUNDAY]}
        return Forecast(flow, low, high, tuple(sorted(day for day in resting if day.weekday() != SUNDAY)))

    def _corrected(self, origin: int, now: UsualWeek, last_lead: int) -> Floats:
        """Flow, low and high by lead."""
        errors, departures, scatter = self._trials(origin, now)
        flow = now.usual.copy()
        band = np.outer([-1, 1], _UNTRIED_BAND * (np.abs(flow) + np.abs(flow).mean()) / 2)
        for first, end in pairwise(_LEAD_GROUPS):
            group = slice(first, end)
            known = np.isfinite(errors[:, group])
            trials = known.sum() / (end - first)
            if first > last_lead or trials < _LEAST_TRIALS:
                continue
            scale = scatter[:, group][known]
            left = errors[:, group][known] / scale
            causes = departures[:, group][known] / scale[:, None]
            weights = _least_deviations(causes, left, _RIDGE * np.sqrt(end - first))
            flow[group] += now.departures[group] @ weights
            misses = np.abs(left - causes @ weights)[-_BAND_TRIALS * (end - first) :]
            width = _WIDENING * np.quantile(misses, BAND_SHARE) * now.scatter[group]
            band[:, group] = -width, width
        return np.vstack([flow, flow + band])

    def _trials(self, origin: int, now: UsualWeek) -> tuple[Floats, Floats, Floats]:
        """The profile's errors from the same hour of earlier days, its departures and its scatter: trial × lead."""
        past = np.append(self.calendar.flows_l_s[:origin], np.full(LEADS, np.nan))
        with_data = np.isfinite(past[origin % 24 : origin]).reshape(-1, 24).any(1)
        starts = (origin % 24 + 24 * np.flatnonzero(with_data)[-_TRIALS:]).tolist()
        # The origin itself has no errors yet, and keeps the tables from being empty.
        trials = {start: found for start in starts if (found := self._profile_at(start))} | {origin: now}
        return (
            np.array([past[start : start + LEADS] - profile.usual for start, profile in trials.items()]),
            np.array([profile.departures for profile in trials.values()]),
            np.array([profile.scatter for profile in trials.values()]),
        )


def _least_deviations(causes: Floats, effects: Floats, ridge: float) -> Floats:
    """Weights of the least absolute error, by reweighted ridge regression."""
    weights: Floats = np.zeros(causes.shape[1])
    for _ in range(_REWEIGHTINGS):
        weighted = causes.T / np.maximum(np.abs(effects - causes @ weights), 0.5)
        weights = np.linalg.solve(weighted @ causes + ridge * np.eye(len(weights)), weighted @ effects).astype(float)
    return weights


def _too_little(hours: int) -> InputError:
    return InputError(
        f"The demand is known for {hours} of the day's 24 hours, and a forecast needs {LEAST_HOURS_OF_DAY}. "
        "Give at least a day of history, with a value in every hour."
    )
