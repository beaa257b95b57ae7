"""Prices that change within the hour reach the planners as they are."""

from collections import Counter
from datetime import datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from config.examples import example_path
from config.loading import load_site
from config.schema.tariff import Tariff
from controller.hydraulics.learned import Learned
from controller.planning.day_planner import plan_demand
from controller.planning.dispatch import PlanRequest
from controller.planning.prices import Prices
from controller.planning.strategy import Strategy
from controller.reports.plan.billing import Billing
from controller.service.background.outlook import plan_ahead
from controller.tables.demand_file import DemandSeries

TOWER = load_site(example_path("tower"))
START = datetime(2026, 3, 2, 10, tzinfo=ZoneInfo(TOWER.timezone))
PUMPS = {name: tuple(station.pumps) for name, station in TOWER.stations.items()}


def priced(site, folder, per_mwh, minutes=15):
    rows = (f"{START + timedelta(minutes=minutes * i):%Y-%m-%d %H:%M},{price}" for i, price in enumerate(per_mwh))
    (folder / "prices.csv").write_text("\n".join(["time,price (EUR/MWh)", *rows]))
    return site.model_copy(update={"tariff": Tariff(per_kwh=0.14, currency="EUR", prices=folder / "prices.csv")})


def planned(site, hourly_l_s):
    demand = DemandSeries(START, [3600.0 * i for i in range(len(hourly_l_s))], hourly_l_s, 3600.0 * len(hourly_l_s))
    plan = plan_demand(site, demand, Strategy.OPTIMAL, {"hill": 3.0}, lambda _: None)
    return plan, Billing(site, demand).cost(plan).total


def test_an_hours_water_is_pumped_in_its_cheap_quarter(tmp_path):
    """30 L/s for an hour is 120 L/s for a quarter, which one pump of forest gives. The hours' means are equal."""
    plan, cost = planned(priced(TOWER, tmp_path, [300, 300, 20, 300, 300, 20, 300, 300]), [30.0, 30.0])
    assert [step.duration_s for step in plan.steps] == [1800, 900, 900, 900, 900, 1800]
    flows = [sum(station.flow_l_s for station in step.stations.values()) for step in plan.steps]
    assert flows == approx([0, 120, 0, 0, 120, 0], rel=0.02)
    # The tower of 1000 m² falls by 54 m³, and then gains 108 m³ less 27.
    assert plan.steps[1].levels_m["hill"] == approx((2.946, 3.027), abs=0.002)
    # The pump's curves by hand: H = 39.2 s² - 0.00065 Q², and P = 18.65 s³ + 0.39296 s^(3 - α) Q^α.
    speed = ((plan.steps[1].stations["forest"].head_m + 0.00065 * 120**2) / 39.2) ** 0.5
    power_kw = 18.65 * speed**3 + 0.39296 * speed ** (3 - 0.83774) * 120**0.83774
    assert cost == approx(0.02 * power_kw * 0.5, rel=0.01)


def test_quarters_that_repeat_the_hours_price_give_the_hourly_plan(tmp_path):
    hourly, cost = planned(priced(TOWER, tmp_path, [50, 200, 100], 60), [150.0] * 3)
    assert [step.duration_s for step in hourly.steps] == [3600] * 3
    quartered, same = planned(priced(TOWER, tmp_path, [50] * 4 + [200] * 4 + [100] * 4), [150.0] * 3)
    assert (quartered.steps, same) == (hourly.steps, approx(cost))


@pytest.mark.parametrize(("late_s", "first_s"), [(0, 900), (720, 1080)])
def test_the_daemon_schedules_the_cheap_quarters(tmp_path, late_s, first_s):
    (tmp_path / "demand.csv").write_text("time,flow_l_s\n00:00,30\n12:00,30\n")
    site = priced(TOWER, tmp_path, [300, 310, 20, 300] * 25)
    site = site.model_copy(update={"planning": site.planning.model_copy(update={"demand": tmp_path / "demand.csv"})})
    request = PlanRequest(START.timestamp() + late_s, 30.0, PUMPS, dict.fromkeys(PUMPS, 0.0), 0.0, {"hill": 3.0})
    slots = plan_ahead(site, Learned(), request).slots
    assert slots[0].end_s - slots[0].start_s == first_s  # three minutes are not worth a period
    pumping = [slot for slot in slots if sum(slot.row.flows_l_s.values())]
    assert {(slot.start_s % 3600, slot.end_s - slot.start_s, slot.price) for slot in pumping} == {(1800, 900, 0.02)}
    pumped_l = sum(900 * sum(slot.row.flows_l_s.values()) for slot in pumping)
    assert pumped_l == approx(30 * (25 * 3600 - late_s), rel=0.01)


def test_no_pump_starts_for_a_ripple_in_the_price(tmp_path):
    """Each dip is worth less than a start, and the cheap hours are still used."""
    per_mwh = [level + ripple for level in (150, 60, 60, 150) for ripple in (6, -6, 6, -6)]
    plan, _ = planned(priced(TOWER, tmp_path, per_mwh), [90.0] * 4)
    running = [{(name, pump) for name, own in step.stations.items() for pump in own.pumps} for step in plan.steps]
    starts = Counter(pump for before, after in pairwise(running) for pump in after - before)
    assert set(starts.values()) == {1}
    assert not any(running[:4] + running[12:])


@pytest.mark.parametrize(
    ("example", "minutes"), [("tower", [15, 30, 45]), ("chernihiv", [30, 45]), ("bobrovytsia", [])]
)
def test_a_period_is_cut_only_where_pumping_is_worth_moving(tmp_path, example, minutes):
    site = load_site(example_path(example)).model_copy(update={"timezone": TOWER.timezone})
    cuts = Prices(priced(site, tmp_path, [100, 110, 20, 100])).cuts(START.timestamp(), START.timestamp() + 3600)
    assert [(cut - START.timestamp()) / 60 for cut in cuts] == minutes


def test_hourly_prices_bring_no_charge_on_starts_to_shorter_steps(monkeypatch):
    demand = DemandSeries(START, [1800.0 * i for i in range(8)], [100.0 + i for i in range(8)], 4 * 3600.0)
    monkeypatch.setattr("controller.planning.sharing.towers.horizon.START_HOURS", None)  # any use of it fails
    assert plan_demand(TOWER, demand, Strategy.OPTIMAL, {"hill": 3.0}, lambda _: None).steps
