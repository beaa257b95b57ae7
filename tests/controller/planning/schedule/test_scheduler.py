import signal
from math import inf

import pytest
from pytest import approx

from config.errors import InputError
from controller.hydraulics.epanet import Count, LinkValue, NodeValue, Option, Time
from controller.planning.schedule.engine import Engine, open_text
from controller.planning.schedule.inp_text import with_schedule
from controller.planning.schedule.problem import Schedule, ScheduleLimits, Violation, starts
from controller.planning.schedule.scheduler import schedule_model
from controller.planning.schedule.sweep import Sweeper, SweepTask
from tests.support.random_models import audit, random_model, with_timers
from tests.support.scheduling import ANYTOWN_BEST, PRICES, PUBLIC, TWO_TANKS, anytown_limits, reported, village
from tests.support.sweeps import swept


@pytest.fixture
def solve(tmp_path):
    """Ends by Ctrl-C after a count of tasks, or for 0 at the first schedule: no result depends on the clock."""

    def run(text, limits=None, tasks=4):
        costs = []

        def progress(_, cost):
            costs.append(cost)
            if len(costs) == (tasks or 60) or (not tasks and cost is not None):
                raise KeyboardInterrupt

        (tmp_path / "model.inp").write_text(text)
        return schedule_model(tmp_path / "model.inp", limits or ScheduleLimits(), 600, progress, workers=1)

    return run


def cost_of_one_run(network, first, length, prices):
    pump, tower = network.link("P1"), network.node("tower")
    network.reset()
    cost = 0
    for hour in range(24):
        network.set_link_value(pump, LinkValue.STATUS, (hour - first) % 24 < length)
        network.solve()
        cost += 0.1 * prices[hour] * network.link_value(pump, LinkValue.POWER_KW)
        network.advance()
        if network.time(Time.NOW) != 3600 * (hour + 1):  # the tower has reached a limit
            return inf
    return cost if network.node_value(tower, NodeValue.HEAD) >= 43 else inf


@pytest.mark.parametrize("prices", [PRICES, [p - 5 for p in PRICES], PRICES[9:] + PRICES[:9]])
def test_one_start_equals_brute_force(solve, prices):
    with open_text(village(prices)) as network:
        best = min(cost_of_one_run(network, first, length, prices) for first in range(24) for length in range(25))
    found = solve(village(prices), ScheduleLimits(max_starts=1), tasks=12)
    assert found.cost == approx(best, rel=1e-5)
    assert starts(found.pumps["P1"]) == 1


def test_starts_count_around_midnight():
    assert [starts(day) for day in ([1, 0, 1], [0, 1, 0], [1, 1, 1], [1, 0, 0.9, 0], [0.8, 1, 0])] == [1, 1, 0, 2, 1]


RULES = """[CONTROLS]
LINK P1 CLOSED IF NODE tower ABOVE 3.2
[RULES]
RULE pumps
IF TANK tower LEVEL BELOW 2.9
THEN PUMP P2 STATUS IS OPEN
RULE both
IF SYSTEM TIME >= 5
AND SYSTEM TIME < 7
THEN PUMP P1 STATUS IS OPEN
AND PIPE main STATUS IS CLOSED
ELSE PIPE main STATUS IS OPEN
"""


