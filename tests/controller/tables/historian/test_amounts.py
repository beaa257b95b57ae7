from datetime import datetime, timedelta
from itertools import accumulate

import numpy as np
import pytest
from pytest import approx

from config.errors import InputError
from controller.tables.demand_file import read_demand

START = datetime(2025, 6, 16)


@pytest.fixture
def read(tmp_path):
    def read(header, values, minutes=None, **options):
        minutes = minutes or range(0, 60 * len(values), 60)
        rows = [f"{START + timedelta(minutes=at)},{value}" for at, value in zip(minutes, values, strict=True)]
        (tmp_path / "meter.csv").write_text("\n".join([f"Time,{header}", *rows]))
        return read_demand(tmp_path / "meter.csv", **options)

    return read


def volume_m3(demand):
    return np.dot(demand.flows_l_s, demand.durations_s()) / 1000


def counting(first, steps=12):
    return [first + 360 * step for step in range(steps + 1)]


@pytest.mark.parametrize(
    ("totals", "note"),
    [
        (counting(500_000), None),
        ([total % 100_000 for total in counting(98_000)], "wraps: line 8"),
        ([total % 65_536 for total in counting(64_000)], "wraps"),
        ([(total + 2**15) % 2**16 - 2**15 for total in counting(31_000)], "wraps"),
        ([*counting(700_123, 5), *counting(360, 6)], "counts from zero: line 8"),
        ([*counting(700_123, 5), *counting(0, 6)], "is missing: line 8"),
        ([*counting(1000, 5), *counting(880_000, 6)], "leaps"),
        ([*counting(880_000, 5), *counting(510_000, 6)], "is reset or leaps"),
        ([0 if step in (4, 5) else total for step, total in enumerate(counting(1000))], "left out: line 6 and 1"),
        ([9_999_999 if step == 4 else total for step, total in enumerate(counting(1000))], "left out: line 6"),
        (["" if step == 4 else total for step, total in enumerate(counting(1000))], "No value"),
    ],
)
def test_a_total_gives_its_rate_through_wraps_resets_and_lost_readings(read, totals, note):
    demand = read("Flow total (m3)", totals)
    assert demand.flows_l_s == approx([100] * len(demand.flows_l_s))
    assert volume_m3(demand) == approx(12 * 360)
    assert "as a running total" in demand.notes[0]
    assert note in " ".join(demand.notes[1:]) if note else demand.notes[1:] == []


def test_a_total_that_starts_anew_each_day(read):
    day = [100 + 10 * (hour % 7) for hour in range(24)]
    demand = read("Daily total (m3)", [sum(day), *accumulate(day), *accumulate(day)])
    assert np.array(demand.flows_l_s) * 3.6 == approx(day * 2)


def test_a_total_spans_missing_rows(read):
    assert volume_m3(read("Counter (m3)", [0, 10, 20, 900, 910], [0, 60, 120, 1500, 1560])) == approx(910)


@pytest.mark.parametrize("header", ["Volume (m3)", "Hourly total (m3)"])
def test_volumes_that_go_up_and_down_are_for_each_row(read, header):
    demand = read(header, [36, 72, 18, 54, 36], [0, 15, 30, 45, 60])
    assert demand.flows_l_s == approx([40, 80, 20, 60, 40])


def test_a_missing_row_does_not_thin_the_volume_before_it(read):
    demand = read("Volume (m3 per row)", [36] * 11, [*range(0, 300, 60), *range(360, 720, 60)])
    assert demand.flows_l_s == approx([10] * 11)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Volume (m3)", [90, 90, 90]),
        ("Volume (m3)", [10, 20, 30]),
        ("Flow total (m3)", [500_000] * 3),
        ("Flow total (m3)", [500_000, 500_010, 500_002, 500_012, 500_001]),
        ("Counter (m3)", [36, 72, 18, 54, 36]),
    ],
)
def test_where_both_are_possible_it_names_both(read, header, values):
    with pytest.raises(InputError, match=r"running total, or .* each row.*'m3 total' or --flow-unit 'm3 per row'"):
        read(header, values)


def test_an_option_says_which(read):
    assert volume_m3(read("Volume (m3)", [10, 20, 30], flow_unit="m3 total")) == approx(20)
    assert volume_m3(read("Volume (m3)", [10, 20, 30], flow_unit="m3 per row")) == approx(60)


@pytest.mark.parametrize(
    ("header", "values", "unit", "message"),
    [
        ("Flow total (m3)", counting(500_000), "m3/h", "says m3, but --flow-unit says m3/h"),
        ("Flow totaliser", counting(500_000), "m3/h", "counts up like a running total"),
        ("Volume (m3)", [36, 72, 18, 54, 36], "m3 total", "does not count up"),
        ("Volume (m3 per row)", [10, 20, 30], "m3 total", "says .*per row"),
        ("Counter (m3)", [10, 20, 30], "m3 per row", "says .*total"),
    ],
)
def test_an_option_that_the_file_contradicts_is_refused(read, header, values, unit, message):
    with pytest.raises(InputError, match=message):
        read(header, values, flow_unit=unit)
