import json

import pytest

from controller.hydraulics.learned import Learned
from controller.planning.dispatch import DispatchSlot, LoadPoint
from controller.record import RECORD_FILE
from controller.record.entries import RunStart
from controller.web.queries import answer
from tests.support.recorded import START_S, BufferedWriter, cycle_of
from tests.support.served import served
from tests.support.sites import bobrovytsia

SITE = bobrovytsia(control={"period_s": 60})


@pytest.fixture
def ask(tmp_path):
    """Two hours at 30 kW, with 90 and 110 L/s by turns, and then an hour of silence."""
    with BufferedWriter(tmp_path / RECORD_FILE, SITE) as writer:
        for minute in range(120):
            writer.add_cycle(START_S + 60 * minute, *cycle_of(SITE, flow=90.0 + 20 * (minute % 2)), ())
    fields = (tmp_path / RECORD_FILE, SITE, Learned(), START_S + 3 * 3600)
    return lambda name, *options, slots=(): json.loads(answer(name, (*fields, slots), *options))


@pytest.mark.parametrize("hours", [24, 720])
def test_trends_keep_the_extremes_and_the_gaps(ask, hours):
    trends = ask("trends", hours)
    flow = trends["stations"]["bobrovytsia"]["flow_l_s"]
    assert len(trends["times"]) == len(flow["mean"]) == 360
    assert set(zip(flow["low"], flow["mean"], flow["high"], strict=True)) == {(90, 100, 110), (None, None, None)}
    assert flow["mean"].count(100) * trends["step_s"] == 7200


def test_today(ask):
    today = ask("today")
    assert (today["energy_kwh"], today["volume_m3"]) == pytest.approx((60, 720))
    assert today["coverage_share"] == pytest.approx(2 / 5)  # the day began two hours before the record
    assert today["stations"]["bobrovytsia"]["energy_basis"] == "metered electrical"


def power_kw(kind, flow, speed):
    return speed**3 * (kind.power.a + kind.power.b * (flow / speed) ** kind.power.alpha)


def test_a_single_station_is_set_against_its_best_staging(ask):
    """The right pump ran, but faster than the required head calls for."""
    kind = SITE.pump_types["scp-200-390"]
    slots = [slot for slot in ask("plan")["slots"] if slot["actual"]]
    assert len(slots) == 8
    for slot in slots:
        assert slot["actual"]["stations"]["bobrovytsia"]["pumps"] == ["p1"]
        flow = slot["actual"]["stations"]["bobrovytsia"]["flow_l_s"]
        assert flow == pytest.approx(100, abs=1)
        assert slot["actual"]["power_kw"] == pytest.approx(power_kw(kind, flow, 40 / 50))
        speed = ((12.5 + (0.00011 + kind.resistance) * flow**2) / kind.shutoff_head_m) ** 0.5
        assert slot["planned"]["power_kw"] == pytest.approx(power_kw(kind, flow, speed))


def test_a_plan_is_set_against_what_happened(ask):
    row = LoadPoint(120.0, {"bobrovytsia": 120.0}, {}, 25.0)
    slots = [DispatchSlot(START_S + 3600 * hour, START_S + 3600 * (hour + 1), row) for hour in (0, 5)]
    past, future = ask("plan", slots=slots)["slots"]
    assert [past[side]["stations"]["bobrovytsia"]["flow_l_s"] for side in ("planned", "actual")] == [120, 100]
    assert future["actual"] is None


async def test_a_running_daemon_answers_from_its_record(tmp_path):
    site = bobrovytsia(control={"period_s": 5})
    async with served(site, tmp_path, 250.0) as loop:
        await loop.run(600)
        await loop.daemon.storage.recorder.close()
        assert (await loop.get("/api/today"))["volume_m3"] == pytest.approx(150, rel=0.15)


def test_the_target_is_given_as_it_was_at_each_time(tmp_path):
    """The record begins at 02:00 local time. The target is raised at 03:00, and a timetable is taken out at 04:00."""
    night = [{"start": "02:20", "end": "02:40", "target_surplus_m": -1.0}]
    settings = [{"timetable": night}, {"timetable": night, "target_surplus_m": 2.0}, {"target_surplus_m": 2.0}]
    for hour, keys in enumerate(settings):
        site = bobrovytsia(control={"period_s": 60}, points={"hill": keys})
        with BufferedWriter(tmp_path / RECORD_FILE, site) as writer:
            writer.write([RunStart(START_S + 3600 * hour)])
            for minute in range(60):
                writer.add_cycle(START_S + 3600 * hour + 60 * minute, *cycle_of(site), ())
    trends = json.loads(answer("trends", (tmp_path / RECORD_FILE, site, Learned(), START_S + 3 * 3600 - 1, ()), 6))
    assert trends["points"]["hill"]["target_m"] == [None] * 180 + [0] * 20 + [-1] * 20 + [0] * 20 + [2] * 120
    assert trends["recorded_s"] == 3 * 3600 - 1