@pytest.mark.parametrize(
    "text",
    [
        village(pumps=2, extra="Pattern Start 7:00\nReport Timestep 5:00\nDuration 72"),
        village(pumps=2, extra="Pattern Timestep 2:00\nPattern Start 3:00\nHydraulic Timestep 0:25"),
        village(pumps=2, extra="[STATUS]\nP1 Closed").replace("HEAD lift", "PATTERN day HEAD lift"),
        village(pumps=2, units="GPM", demand=30).replace("0.5 6 18", "0.5 6 28"),
        village(pumps=2, extra="[ENERGY]\nDemand Charge 1\nPump P2 Price 0.05"),
        village(pumps=2, extra=RULES),
        village(pumps=2).replace("P1 well station", "P1 well tower"),
    ],
    ids=["pattern start", "odd steps", "speed pattern", "US units", "charge", "rules", "straight into the tank"],
)
@pytest.mark.parametrize("tasks", [1, *swept([4])])
def test_epanet_reports_the_same_cost_for_the_copy(solve, tmp_path, text, tasks):
    found = solve(text, ScheduleLimits(max_starts=2), tasks)
    (tmp_path / "copy.inp").write_text(found.model_text)
    total, _, report = reported(tmp_path / "copy.inp", tmp_path)
    assert found.cost == approx(total, abs=0.011, rel=1e-4)
    assert "WARNING" not in report
    assert max(map(starts, found.pumps.values())) <= 2
    assert "; pump 1" in found.model_text


def test_only_the_actions_on_pumps_leave_the_rules():
    with open_text(with_schedule(village(pumps=2, extra=RULES), {"P1": (), "P2": ()}, 3600)) as network:
        assert (network.count(Count.CONTROLS), network.count(Count.RULES)) == (0, 1)
        _, thens, elses, _ = network.call("getrule", 1)
        actions = (("getthenaction", thens), ("getelseaction", elses))
        links = {network.call(action, 1, n + 1)[0] for action, count in actions for n in range(count)}
        assert links == {network.link("main")}
    with pytest.raises(InputError, match="RULE both"):
        with_schedule(village(extra=RULES.replace("AND PIPE main STATUS IS CLOSED\n", "")), {"P1": ()}, 3600)


def test_without_tanks_pumps_run_only_while_they_are_paid_to(solve):
    prices = [price - 3.1 for price in PRICES]
    assert solve(village(prices, tank=False)).pumps["P1"] == [price < 0 for price in prices]


def test_a_lower_speed_is_taken_where_it_keeps_the_pressure(solve):
    found = solve(village(tank=False), ScheduleLimits(consumer_pressure_m=25.01, speeds=(0.9, 1.0)))
    assert found.pumps["P1"] == [0.9] * 24


def test_a_demand_charge_keeps_the_second_pump_off(solve):
    assert max(map(sum, zip(*solve(village(pumps=2)).pumps.values(), strict=True))) == 2
    found = solve(village(pumps=2, extra="[ENERGY]\nDemand Charge 50"))
    assert max(map(sum, zip(*found.pumps.values(), strict=True))) == 1
    assert found.demand_charge == approx(50 * found.peak_kw)


@pytest.mark.parametrize(("pumps", "tasks"), [(6, 4), *swept([(12, 8)])])
def test_many_unlike_pumps_leave_the_work_to_the_cheap_ones(solve, pumps, tasks):
    """From nine pumps on there are too many actions for a sweep."""
    prices = "[ENERGY]\n" + "\n".join(f"Pump P{n} Price {n**3}" for n in range(1, pumps + 1))
    found = solve(village(pumps=pumps, extra=prices), ScheduleLimits(max_starts=2), tasks)
    assert not any(any(found.pumps[f"P{n}"]) for n in range(5, pumps + 1))


@pytest.mark.parametrize(
    ("text", "limits", "failed"),
    [
        (village(), ScheduleLimits(node_pressures_m={"village": 60}), ("pressure", "village")),
        (village(demand=200), ScheduleLimits(), ("tank_empty", "tower")),
        (village(demand=58), ScheduleLimits(max_starts=1), ("final_level", "tower")),
        (village(), ScheduleLimits(max_starts=0), ("starts", "")),
    ],
    ids=["pressure", "empty", "final level", "starts"],
)
def test_the_limit_that_fails_is_named_once_every_schedule_is_tried(solve, text, limits, failed):
    failure = solve(text, limits, tasks=40)
    assert failure.proven
    assert failure.violation[:2] == failed


