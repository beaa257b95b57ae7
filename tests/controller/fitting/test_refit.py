"""Learning from the record of a simulated plant whose truth is known."""

import numpy as np
import pytest

from config.ids import PumpId, SignalId
from controller.control.cycle import Controller
from controller.fitting.refit import refit, refit_from_record
from controller.hydraulics.learned import Learned
from controller.record import Record
from controller.tables.log import Log
from simulators.closed_loop import ClosedLoop
from simulators.faults import Fault
from simulators.plant.demand import DemandProfile
from simulators.scenario import Scenario
from tests.support.recorded import START_S, BufferedWriter, run_into
from tests.support.stations import NOISE, published_day, station, trace
from tests.support.sweeps import swept

DAY_S = 86_400


class Learning:
    """What the daemon does, on simulated time."""

    def __init__(self, folder, site, **scenario):
        self.site, self.path = site, folder / "record.sqlite"
        day = published_day()
        hours = range(24 * 6)
        demand = DemandProfile([3600.0 * h for h in hours], [day.at(3600 * (h % 24) + 1800) for h in hours], 900.0)
        self.loop = ClosedLoop(site, Scenario.model_validate({"sensors": NOISE} | scenario), demand, record=False)
        self.writer = BufferedWriter(self.path, site)
        self.learned = Learned()

    def run(self, hours, refit_every_h=24):
        loop = self.loop
        for _ in range(hours // refit_every_h):
            run_into(self.writer, loop, 3600 * refit_every_h)
            self.learned, self.notes = refit_from_record(self.site, self.learned, self.path, START_S + loop.now)
            previous, loop.controller = loop.controller, Controller(self.site, self.learned)
            loop.state = loop.controller.taking_over(loop.state, previous)

    def head(self, flow):
        curve = self.learned.curves["bobrovytsia"].curve
        return curve.static_m + curve.resistance * flow**curve.exponent


def site_with(static_m=12.5, resistance=0.00011, period_s=10):
    keys = {"required_head": {"static_m": static_m, "resistance": resistance}}
    return station("bobrovytsia", control={"period_s": period_s}, stations={"bobrovytsia": keys})


@pytest.fixture(scope="module")
def sound_day(tmp_path_factory):
    learning = Learning(tmp_path_factory.mktemp("sound"), site_with(period_s=60))
    learning.run(24)
    return learning


@pytest.mark.parametrize(("wrong_by", "period_s"), [(1.3, 60), *swept([(1.3, 10), (0.7, 10)])])
def test_three_days_mend_a_wrong_curve_and_the_next_needs_no_dictating_sensor(tmp_path, wrong_by, period_s):
    truth = {"resistance_factor": 1 / wrong_by, "static_offset_m": 12.5 * (1 - wrong_by)}
    site = site_with(12.5 * wrong_by, 0.00011 * wrong_by, period_s)
    learning = Learning(tmp_path, site, network=truth, pumps={"wear": 0.03})
    learning.run(72)
    for flow in (70, 150, 250, 388):
        assert learning.head(flow) == pytest.approx(12.5 + 0.00011 * flow**2, abs=0.2)

    learning.loop.plant.inject(Fault(kind="lost", target="hill.pressure"))
    day = trace(learning.loop, DAY_S).surplus
    assert sum(surplus >= 0 for surplus in day) / len(day) >= 0.995
    assert sum(day) / len(day) <= 1


@pytest.mark.parametrize("period_s", [60, *swept([20])])
def test_a_worn_pump_is_found_alarmed_and_avoided_and_new_curves_move_no_speed(tmp_path, period_s):
    wear = {"wear_by_pump": {"p1": 0.15}}
    learning = Learning(tmp_path, site_with(period_s=period_s), pumps=wear, network={"resistance_factor": 1.2})
    learning.run(24)
    heads = {name: pump.head for name, pump in learning.learned.pumps["bobrovytsia"].items()}
    assert heads == pytest.approx({"p1": 0.85, "p2": 1, "p3": 1, "p4": 1}, abs=0.02)
    assert all(pump.power == pytest.approx(1, abs=0.03) for pump in learning.learned.pumps["bobrovytsia"].values())

    learning.loop.plant.set_demand(learning.loop.plant.demand_l_s)
    after = trace(learning.loop, 600)
    assert after.worst <= 0.3
    assert [alarm[:2] for alarm in after.outcomes[-1].view.alarms] == [("pump-worn", "bobrovytsia.p1")]
    for demand in (130, 250, 330):
        learning.loop.plant.set_demand(demand, blend_s=900)
        learning.loop.run(3000)
        assert not learning.loop.plant.pumps[PumpId("bobrovytsia", "p1")].running


@pytest.mark.parametrize(("hours", "period_s"), [(24, 60), *swept([(48, 30)])])
def test_a_main_out_for_a_day_is_not_learned(tmp_path, hours, period_s):
    learning = Learning(tmp_path, site_with(period_s=period_s))
    learning.run(24)
    learning.loop.plant.inject(Fault(kind="main-out", value=1.5, at_s=DAY_S + 8 * 3600))
    learning.run(hours)
    for flow in (70, 250, 388):
        assert learning.head(flow) == pytest.approx(12.5 + 0.00011 * flow**2, abs=0.3)


def test_a_few_peak_rows_are_learned_and_a_spike_is_named():
    flows = np.concatenate([np.linspace(150, 280, 1435), np.linspace(380, 390, 5)])
    heads = np.maximum(12.5 + 0.00011 * flows**2, 6 + 0.00018 * flows**2)  # another point dictates at the peak
    heads[600] += 20
    signals = {
        SignalId("stations", "bobrovytsia", "flow"): flows,
        SignalId("stations", "bobrovytsia", "pressure"): heads,
        SignalId("points", "hill", "pressure"): np.full(1440, 10.0),
    }
    log, learned = Log(START_S + 60.0 * np.arange(1440), signals), Learned()
    for _ in range(2):  # the second round must not take the peak for an incident
        learned, notes = refit(site_with(), learned, log)
        curve = learned.curves["bobrovytsia"]
        assert curve.flow_range_l_s == (150, 390)
        assert curve.curve.static_m + curve.curve.resistance * 385**2 + curve.margin_m >= heads[-3] - 0.5
        assert f"{heads[600]:.1f} m at {flows[600]:.0f} L/s" in notes[0][1]


def test_an_edit_discards_the_learned_curve(sound_day):
    assert sound_day.learned.valid_for(site_with()).curves
    assert not sound_day.learned.valid_for(site_with(static_m=13)).curves
    assert sound_day.learned.valid_for(site_with(static_m=13)).pumps["bobrovytsia"]


@pytest.mark.parametrize(("ratio", "learns"), [(1.5, True), (1.7, False)])
def test_a_curve_over_1_6_times_the_site_files_is_not_learned(sound_day, ratio, learns):
    site = site_with(12.5 / ratio, 0.00011 / ratio)
    learned, notes = refit_from_record(site, Learned(), sound_day.path, START_S + DAY_S)
    assert bool(learned.curves) == learns
    assert [subject for subject, _ in notes] == ["bobrovytsia"] * 2  # on its curve, and on its pumps


def test_a_power_meter_that_suddenly_loses_a_phase_wears_out_no_pump(sound_day):
    with Record(sound_day.path) as record:
        log = record.log()
    log.signals[SignalId("stations", "bobrovytsia", "power")][-400:] *= 0.67
    pumps = refit(sound_day.site, sound_day.learned, log).learned.pumps["bobrovytsia"]
    assert [pump.power for pump in pumps.values()] == pytest.approx([1] * 4, abs=0.02)
