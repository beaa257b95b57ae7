"""The other end of each row's interval."""

from datetime import tzinfo

import numpy as np

from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.arrays import Floats, Ints
from controller.tables.times.local_time import WallClock
from controller.tables.times.stamps import StampParts


def interval_ends(
    starts: Floats, readings: Floats, start: StampParts, end: StampParts, order: int, zone: tzinfo
) -> Floats:
    """NaN for an interval that does not end after it starts."""
    undated = end.date < 0
    midnights = np.where(undated, readings - start.clock_s, end.days[order][end.date] * SECONDS_PER_DAY)
    until = midnights + end.clock_s
    # 10:00-10:59 and 10:00:00-10:59:59 last an hour, and 16.06.2025-16.06.2025 a day.
    until += np.where(start.clock_s % 300 == 0, np.select([until % 300 == 299, until % 900 == 840], [1, 60]), 0)
    if not ((start.clock_s > 0).any() or (end.clock_s > 0).any() or undated.all()):
        inclusive = np.isin(until + SECONDS_PER_DAY, readings).any() and not np.isin(until, readings).any()
        until += SECONDS_PER_DAY * bool(inclusive or (until == readings).any())
    clock = WallClock(zone, until)
    east_s = np.where(np.isnan(end.east_s) & undated, start.east_s, end.east_s)

    def reached(readings: Floats) -> Floats:
        ends = np.where(np.isnan(east_s), clock.ends(starts, readings), readings - east_s)
        return np.where(ends > starts, ends, np.nan)

    ends = reached(until)
    # Some write 23:00 to 00:00 with the same date twice.
    next_day = np.isnan(ends) & (undated | ((end.clock_s == 0) & (until == readings - start.clock_s)))
    return np.where(next_day, reached(until + SECONDS_PER_DAY), ends) if next_day.any() else ends


def starts_before(ends: Floats, tags: Ints) -> tuple[Floats, float]:
    """The starts of intervals that are given by their ends, and their usual length."""
    order = np.lexsort((ends, tags))
    steps = np.diff(ends[order])
    follows = (np.diff(tags[order]) == 0) & (steps > 0)
    step_s = float(np.quantile(steps[follows], 0.5, method="lower")) if follows.any() else float(SECONDS_PER_HOUR)
    # Where the rows come closer, as when hours turn to quarters, an interval begins at the row before.
    starts, later = ends - step_s, order[1:][follows]
    starts[later] = np.maximum(starts[later], ends[order[:-1][follows]])
    return starts, step_s
