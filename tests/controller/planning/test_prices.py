from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from controller.planning.prices import Prices
from tests.support.sites import bobrovytsia

KYIV = ZoneInfo("Europe/Kyiv")
NIGHT = {"start": "23:00", "end": "07:00", "per_kwh": 1.0}
MINUTES = st.sampled_from(range(2 * 1440))


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=KYIV).timestamp()


def prices(**tariff):
    return Prices(bobrovytsia(timezone="Europe/Kyiv", tariff={"per_kwh": 3.0, **tariff}))


def test_without_a_tariff_cost_is_energy():
    assert Prices(bobrovytsia()).mean(0, 100) == 1
    assert Prices(bobrovytsia()).cost([0, 3600], [3600, 1800], [10, 20]) == approx((20, 0, 20))


@pytest.mark.parametrize(("day", "cheap_h"), [("2026-03-28", 8), ("2026-03-29", 7), ("2026-10-25", 9)])
def test_the_night_follows_the_clocks(day, cheap_h):
    start_s = at(day)
    assert prices(timetable=[NIGHT]).cost([start_s], [(16 + cheap_h) * 3600], [1]).total == approx(16 * 3 + cheap_h)


@given(st.tuples(MINUTES, MINUTES).map(sorted))
def test_means_agree_with_a_count_of_minutes(span):
    tariff = prices(timetable=[{"days": ["fri"], "start": "22:10", "end": "06:37", "per_kwh": -2.0}, NIGHT])
    first_s = at("2026-03-06")  # a Friday
    minutes = np.full(2 * 1440, 3.0)
    minutes[:420] = minutes[1380:1860] = minutes[2820:] = 1
    minutes[1330 : 1440 + 397] = -2
    start, end = span
    assert tariff.mean(first_s + 60 * start, first_s + 60 * end + 60) == approx(minutes[start : end + 1].mean())
    assert tariff.mean(first_s + 420 * 60, first_s + 420 * 60) == 3


def test_the_file_counts_only_where_it_has_prices(tmp_path):
    file = tmp_path / "prices.csv"
    rows = ["00:00,100", "01:00,-50", "03:00,200", "04:00,", "05:00,400", "05:15,800", "05:45,0", "06:00,0"]
    file.write_text("\n".join(["time,price (EUR/MWh)", *(f"2026-03-02 {row}" for row in rows)]))
    tariff, hours = prices(prices=file, timetable=[NIGHT]), at("2026-03-02") + 3600 * np.arange(-1, 8)
    assert tariff.means(hours, 3600) == approx([1, 0.1, -0.05, 1, 0.2, 1, (0.4 + 0.8 + 1 + 0) / 4, 0.75, 3])
    assert "covers 50.0%" in tariff.notes_over(hours[0], hours[2])[-1]
    file.write_text("time,price_per_kwh\n2026-03-02 00:00,7\n")
    assert prices(prices=file).mean(hours[1], hours[2]) == 7


def test_a_spoilt_file_leaves_the_timetable(tmp_path):
    tariff = prices(prices=tmp_path / "gone.csv")
    assert tariff.mean(0, 3600) == 3
    assert "gone.csv" in tariff.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("time,price (ct/kWh)\n2026-03-02 00:00,7", "hundredths"), ("time,price_per_kwh\n00:00,7", "no dates")],
)
def test_prices_that_would_be_misread_are_refused(tmp_path, text, cause):
    (tmp_path / "prices.csv").write_text(text)
    assert cause in prices(prices=tmp_path / "prices.csv").notes[0]


def test_each_month_pays_its_part_of_the_peak_charge():
    times = [at(text) for text in ("2026-04-30 00:00", "2026-04-30 23:30", "2026-05-01 00:30", "2026-05-02 00:00")]
    cost = prices(peak_per_kw=10).cost(times, [23.5 * 3600, 3600, 1800, 3600], [100, 300, 0, np.nan])
    assert cost.energy == approx(3 * (2350 + 300))
    assert cost.peak == approx(10 * 200 / 30 + 10 * 150 / (31 * 24))
    assert cost.total == approx(cost.energy + cost.peak)
