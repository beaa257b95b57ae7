"""Four stations on a looped network, following the plan."""

from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import pytest

from config.ids import PumpId
from config.schema.town_settings import Planning
from controller.control.measurement.volumes import day_around
from controller.control.saved import restore, save
from controller.planning.sharing import Town, best_splits
from simulators.closed_loop import ClosedLoop
from simulators.offline import InlinePlanner
from simulators.scenario import Scenario
from tests.support.chernihiv import chernihiv, day, planned_kwh
from tests.support.faults import alarms, inject
from tests.support.stations import NOISE, closed_loop, copied, station, trace
from tests.support.sweeps import swept
from tests.support.wired import wired


def pumped_m3(loop, seconds):
    volumes, period_s = dict.fromkeys(loop.plant.stations, 0.0), loop.controller.site.control.period_s
    for _ in range(round(seconds / period_s)):
        loop.tick()
        for name, house in loop.plant.stations.items():
            volumes[name] += house.flow_l_s * period_s / 1000
    return volumes


def without_limits(period_s=1.0):
    site = chernihiv(period_s, 24, yalivshchyna=None, podusivka=None, bobrovytsia=None, polubotky=None)
    return site.model_copy(update={"planning": Planning(every_h=24)})


@cache
def first_plan():
    """With no history and no well limits it is a table by demand, the same for every run."""
    loop = closed_loop(without_limits(), 400)
    loop.tick()
    return loop.dispatch


def on_the_first_plan(site, demand, **scenario):
    """It does not plan again by itself."""
    loop = ClosedLoop(site, Scenario.model_validate(scenario), demand, record=False, planned=False)
    loop.dispatch = first_plan()
    return loop


def plan_now(loop):
    loop.dispatch = InlinePlanner(loop.controller.site).renewed(None, loop.controller, loop.state, loop.now)
    assert loop.dispatch


@cache
def as_podusivka_is_called_in():
    """Polubotky has been dark for ten seconds, and the plan without it is new. Tests take copies."""
    loop = on_the_first_plan(without_limits(), 400, sensors=NOISE)
    loop.run(900)
    inject(loop, "blackout", "polubotky", 11)
    plan_now(loop)
    assert loop.plant.stations["podusivka"].flow_l_s == 0
    return loop


@pytest.mark.sweep
def test_the_day_keeps_to_its_plan_its_pressure_and_its_wells():
    site = chernihiv(period_s=10, every_h=8)
    loop = closed_loop(site, day())
    volumes = pumped_m3(loop, 86_400)
    assert loop.result()["energy_kwh"] == pytest.approx(planned_kwh(site), rel=0.015)
    assert loop.result()["surplus_m"]["mean_abs"] <= 0.25
    assert all(volumes[name] <= keys.max_daily_m3 for name, keys in site.stations.items())


