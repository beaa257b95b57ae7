"""Days whose hours or quarters are numbered. Hour 1 of 24 begins at midnight; hour 1 of 0 to 23 an hour later."""

from typing import NamedTuple

import numpy as np

from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.arrays import Floats, Ints, Mask
from controller.tables.cells.local_time import WallClock
from controller.tables.times.time_words import END, HOUR, PERIOD, START, header_words, names_quarters

_LENGTHS_S = {3600: "hour", 1800: "half-hour", 900: "quarter-hour", 600: "ten-minute period", 300: "five-minute period"}
_FROM_ONE = frozenset({"година", "години"})  # as Ukraine's market operator counts
_HOUR_S = float(SECONDS_PER_HOUR)


class DoubtfulCountError(Exception):
    """Its message gives the possible readings and the cure."""


class Numbering(NamedTuple):
    clock_s: Floats  # when each period begins, on a day without a clock change
    length_s: Floats | None  # None where the numbers are readings of the clock
    first: int
    words: str  # for the user
    chosen: bool = False  # by convention, which the user should hear of


def numbering(counts: Floats, days: Floats | None, header: str, short_days: Mask) -> Numbering:
    """`short_days` marks the rows of days on which the clocks go forward."""
    said, known = header_words(header), counts[~np.isnan(counts)]
    if not len(known) or (known % 1).any():
        return Numbering(counts * _HOUR_S, None, 0, "hours since midnight")
    low, high = known.min(), known.max()
    hourly = not names_quarters(header) and "half" not in said and (bool(said & HOUR) or not said & PERIOD)
    if hourly and (days is None or np.median(known) <= 25):
        length_s = np.full(len(counts), _HOUR_S)
    else:
        length_s = _lengths_s(counts, days, header)
    if low == 0 or (hourly and said & START and high < 24):
        first = 0
    elif not hourly or said & (END | _FROM_ONE) or (days is not None and high >= 24):
        first = 1
    elif days is None:
        first = int(low == 1 and high >= 24 and high % 24 == 0)
    elif low == 1 and high == 23 and short_days.all():
        first = 1
    else:
        raise DoubtfulCountError(
            f"the hours run from {low:g} to {high:g}, so hour {low:g} may begin at {low - 1:02.0f}:00 or at "
            f"{low:02.0f}:00. Name the column 'Hour ending' or 'Hour beginning', or give whole days."
        )
    if hourly and not first:
        words = f"hour {low:g} begins at {low % 24:02.0f}:00"
        return Numbering(counts * _HOUR_S, None, 0, words, chosen=low == 1 and not said & START)
    return Numbering(
        (counts - first) * length_s, length_s, first, _first_period(first, length_s), hourly and not said & END
    )


def ending_clocks(clock_s: Floats, short_days: Mask) -> Numbering | None:
    """Times of day that run from 01:00 to 24:00, with no 00:00, give the ends of a day's periods."""
    known = clock_s[~np.isnan(clock_s)]
    if not len(known) or (step_s := float(known.min())) not in _LENGTHS_S or (known % step_s).any():
        return None
    whole_short_day = short_days.all() and len(np.unique(known)) * step_s == known.max() == 23 * _HOUR_S
    if known.max() < SECONDS_PER_DAY and not whole_short_day:
        return None
    length_s = np.full(len(clock_s), step_s)
    words = f"the times end their {_LENGTHS_S[int(step_s)]}s, so {_clock(step_s)} stands for 00:00 to {_clock(step_s)}"
    return Numbering(clock_s - step_s, length_s, 1, words, chosen=True)


def day_lengths_s(midnights: Floats, clock: WallClock) -> Floats:
    return clock.passes(midnights + SECONDS_PER_DAY)[0] - clock.passes(midnights)[0]


def counted_through(periods: Numbering, midnights: Floats, lengths_s: Floats, tags: Ints, blank: Mask) -> Mask:
    """The rows of days with a clock change whose numbers run straight on, to 23 or 25, rather than follow the clock."""
    through = np.zeros(len(midnights), bool)
    ends_s = periods.clock_s + (_HOUR_S if periods.length_s is None else periods.length_s)
    for midnight in np.unique(midnights[(lengths_s != SECONDS_PER_DAY) & ~np.isnan(lengths_s)]):
        rows = np.flatnonzero((midnights == midnight) & ~np.isnan(ends_s))
        if not len(rows):
            continue
        day_s, last_s = (
            lengths_s[rows[0]],
            ends_s[rows][~blank[rows] | (ends_s[rows] <= lengths_s[rows])].max(initial=0),
        )
        repeats = np.unique(np.column_stack((tags[rows], ends_s[rows])), axis=0, return_counts=True)[1]
        skips = len(np.unique(ends_s[rows])) * (ends_s - periods.clock_s)[rows[0]] < last_s
        if periods.first:
            through[rows] = last_s != SECONDS_PER_DAY and repeats.min() == repeats.max()
        else:
            through[rows] = last_s == day_s and not skips and repeats.min() == repeats.max()
    return through


def _lengths_s(counts: Floats, days: Floats | None, header: str) -> Floats:
    if names_quarters(header) or "half" in header_words(header):
        return np.full(len(counts), 900.0 if names_quarters(header) else 1800.0)
    distinct, day_of = np.unique(np.zeros(len(counts)) if days is None else days, return_inverse=True)
    highest = np.zeros(len(distinct))
    np.fmax.at(highest, day_of, counts)
    lengths_s = np.full(len(distinct), np.inf)
    for length_s in _LENGTHS_S:
        hours = (highest + (np.nanmin(counts) == 0)) * length_s / _HOUR_S
        lengths_s[np.isin(hours, (23, 24, 25))] = length_s
    if np.isinf(lengths_s).all():
        raise DoubtfulCountError(
            f"the periods run up to {highest.max():g}, which is no whole day, so they may be hours, half-hours or "
            "quarter-hours. Name the column 'Hour ending', 'Half hour' or 'Quarter hour', or give whole days."
        )
    # A market may change from hours to quarters, but not back: a later day with few numbers is incomplete.
    lengths_s[0] = lengths_s[np.isfinite(lengths_s)][0]
    return np.minimum.accumulate(lengths_s)[day_of]


def _first_period(first: int, lengths_s: Floats) -> str:
    return ", and later ".join(
        f"{_LENGTHS_S[int(each)]} {first} is 00:00 to {_clock(each)}" for each in np.unique(lengths_s)[::-1]
    )


def _clock(seconds: float) -> str:
    return f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}"
