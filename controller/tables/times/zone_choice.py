"""The zone whose clock a table's times follow, and the reason for it."""

import re
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats, Ints
from controller.tables.formats.sheet import SheetRow
from controller.tables.times.local_time import WallClock
from controller.tables.times.time_words import header_words, of_the_file
from controller.tables.times.zone_words import NamedZone, stated_zone_in, zone_in


class ZoneClaim(NamedTuple):
    named: NamedZone
    where: str  # "the header"
    line: int


class ChosenZone(NamedTuple):
    zone: tzinfo
    words: str
    note: str = ""


def claimed_zone(headers: Sequence[str], line: int, titles: Sequence[SheetRow], home: tzinfo) -> list[ZoneClaim]:
    """What the time's own headers say, or else what the titles say."""
    for header in headers:
        if named := zone_in(header, home):
            return [ZoneClaim(named, "the header", line)]
    if any(header_words(header) & {"local", "lokal", "ortszeit", "місцевий"} for header in headers):
        return []
    declared: list[ZoneClaim] = []
    mentioned: list[ZoneClaim] = []
    for title in titles:
        text = " ".join(title.cells)[:500]
        declares = stated_zone_in(text) is not None
        if of_the_file(text) and re.search(r"\d:\d\d", text) and not declares:
            continue  # "Exported 2025-06-17 09:00 UTC" tells nothing of the rows
        if named := zone_in(text, home, among_other_words=True):
            (declared if declares else mentioned).append(ZoneClaim(named, f"line {title.line}", title.line))
    return declared or mentioned


def same_clock(one: tzinfo, other: tzinfo, readings: Floats) -> bool:
    first, second = WallClock(one, readings), WallClock(other, readings)
    return bool(np.array_equal(first.passes(readings)[0], second.passes(readings)[0], equal_nan=True))


def standard_time_in_summer(marks: Sequence[str], readings: Floats, home: tzinfo) -> list[str]:
    """A program that marks each cell writes CEST in summer, so its CET is taken at its word; the user should know."""
    named = zone_in(marks[0], home) if len(marks) == 1 else None
    if named is None or named.all_year is None or same_clock(named.zone, named.all_year, readings):
        return []
    return [f"{named.name} in the cells is taken as {named.all_year} all year, though the clocks there change."]


def settle(claim: ZoneClaim, readings: Floats, tags: Ints, valued: Floats) -> ChosenZone:
    """'CET' may be the clock on the wall, or UTC+1 all year. `valued` are the readings of rows that have a value."""
    name, zone, all_year = claim.named
    says = f"as {claim.where} says"
    if all_year is None or same_clock(zone, all_year, readings):
        return ChosenZone(zone, f"in {name}, {says}")
    clock = WallClock(zone, readings)
    early, late = clock.passes(valued)
    on_the_wall = f"in {name}, {says}, with clock changes"
    fixed = ChosenZone(all_year, f"in {name}, {says}: {all_year} all year, for the rows pass a clock change unbroken")
    if (early > late).any():
        return fixed
    early, late = clock.passes(readings)
    if (twice := early < late).any():
        repeats = len(np.unique(np.column_stack((tags[twice], readings[twice])), axis=0)) < twice.sum()
        own = twice & (tags == tags[twice][0])
        steps = np.diff(readings[own])
        if repeats or ((steps < 0).any() and (steps > 0).any()):
            return ChosenZone(zone, f"{on_the_wall}, for the rows repeat an hour in autumn")
        passed = np.nanmin(readings) < readings[twice].min() and readings[twice].max() < np.nanmax(readings)
        if passed and np.median(np.diff(np.unique(readings[tags == tags[own][0]]))) <= SECONDS_PER_HOUR:
            return fixed
    if ((clock.changes > np.nanmin(early)) & (clock.changes < np.nanmax(early))).any():
        return ChosenZone(zone, on_the_wall)
    hours = float(WallClock(all_year, readings).offsets_at(np.zeros(1))[0]) / SECONDS_PER_HOUR
    cure = f", give the zone as Etc/GMT{-hours:+.0f}" if hours % 1 == 0 else ", write that in its place"
    note = f"{name} is taken as the clock on the wall, with summer time. If it means {all_year} all year{cure}."
    return ChosenZone(zone, on_the_wall, note)
