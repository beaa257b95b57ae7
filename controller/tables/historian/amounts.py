"""Rates from a column of volumes or energies: a meter's running total, or an amount for each row."""

from dataclasses import replace
from typing import Literal

import numpy as np

from config.units import SECONDS_PER_DAY
from controller.arrays import Floats, Mask
from controller.tables.headers import Heading
from controller.tables.spoilt import counted
from controller.tables.timed_values import TimedValues, usual_step_s
from controller.tables.vocabulary import COUNTER, PER_ROW, TOTAL

Counting = Literal["total", "per row"]

_LEAP = 100  # times the usual rise: a new meter, or a garbled value
_NEIGHBOURS = 24  # steps on each side of a fall, which show what can have flowed across it
_SURE_SPAN_S = 2 * SECONDS_PER_DAY  # no demand rises for so long
_SURE_RISES = 24
_REGULAR_SHARE = 0.8  # of steps that are the usual one: a longer step is then missing rows
_SURE_WRAP = 100  # times the greatest rise
_TOPS = np.array(
    [*10.0 ** np.arange(1, 13), 2**15, *np.outer([2**16, 2**24, 2**31, 2**32], [1, 0.1, 0.01, 0.001]).flat]
)


def counting_said(said: Heading) -> Counting | None:
    return "per row" if said.says(PER_ROW) else "total" if said.says(TOTAL | COUNTER) else None


def counting_of(samples: TimedValues, said: Heading) -> Counting | None:
    """By the values and the header together; None if both readings are possible."""
    known = samples.known()
    if counting_said(said) == "per row":
        return "per row"
    if _goes_up_and_down(known.values):
        return None if said.says(COUNTER) else "per row"
    if not counts_up(known.values):
        return None
    steps, span_s = np.diff(known.values), known.times[-1] - known.times[0]
    rises_for_days = (steps > 0).sum() >= _SURE_RISES and span_s >= _SURE_SPAN_S * (1 + (steps < 0).sum())
    return "total" if counting_said(said) or rises_for_days else None


def counts_up(values: Floats) -> bool:
    """It rises, and falls seldom: far at a wrap or a reset, and by a little more seldom still."""
    steps = np.diff(values)
    rises, falls = (steps > 0).sum(), steps < 0
    gentle = (falls & (values[1:] > values[:-1] / 2)).sum()
    return bool(rises and 2 * falls.sum() <= rises and gentle <= (rises >= 8) + 0.02 * rises)


def rates_per_row(samples: TimedValues) -> TimedValues:
    """Each amount belongs to the time from its stamp to the next."""
    if samples.ends is not None:
        return replace(samples, values=samples.values / (samples.ends - samples.times))
    usual_s, steps = usual_step_s(samples.times), np.diff(samples.times)
    spans = np.append(steps, steps[-1] if len(steps) else usual_s)
    if np.mean(np.abs(spans - usual_s) < 0.15 * usual_s) >= _REGULAR_SHARE:
        spans = np.where(spans > 1.5 * usual_s, usual_s, spans)
    return replace(samples, values=samples.values / spans, ends=samples.times + spans)


def rates_of_total(samples: TimedValues, name: str) -> tuple[TimedValues, list[str]]:
    """The mean rate from each reading to the next, and notes. It needs two readings."""
    every = samples.known()
    astray = _astray(every.times, every.values)
    known = every.where(~astray)
    totals, spans, rises = known.values, np.diff(known.times), np.diff(known.values)
    broken = (rises < 0) | (rises > _leap(rises, spans))
    rates = np.where(broken, np.nan, rises / spans)
    wrapped = np.zeros(len(rises), bool)
    across = rates.copy()
    for step in np.flatnonzero(rises < 0):
        around = rates[max(step - _NEIGHBOURS, 0) : step + _NEIGHBOURS + 1]
        if not np.isnan(around).all():
            rise, wrapped[step] = _across_a_fall(
                totals[step], totals[step + 1], around[~np.isnan(around)] * spans[step]
            )
            across[step] = rise / spans[step]
    lines, unknown = known.lines[1:], np.isnan(across)
    notes = [
        *counted(f"A reading under {name!r} is out of line with those around it, and left out", every.lines[astray]),
        *counted(f"The total under {name!r} wraps", lines[wrapped]),
        *counted(f"The total under {name!r} is reset, and counts from zero", lines[broken & ~wrapped & ~unknown]),
        *counted(f"The total under {name!r} is reset or leaps, so that step's rate is missing", lines[unknown]),
    ]
    # The last reading only ends a step.
    return replace(known, values=np.append(across, np.nan), ends=np.append(known.times[1:], known.times[-1])), notes


def _goes_up_and_down(values: Floats) -> bool:
    steps = np.diff(values)
    falls, travel = (steps < 0).sum(), np.abs(steps).sum()
    if falls < 2 or 4 * falls < (steps != 0).sum() or counts_up(values):
        return False
    # A total that also counts backwards drifts, or stays close to its large value.
    return bool(abs(values[-1] - values[0]) < travel / 2 and np.ptp(values) > 0.05 * np.median(np.abs(values)))


def _leap(rises: Floats, spans: Floats) -> Floats:
    """For each step, the greatest rise that is believed."""
    up = rises > 0
    if not up.any():
        return np.zeros(len(rises))
    usual, usual_rate = (np.quantile(each[up], 0.5, method="lower") for each in (rises, rises / spans))
    return np.asarray(_LEAP * np.maximum(usual, usual_rate * spans))


def _astray(times: Floats, totals: Floats) -> Mask:
    """Readings that leave the count and come back to it, as the zeros of a lost link do."""
    rises = np.diff(totals)
    leap, changes = _leap(rises, np.diff(times)), np.flatnonzero(rises)
    astray = np.zeros(len(totals), bool)
    for place in np.flatnonzero(((rises < 0) | (rises > leap))[changes[:-1]]):
        away, back = changes[place], changes[place + 1]
        returns = 0 <= totals[back + 1] - totals[away] <= leap[away : back + 1].sum()
        if returns and rises[away] * rises[back] < 0 and not astray[away]:
            astray[away + 1 : back + 1] = True
    return astray


def _across_a_fall(before: float, after: float, around: Floats) -> tuple[float, bool]:
    """What was counted meanwhile, or NaN; and whether the counter wrapped. `around` are the rises of other steps."""
    least, most = around.min() / 2, 2 * around.max()
    is_reset = after > 0 and least <= after <= most
    # A signed counter wraps to as far below zero as it was above.
    rises = (_TOPS if after >= 0 else 2 * _TOPS) - before + after
    fitting = rises[(before < _TOPS) & (10 * most < _TOPS) & (rises >= least) & (rises <= most)]
    # A small total that is reset may stand near a round number by chance.
    if len(fitting) and not (is_reset and before < _SURE_WRAP * most and fitting[0] > around.max() >= after):
        return float(fitting[0]), True
    return (after if is_reset else np.nan), False
