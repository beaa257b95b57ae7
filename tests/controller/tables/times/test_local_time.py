from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from config.errors import InputError
from controller.tables.times.local_time import WallClock, zone_named
from tests.support.fuzzing import examples, joined, watchdog

# Among them are changes at midnight, of half an hour, of two hours, and backwards in summer.
NAMES = ["Europe/Kyiv", "America/Santiago", "America/Havana", "Australia/Lord_Howe", "Antarctica/Troll", "Eire"]
ZONES = st.sampled_from(NAMES).map(ZoneInfo)
FAR = st.integers(-3 * 10**9, 3 * 10**10)  # seconds from 2024, to the ends of the years that a stamp may have


def localise(readings, zone, tags=None):
    return WallClock(zone, readings).localise(readings, np.zeros(len(readings), int) if tags is None else tags)[0]


def reading(instant, zone):
    return datetime.fromtimestamp(instant, zone).replace(tzinfo=UTC).timestamp()


@cache
def changes(zone):
    """The starts of the days of 2024, in UTC, on which the clocks change."""
    days = datetime(2024, 1, 1, tzinfo=UTC).timestamp() + 86_400 * np.arange(366)
    return days[:-1][np.diff([reading(day, zone) - day for day in days]) != 0]


@examples(60)
@given(ZONES, st.integers(0, 1), st.sampled_from([300, 900, 1800]), st.integers(0, 1799), st.sampled_from([1, -1]))
def test_a_log_across_a_change_is_read_back(zone, change, step_s, late_s, direction):
    instants = (changes(zone)[change] + late_s + np.arange(-7200, 100_000, step_s))[::direction]
    assert localise(np.array([reading(each, zone) for each in instants]), zone).tolist() == instants.tolist()


@examples(60)
@given(ZONES, st.integers(0, 1), st.lists(st.integers(-48, 144).map(lambda n: 900 * n) | FAR))
def test_readings_in_any_order_get_an_instant_at_which_the_clock_showed_them(zone, change, offsets_s):
    readings = changes(zone)[change] + np.array(offsets_s, float)
    with watchdog():
        instants = localise(readings, zone)
    for shown, instant in zip(readings, instants, strict=True):
        if np.isnan(instant):
            skipped = datetime.fromtimestamp(shown, UTC).replace(tzinfo=zone)
            assert reading(skipped.timestamp(), zone) != shown
        else:
            assert reading(instant, zone) == shown


@examples(30)
@given(ZONES, st.integers(0, 1), st.lists(st.sampled_from([300, 420, 900]), min_size=2, max_size=4), st.booleans())
def test_each_tag_passes_through_a_change_by_itself(zone, change, steps_s, in_order_of_time):
    series = [changes(zone)[change] + np.arange(-7200 + 7 * tag, 100_000, step) for tag, step in enumerate(steps_s)]
    instants, tags = np.concatenate(series), np.repeat(np.arange(len(series)), list(map(len, series)))
    if in_order_of_time:
        instants, tags = np.sort(instants), tags[instants.argsort()]
    assert localise(np.array([reading(each, zone) for each in instants]), zone, tags).tolist() == instants.tolist()


@examples(50)
@given(st.text() | joined(["Europe", "Kyiv", "UTC", "/", "/", ".", "\0", "zone.tab", "__init__", "a" * 300], 4))
@example("a/" * 1000 + "b")
@example("__init__/a")
def test_any_name_is_a_zone_or_bad_input(name):
    try:
        assert str(zone_named(name)) == name
    except InputError as error:
        assert "IANA" in str(error)
