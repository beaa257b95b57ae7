"""Local clock readings as instants. Both are in seconds since 1970, a reading as if its clock kept UTC."""

from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from config.errors import InputError
from config.time_zones import find_zone
from config.units import SECONDS_PER_DAY
from controller.arrays import Floats, Ints, Mask


def zone_named(name: str) -> tzinfo:
    if (zone := find_zone(name)) is None:
        raise InputError(f"{name!r} is not a time zone. Give an IANA name such as Europe/Kyiv, or UTC.")
    return zone


class WallClock:
    """A zone's offsets on and around the days of some readings, among which may be NaN."""

    def __init__(self, zone: tzinfo, readings: Floats) -> None:
        self._zone = zone
        days = np.unique((readings[~np.isnan(readings)] // SECONDS_PER_DAY).astype(np.int32)).astype(np.int64)
        self.midnights: Floats = np.unique(days[:, None] + np.arange(-1, 4)) * float(SECONDS_PER_DAY)
        samples = [(each, self._offset(each)) for each in self.midnights.tolist() or [0.0]]
        changes, offsets = [], [samples[0][1]]
        for (since, before), (until, after) in pairwise(samples):
            if before != after:
                changes.append(self._change(since, until))
                offsets.append(after)
        self.changes, self._offsets = np.array(changes, float), np.array(offsets)

    def offsets_at(self, instants: Floats) -> Floats:
        return self._offsets[np.searchsorted(self.changes, instants, "right")]

    def passes(self, readings: Floats) -> tuple[Floats, Floats]:
        """The instants by the offset before a change, and after. They rise in a repeated hour, and fall in a skipped."""
        before, after = self._offsets[:-1], self._offsets[1:]
        early, late = (
            readings - self._offsets[np.searchsorted(self.changes + pick(before, after), readings, "right")]
            for pick in (np.maximum, np.minimum)
        )
        return early, late

    def localise(self, readings: Floats, tags: Ints) -> tuple[Floats, Mask]:
        """The instants, with NaN for a reading that the clocks skipped, and which of them are a guess.

        The rows' order tells the two passes through the hour that autumn repeats, for each tag by itself.
        """
        instants, late = self.passes(readings)
        twice, guessed = instants < late, np.zeros(len(readings), bool)
        instants[instants > late] = np.nan
        for change in self.changes[np.diff(self._offsets) < 0]:
            near = np.flatnonzero((late > change - SECONDS_PER_DAY) & (late < change + SECONDS_PER_DAY))
            if not twice[near].any():
                continue
            second, guessed[near] = _second_passes(readings[near], twice[near], tags[near])
            instants[near[second]] = late[near[second]]
        return instants, guessed

    def ends(self, starts: Floats, readings: Floats) -> Floats:
        """The first instant after each start at which the clock reached its reading, or was put to it; else NaN."""
        ends = np.full(len(starts), np.inf)
        for offset in np.unique(self._offsets):
            instants = readings - offset
            shown = (self.offsets_at(instants) == offset) | (self.offsets_at(instants - 1) == offset)
            np.minimum(ends, instants, out=ends, where=shown & (instants > starts))
        return np.where(np.isinf(ends), np.nan, ends)

    def _offset(self, instant: float) -> float:
        moment = (datetime.fromtimestamp(0, UTC) + timedelta(seconds=instant)).astimezone(self._zone)
        return (moment.utcoffset() or timedelta()).total_seconds()

    def _change(self, since: float, until: float) -> float:
        before = self._offset(since)
        while until - since > 1:
            middle = (since + until) // 2
            since, until = (middle, until) if self._offset(middle) == before else (since, middle)
        return until


def _second_passes(readings: Floats, twice: Mask, tags: Ints) -> tuple[Mask, Mask]:
    """Which readings came after the clocks went back, and for which nothing tells."""
    second, unknown = np.zeros(len(readings), bool), np.zeros(len(readings), bool)
    by_tag = np.argsort(tags, kind="stable")
    for rows in np.split(by_tag, np.flatnonzero(np.diff(tags[by_tag])) + 1):
        rows = _oldest_first(rows, readings)
        rows = rows[twice[rows]]
        steps = np.diff(readings[rows], prepend=-np.inf)
        if (steps < 0).any():
            second[rows[steps.argmin() :]] = True
        elif 2 * (steps == 0).sum() >= len(rows):  # an hourly log, or one sorted by its text, has each reading twice
            second[rows[steps == 0]] = True
        else:
            unknown[rows] = True
    # A tag that is seldom written may not step back itself. If the whole file is in order of time, the others tell.
    rows = _oldest_first(np.arange(len(readings)), readings)
    back = np.flatnonzero(np.diff(readings[rows]) < 0)
    if len(back) == 1 and twice[rows[back[0] : back[0] + 2]].all():
        later = rows[back[0] + 1 :]
        if not second[rows[: back[0] + 1]].any() and (~twice).any():
            second[later] |= unknown[later]
            unknown[:] = False
    return second, unknown


def _oldest_first(rows: Ints, readings: Floats) -> Ints:
    return rows[::-1] if np.sign(np.diff(readings[rows])).sum() < 0 else rows