@pytest.mark.parametrize(("period_s", "demands"), [(4, [480, 700]), *swept([(2, [250, 480, 700, 900])])])
def test_rough_pipes_worn_pumps_and_noise_cause_neither_shortage_nor_hunting(period_s, demands):
    truth = {"network": {"roughness_factor": 1.2}, "pumps": {"wear": 0.03}, "sensors": NOISE}
    loop = on_the_first_plan(without_limits(period_s), demands[0], **truth)
    for demand in demands:
        loop.plant.set_demand(demand, blend_s=300)
        assert (
            min(trace(loop, 1500).surplus[200 // period_s :]) >= -2
        )  # the lag behind a steep rise, while a standby runs up
        starts = loop.result()["starts"]
        assert trace(loop, 900).worst <= 0.3
        assert loop.result()["starts"] == starts


def test_with_no_history_the_present_demand_is_shared_at_the_least_power():
    site = without_limits(5)
    loop = on_the_first_plan(site, 560)
    loop.run(1500)
    (best,) = best_splits(Town(site), [560], 0.0, {})
    assert sum(house.power_kw for house in loop.plant.stations.values()) == pytest.approx(best.power_kw, rel=0.015)


def test_while_a_slow_network_refills_the_plan_for_what_is_pumped_is_followed():
    loop = on_the_first_plan(without_limits(4), 900, sensors={"point_delay_s": 20})
    loop.run(120)
    pumped_l_s = sum(house.flow_l_s for house in loop.plant.stations.values())
    assert loop.state.pressure.transfer.refill is not None
    assert loop.state.pressure.plan_tracking.row.demand_l_s == pytest.approx(pumped_l_s, rel=0.1)


LOSSES = [("bobrovytsia", 200), ("yalivshchyna", 700), ("bobrovytsia", 620), ("polubotky", 490)]


@pytest.mark.parametrize(
    ("lost", "demand", "loop_of"), [(*LOSSES[0], on_the_first_plan), *swept((*loss, closed_loop) for loss in LOSSES)]
)
def test_the_rest_cover_a_lost_station_within_two_minutes(lost, demand, loop_of):
    loop = loop_of(without_limits(), demand, sensors=NOISE)
    loop.run(900)
    inject(loop, "blackout", lost, 11)
    if loop_of is on_the_first_plan:
        plan_now(loop)
    loop.run(109)
    assert trace(loop, 400).worst <= 0.5
    assert all(row.flows_l_s.get(lost, 0) == 0 for row in loop.dispatch.by_demand)


def test_a_station_that_joins_running_ones_opens_its_check_valve():
    loop = copied(as_podusivka_is_called_in())
    assert ("dead-heading", "podusivka") not in trace(loop, 139).raised
    assert loop.plant.stations["podusivka"].flow_l_s > 20


@pytest.mark.parametrize("fault", ["dry", "valve-shut"])
def test_a_station_that_joins_and_cannot_deliver_winds_nothing_up_and_is_stopped(fault):
    loop = copied(as_podusivka_is_called_in())
    assert PumpId("podusivka", "p1") in inject(loop, fault, "podusivka", 169).stops
    assert abs(loop.state.pressure.biases_m["podusivka"]) < 1.5


def test_without_any_point_the_model_and_the_margin_hold_the_pressure():
    loop = on_the_first_plan(without_limits(2), 300, sensors=NOISE)
    loop.run(900)
    for point in loop.controller.site.points:
        inject(loop, "lost", f"{point}.pressure")
    loop.plant.set_demand(800, blend_s=900)
    out = trace(loop, 1500).surplus
    assert -0.5 <= min(out) <= max(out) <= 3


@pytest.mark.parametrize(("loop_of", "seconds"), [(on_the_first_plan, 900), *swept([(closed_loop, 3600)])])
def test_a_spent_well_is_rested_while_the_others_can_cover_and_survives_a_restart(loop_of, seconds):
    loop = loop_of(chernihiv(5, 24, bobrovytsia=1000), 500)
    first = pumped_m3(loop, seconds)
    assert first["bobrovytsia"] > 30
    loop.state = restore(loop.controller.initial_state(), save(loop.state, loop.now), loop.now)
    assert loop.state.volumes.today_m3["bobrovytsia"] == pytest.approx(first["bobrovytsia"], abs=3)
    loop.state.volumes.today_m3["bobrovytsia"] = 996
    if loop_of is on_the_first_plan:
        loop.tick()  # in which it finds its pumps again
        plan_now(loop)
    loop.run(900)
    assert trace(loop, 600).worst <= 0.3
    assert loop.plant.stations["bobrovytsia"].flow_l_s == 0


@pytest.mark.parametrize("loop_of", [on_the_first_plan, *swept([closed_loop])])
def test_pressure_wins_over_a_well_limit_with_an_alarm(loop_of):
    loop = loop_of(chernihiv(5, 24, bobrovytsia=50, polubotky=50), 950)
    loop.run(1500)
    out = trace(loop, 900)
    assert out.worst <= 0.3
    assert alarms(out) & {("well-limit", "bobrovytsia"), ("well-limit", "polubotky")}


@pytest.mark.parametrize(("date", "hours"), [((2026, 3, 29), 23), ((2026, 10, 25), 25), ((2026, 7, 1), 24)])
def test_a_well_day_is_the_local_calendar_day(date, hours):
    zone = ZoneInfo("Europe/Kyiv")
    start, end = day_around(datetime(*date, 12, tzinfo=zone).timestamp(), zone)
    assert (start, end - start) == (datetime(*date, tzinfo=zone).timestamp(), hours * 3600)


async def test_the_daemon_controls_while_its_plan_is_made_in_another_process():
    async with wired(without_limits(5), 560) as loop:
        await loop.run(10)
        assert any(command.run for command in loop.reports[-1].outcome.commands.values())
        await loop.daemon.planner.finished()
        await loop.run(290)
        await loop.daemon.planner.finished()  # a later plan must not land just after the last cycle
        await loop.run(10)
        assert loop.reports[-1].outcome.state.pressure.plan_tracking.row in (
            *loop.daemon.planner.dispatch.by_demand,
            *(slot.row for slot in loop.daemon.planner.dispatch.slots),
        )
        assert min(loop.plant.surplus_m.values()) == pytest.approx(0, abs=0.3)


def test_a_clock_that_jumps_a_day_and_back_forgets_no_water():
    loop = closed_loop(station("bobrovytsia"), 300)
    loop.run(600)
    before, state = loop.state, loop.state
    for step, jump_s in enumerate((86_400, 86_400, 0)):
        state = loop.controller.cycle(loop.snapshot(), state, loop.now + step, loop.wall_s + jump_s).state
    assert state.volumes.day_end_s == before.volumes.day_end_s
    assert state.volumes.today_m3["bobrovytsia"] == pytest.approx(
        before.volumes.today_m3["bobrovytsia"] + 0.9, abs=0.01
    )