def test_like_pumps_are_told_apart_by_a_limit_at_the_outlet_of_one():
    """Only while P2 runs is the pressure before its narrow pipe that high."""
    pipes = "[JUNCTIONS]\nout1 0 0\nout2 0 0\n[PIPES]\nn1 out1 station 300 100 120\nn2 out2 station 300 100 120"
    text = village(pumps=2, tank=False, extra=pipes)
    text = text.replace("P1 well station", "P1 well out1").replace("P2 well station", "P2 well out2")
    with open_text(text) as network:
        engine = Engine(network, ScheduleLimits(node_pressures_m={"out2": 50}))
        assert Sweeper(engine, lambda: False).sweep(SweepTask(8, 0)).result.speeds == ((0, 1),) * 24


def test_without_proof_no_limit_is_blamed_and_the_time_is_used(tmp_path):
    """Nine unlike pumps have too many schedules to try, and none lifts the village's pressure to 60 m."""
    prices = "[ENERGY]\n" + "\n".join(f"Pump P{n} Price {n}" for n in range(1, 10))
    (tmp_path / "model.inp").write_text(village(pumps=9, extra=prices))
    passed = []
    limits = ScheduleLimits(max_starts=1, consumer_pressure_m=60)
    failure = schedule_model(tmp_path / "model.inp", limits, 0.4, lambda seconds, _: passed.append(seconds), workers=1)
    assert not failure.proven
    assert passed[-1] >= 0.4


def test_an_hour_that_does_not_converge_spoils_no_other():
    with open_text(village()) as network:
        engine = Engine(network, ScheduleLimits())
        before = engine.hour_from(3, [3.0], (1.0,))
        network.set_option(Option.TRIALS, 1)
        assert engine.hour_from(3, [3.0], (0.0,)) == Violation("unbalanced", "", 3 * 3600)
        network.set_option(Option.TRIALS, 200)
        assert engine.hour_from(3, [3.0], (1.0,)).levels_m == approx(before.levels_m)


def test_a_miss_is_measured_as_if_the_tank_had_no_floor():
    """With the pump off, the village draws 20 L/s from 25 m² below a level of 2 m and 50 m² above."""
    shaped = village(extra="[CURVES]\nshape 0 0\nshape 2 50\nshape 6 250").replace("6 18 0", "6 18 0 shape")
    with open_text(shaped) as network:
        rise = Engine(network, ScheduleLimits()).unbounded_hour(4, [2.5], (0.0,))[0]
    assert rise == approx(-0.5 - (72 - 25) / 25, rel=1e-4)


def test_two_tanks_cost_no_more_than_by_hand(solve):
    found = solve(TWO_TANKS, tasks=1)
    assert found.cost <= 34.89
    assert not audit(found.model_text, ScheduleLimits())


@pytest.mark.parametrize("seed", [2, 8, 14, *swept(range(50, 80))])
def test_a_random_model_with_a_schedule_gets_one(solve, seed):
    model = random_model(seed)
    assert not audit(solve(model.text, model.limits, tasks=0).model_text, model.limits)


@pytest.mark.parametrize("form", ["timers", "rules", "patterns"])
def test_the_models_own_feasible_schedule_needs_no_search(tmp_path, form):
    model = random_model(7)
    if form == "timers":
        text = with_timers(model.text, model.witness)
    elif form == "rules":
        rules = [
            f"RULE {pump}-{hour}\nIF SYSTEM TIME = {hour}\nTHEN PUMP {pump} STATUS IS {'OPEN' if on else 'CLOSED'}"
            for pump, day in model.witness.items()
            for hour, on in enumerate(day[1:], 1)
        ]
        closed = [f"{pump} Closed" for pump, day in model.witness.items() if not day[0]]
        text = model.text.replace("[END]", "\n".join(["[STATUS]", *closed, "[RULES]", *rules, "[END]"]))
    else:
        model = model._replace(text=village(), limits=ScheduleLimits(), witness={"P1": [1, 1, 0, 0] * 6})
        text = village(extra="[PATTERNS]\nown 1 1 0 0").replace("HEAD lift", "HEAD lift PATTERN own")
    (tmp_path / "model.inp").write_text(text)
    assert schedule_model(tmp_path / "model.inp", model.limits, 1e-9).pumps == model.witness


