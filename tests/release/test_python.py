"""The Python names that a release's docs showed, and their examples as printed there."""

import tomllib
from datetime import UTC, datetime

import pytest
from pydantic import ValidationError
from pytest import approx

from config.errors import InputError
from config.ids import PumpId
from controller.planning.sharing import Period, Town, best_splits, share_load
from controller.site_check import load_checked_site
from controller.studies import BuildingCase, BuildingStudy, MainsCase, VfdCase, study_building, study_mains, study_vfd
from simulators.clock import LockStepClock
from simulators.closed_loop import ClosedLoop
from simulators.faults import Fault
from simulators.modbus_server import serving
from simulators.plant.demand import DemandProfile
from simulators.scenario import Scenario
from tests.release import surface
from tests.release.releases import for_each, read_json


def example(release, name):
    return load_checked_site(release / "examples" / name / "site.toml")


def case(release, name):
    return tomllib.loads((release / "cases" / f"{name}.toml").read_text(encoding="utf-8"))


@for_each(lambda release: read_json(release / "surface/python.json"))
def test_a_call_that_was_valid_still_is(release, item):
    frozen, today = read_json(release / "surface/python.json")[item].split(), surface.parameters(item)
    positional = [each.strip("=") for each in frozen if not each.startswith("*")]
    assert [each.strip("=") for each in today[: len(positional)]] == positional
    assert {each.strip("*=") for each in frozen} <= {each.strip("*=") for each in today}
    assert {each.strip("*") for each in today if not each.endswith("=")} <= {each.strip("*") for each in frozen}


def test_the_studies(release):
    mains = study_mains(MainsCase.model_validate(case(release, "mains")))
    frozen = read_json(release / "answers/mains.json")
    assert (mains.fewest_pumps, mains.most_pumps) == (frozen["fewest_pumps"], frozen["most_pumps"])
    assert mains.group(2).emergency.flow_l_s == approx(frozen["groups"][1]["emergency"]["flow_l_s"], rel=1e-4)
    assert isinstance(study_building(BuildingCase(**case(release, "building-every-key"))), BuildingStudy)
    assert study_vfd(VfdCase(**case(release, "vfd"))).energy_saved_kwh == approx(339_340, rel=1e-3)
    with pytest.raises(ValidationError, match="emergency_share"):
        MainsCase.model_validate(case(release, "mains") | {"emergency_share": 2})
    with pytest.raises(InputError, match="static_head_m"):
        study_mains(MainsCase.model_validate(case(release, "mains") | {"static_head_m": 100}))


def test_sharing_the_load(release):
    town = Town(example(release, "chernihiv"))
    plan = share_load(town, [Period(3600, 640.0, clock_s=8 * 3600)], {("bobrovytsia", 0): 900.0})
    assert sum(plan.steps[0].flows.values()) == approx(640)
    assert plan.steps[0].stagings and plan.energy_kwh > 0
    assert not any(plan.overdrawn_m3.values()) and all(price >= 0 for price in plan.prices.values())
    splits = best_splits(town, [300.0, 600.0], clock_s=0, prices={"bobrovytsia": 0.03})
    assert [sum(split.flows.values()) for split in splits] == approx([300, 600])

    plan = share_load(
        Town(example(release, "tower")), [Period(3600, 200.0, clock_s=0)], {}, levels_m={"hill": 3.5}, peak_per_kw=8.0
    )
    assert plan.levels_m["hill"][0] == approx(3.5)
    assert plan.cost > 0 and not plan.unmet


def test_the_closed_loop(release):
    loop = ClosedLoop(example(release, "bobrovytsia"), Scenario(network={"resistance_factor": 1.25}), demand=200.0)
    loop.run(600)
    assert loop.plant.surplus_m["hill"] == approx(0, abs=0.5)
    loop.plant.set_demand(220.0)
    loop.plant.set_demand(200.0, blend_s=60)
    loop.plant.inject(Fault(kind="trip", target="p1"))
    assert loop.tick() is not None
    starts = [loop.plant.pumps[PumpId("bobrovytsia", f"p{number}")].start_times_s for number in (1, 2, 3, 4)]
    assert loop.result()["starts"] == sum(map(len, starts)) > 0
    assert loop.plant.levels_m == {}
    assert loop.snapshot() and loop.sent and all(sent.arrived for sent in loop.sent)


async def test_serving_a_plant_on_a_clock_of_ones_own(release):
    loop = ClosedLoop(example(release, "bobrovytsia"), Scenario(), DemandProfile([0, 60], [100, 200]), record=False)
    clock = LockStepClock(loop.plant, lambda seconds: datetime.fromtimestamp(seconds, UTC))
    async with serving(loop.plant, free_ports=True) as urls:
        await clock.sleep_until(5.0)
        await loop.plant.publish()
    assert urls["plant"].startswith("modbus+tcp://127.0.0.1:")
    assert (clock.monotonic(), loop.sent) == (5.0, [])
