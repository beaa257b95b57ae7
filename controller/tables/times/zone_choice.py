"""The zone whose clock a table's times follow, and the reason for it."""

from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

import numpy as np

from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats, Ints
from controller.tables.cells.local_time import WallClock
from controller.tables.cells.zone_words import NamedZone, zone_in
from controller.tables.formats.sheet import SheetRow
from controller.tables.times.time_words import header_words, of_the_file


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
    claims = []
    for title in titles:
        text = " ".join(title.cells)[:500]
        if of_the_file(text) and any(map(str.isdigit, text)) and "zone" not in text.casefold():
            continue  # "Exported 2025-06-17 09:00 UTC" tells nothing of the rows
        if named := zone_in(text, home, among_other_words=True):
            claims.append(ZoneClaim(named, f"line {title.line}", title.line))
    declared = [
        claim for claim in claims if any("zone" in " ".join(t.cells).casefold() for t in titles if t.line == claim.line)
    ]
    return declared or claims


def same_clock(one: tzinfo, other: tzinfo, readings: Floats) -> bool:
    first, second = WallClock(one, readings), WallClock(other, readings)
    return bool(np.array_equal(first.passes(readings)[0], second.passes(readings)[0], equal_nan=True))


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
        if np.nanmin(readings) < readings[twice].min() and readings[twice].max() < np.nanmax(readings):
            if np.median(np.diff(np.unique(readings[tags == tags[twice][0]]))) <= SECONDS_PER_HOUR:
                return fixed
    if ((clock.changes > np.nanmin(early)) & (clock.changes < np.nanmax(early))).any():
        return ChosenZone(zone, on_the_wall)
    hours = (all_year.utcoffset(datetime.now(UTC)) or 0 * datetime.resolution).total_seconds() / SECONDS_PER_HOUR
    cure = f", give the zone as Etc/GMT{-hours:+.0f}" if hours % 1 == 0 else ", write that in its place"
    note = f"{name} is taken as the clock on the wall, with summer time. If it means {all_year} all year{cure}."
    return ChosenZone(zone, on_the_wall, note)
