"""One column's values in order of time, and how long each holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.arrays import Floats, Ints, Mask

METER_NOISE = 0.02  # of the peak flow: a meter at rest may read this far from zero
LONGEST_BRIDGE_S = 12 * SECONDS_PER_HOUR  # across a longer gap, one flow would stand for both day and night
_HABIT = 3  # gaps that begin at rest
_EVEN_SHARE = 0.9  # of the steps outside gaps
_GAP_STEPS = 6  # of the usual step
_LONGEST_REST_S = 7 * SECONDS_PER_DAY  # a longer silence is more likely the logger's


def usual_step_s(times: Floats) -> float:
    steps = np.diff(times)
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else float(SECONDS_PER_HOUR)


def longest_hold_s(times: Floats) -> float:
    """A longer time between two values is a gap. A logger that writes on change may be silent for an hour."""
    return max(_GAP_STEPS * usual_step_s(times), SECONDS_PER_HOUR)


@dataclass(frozen=True, slots=True)
class TimedValues:
    times: Floats  # strictly rising
    values: Floats  # NaN where missing or bad
    lines: Ints  # in the file
    ends: Floats | None = None  # where the file tells how long each value lasts

    def where(self, kept: Mask) -> Self:
        ends = None if self.ends is None else self.ends[kept]
        return replace(self, times=self.times[kept], values=self.values[kept], lines=self.lines[kept], ends=ends)

    def known(self) -> Self:
        return self.where(~np.isnan(self.values))

    def holds_until(self) -> Floats:
        """The next sample's time, or one usual step on where a gap follows."""
        if self.ends is not None:
            return self.ends
        usual_s, steps = usual_step_s(self.times), np.diff(self.times)
        spans = np.append(steps, steps[-1] if len(steps) else usual_s)
        following = np.append(self.times[1:], self.times[-1] + spans[-1])
        return np.where(spans > longest_hold_s(self.times), self.times + usual_s, following)

    def at(self, times: Floats) -> Floats:
        """NaN but at the samples' own times, which are all among these."""
        values = np.full(len(times), np.nan)
        values[np.searchsorted(times, self.times)] = self.values
        return values

    def held(self, times: Floats) -> tuple[Floats, Floats]:
        """The value that holds at each time, and until when."""
        last = np.searchsorted(self.times, times, "right") - 1
        # A historian that writes on change says nothing more of a pump at rest.
        resting = (self.values == 0) & (self.ends is None)
        until = self.holds_until()[last]
        holds = (last >= 0) & ((times < until) | resting[last])
        return np.where(holds, self.values[last], np.nan), np.where(times < until, until, np.inf)

    def interpolated(self, times: Floats) -> Floats:
        between = np.interp(times, self.times, self.values)
        held = self.held(times)[0]
        return np.where(np.isnan(held) | np.isnan(between), held, between)


def with_rests(samples: TimedValues, tagged: bool) -> tuple[TimedValues, Ints]:
    """Carries a zero through the gap after it, if the logger writes on change; and gives those zeros' lines.

    Otherwise the hours at rest would count as unknown, and a mean would be that of the running pump.
    """
    steps = np.diff(samples.times)
    zero = np.abs(samples.values) <= METER_NOISE * np.nanmax(samples.values, initial=0.0)
    gaps = steps > longest_hold_s(samples.times)
    # A logger that writes by the clock may well write a zero as it fails.
    by_the_clock = not tagged and np.count_nonzero(steps == usual_step_s(samples.times)) > _EVEN_SHARE * (~gaps).sum()
    rests = np.flatnonzero(zero[:-1] & gaps & (steps <= (SECONDS_PER_DAY if by_the_clock else _LONGEST_REST_S)))
    is_logged_once = len(rests) >= (1 if tagged else 2) and np.count_nonzero(zero[:-1] & zero[1:]) <= len(rests)
    is_a_habit = len(rests) >= max(_HABIT, 0.8 * gaps.sum()) and steps[rests].sum() > steps[zero[:-1] & ~gaps].sum()
    if not (is_logged_once or is_a_habit):
        return samples, samples.lines[:0]
    spans_s = np.zeros(len(zero))
    spans_s[rests] = steps[rests]
    rows, times = each_hour(samples.times, spans_s)
    return TimedValues(times, samples.values[rows], samples.lines[rows]), samples.lines[rests]


def each_hour(times: Floats, spans_s: Floats) -> tuple[Ints, Floats]:
    """Repeats each row hourly through its span. Returns the rows and their times."""
    rows = np.repeat(np.arange(len(times)), np.maximum(np.ceil(spans_s / SECONDS_PER_HOUR), 1).astype(np.int64))
    return rows, times[rows] + SECONDS_PER_HOUR * (np.arange(len(rows)) - np.searchsorted(rows, rows))


def common_times(columns: Sequence[TimedValues]) -> Floats:
    return reduce(lambda a, b: a if np.array_equal(a, b) else np.union1d(a, b), (each.times for each in columns))


def summed(parts: Sequence[TimedValues]) -> TimedValues:
    """Missing wherever a part is."""
    times = common_times(parts)
    if all(len(part.times) == len(times) for part in parts):
        return replace(parts[0], values=np.sum([part.values for part in parts], axis=0))
    values, untils = zip(*(part.held(times) for part in parts), strict=True)
    lines = np.zeros(len(times), np.int64)
    for part in parts:
        lines[np.searchsorted(times, part.times)] = part.lines
    ends = np.minimum(np.min(untils, axis=0), np.append(times[1:], np.inf))
    return TimedValues(times, np.sum(values, axis=0), lines, ends)