def test_level_controls_are_rounded_to_hours(tmp_path):
    controls = "[CONTROLS]\nLINK P1 CLOSED IF NODE tower ABOVE 4\nLINK P1 OPEN IF NODE tower BELOW 3.5"
    (tmp_path / "model.inp").write_text(village(extra=controls))
    found = schedule_model(tmp_path / "model.inp", ScheduleLimits(), 1e-9)
    assert 3 <= min(found.levels_m(found.tanks[0])[1:]) <= max(found.levels_m(found.tanks[0])) <= 4.5


def test_the_copy_keeps_all_of_a_long_pattern_line(solve, tmp_path):
    """EPANET itself reads 39 factors of a line. Only the last nine of these 48 are cheap."""
    text = village([9] * 39 + [1] * 9, extra="Pattern Timestep 0:30")
    found = solve(text, tasks=2)
    assert found.pumps["P1"][20:] == [1] * 4
    (tmp_path / "copy.inp").write_text(found.model_text)
    assert reported(tmp_path / "copy.inp", tmp_path)[0] == approx(found.cost, abs=0.011)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.lower().replace("p1", "P1").replace("p2", "P2"),
        lambda text: text.replace(" ", "\t").replace("\n", "\t\t\n"),
        lambda text: text.replace("[CONTROLS]\n", "[CONTROLS] ").replace("[TIMES]\n", "[TIMES] "),
        lambda text: text.replace("[CONTROLS]", "[ CONT ]").replace("[END]\n", "\x1a"),
        lambda text: text.replace("[END]", "[end]\n[CONTROLS]\nLINK P1 CLOSED AT TIME 1"),
    ],
    ids=["small letters", "tabs", "data beside a header", "short header and no end", "text after the end"],
)
def test_the_pumps_are_freed_however_the_model_is_saved(saved):
    text = with_schedule(saved(village(pumps=2, extra=RULES)), {"P1": (), "P2": ()}, 3600)
    with open_text(text) as network:
        assert (network.count(Count.CONTROLS), network.count(Count.RULES)) == (0, 1)
        assert network.time(Time.DURATION) == 24 * 3600


def test_a_full_tank_may_shut_its_inlet_if_allowed(solve):
    found = solve(village(), ScheduleLimits(max_starts=0, allow_full=True))
    assert found.pumps["P1"] == [1] * 24
    assert max(found.levels_m(found.tanks[0])) == approx(6, abs=0.2)


def test_ctrl_c_among_workers_keeps_the_best(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.planning.schedule.search._ALONE_S", 0.0)
    costs = []

    def progress(_, cost):
        costs.append(cost)
        if sum(cost is not None for cost in costs) == 4:
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)
            costs.append(cost)

    (tmp_path / "model.inp").write_text(village(pumps=2))
    found = schedule_model(tmp_path / "model.inp", ScheduleLimits(), 600, progress, workers=2)
    assert found.cost == approx(costs[-1], rel=1e-5)
    assert sum(cost is not None for cost in costs) > 4  # neither press broke into the work with the pool


@pytest.mark.skipif(not PUBLIC.exists(), reason="the public benchmarks are not in ../shared/data")
def test_anytown_with_one_start_is_near_the_best_published(solve):
    found = solve((PUBLIC / "any-town.inp").read_text(), anytown_limits(1), tasks=18)
    assert isinstance(found, Schedule)
    assert ANYTOWN_BEST[1] - 0.02 <= found.cost / 100 <= 1.005 * ANYTOWN_BEST[1]
