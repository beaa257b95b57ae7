"""The four-station day in closed loop, against its plan."""

from time import perf_counter

import numpy as np

from simulators.closed_loop import ClosedLoop
from simulators.scenario import Scenario
from tests.support.chernihiv import chernihiv, day, planned_kwh
from tests.support.elastic_towns import INSTRUMENTS
from tests.support.figures import Figures, percentile
from tests.support.stations import NOISE

_PERIOD_S = 2
#: The scenario, and its limits on the energy above the plan, in %, and on the mean |ΔH|.
_PLANTS = {
    "true plant": ({}, 1.5, 0.25),
    "rough pipes": ({"network": {"roughness_factor": 1.2}, "sensors": NOISE}, None, 0.25),
    "elastic, restless": ({"elastic": {}, "demand": {"restless": True}, "sensors": INSTRUMENTS}, 2, None),
}


def run_day(site, scenario):
    """The loop, each cycle's time, the stations' flows after each, and the codes of the high alarms."""
    loop = ClosedLoop(site, Scenario.model_validate(scenario), day(), record=False)
    cycle, times, flows_l_s, raised = loop.controller.cycle, [], [], set()

    def timed(*arguments):
        began = perf_counter()
        outcome = cycle(*arguments)
        times.append(perf_counter() - began)
        return outcome

    loop.controller.cycle = timed
    while loop.now < 86_400:
        raised |= {(alarm.code, alarm.since) for alarm in loop.tick().view.alarms if alarm.priority == "high"}
        flows_l_s.append([house.flow_l_s for house in loop.plant.stations.values()])
    return loop, times, np.array(flows_l_s), sorted(code for code, _ in raised)


def traded_share(flows_l_s):
    """Stations that fight pass the load to and fro: the median change of the shares from a minute to the next."""
    minutes = flows_l_s.reshape(1440, -1, flows_l_s.shape[1]).sum(axis=1)
    return np.median(np.abs(np.diff(minutes / minutes.sum(axis=1, keepdims=True), axis=0)).sum(axis=1) / 2)


with Figures() as figures:
    site = chernihiv(_PERIOD_S, every_h=4)
    limits_m3 = np.array([station.max_daily_m3 for station in site.stations.values()])
    for name, (scenario, most_over, most_error_m) in _PLANTS.items():
        loop, times, flows_l_s, high_alarms = run_day(site, scenario)
        result, mean_m = loop.result(), loop.plant.totals.surplus_m_s / loop.now
        over_plan = 100 * (result["energy_kwh"] / planned_kwh(site, mean_m) - 1)
        fullest = max(flows_l_s.sum(axis=0) * _PERIOD_S / 1000 / limits_m3)
        figures.show(f"{name}: energy", result["energy_kwh"], "kWh")
        figures.show(f"{name}: above the plan for the same mean ΔH", over_plan, "%", at_most=most_over)
        figures.show(f"{name}: mean ΔH at the worst point", mean_m, "m")
        figures.show(f"{name}: mean |ΔH| there", result["surplus_m"]["mean_abs"], "m", at_most=most_error_m)
        figures.show(f"{name}: time short", 100 * result["short_time_share"], "%")
        figures.show(f"{name}: the fullest well limit", 100 * fullest, "%", at_most=100)
        figures.show(f"{name}: starts", result["starts"])
        figures.show(f"{name}: load traded in a minute, median", 100 * traded_share(flows_l_s), "%", at_most=1)
        figures.show(f"{name}: high alarms {', '.join(sorted(set(high_alarms)))}", len(high_alarms))
        figures.show(f"{name}: step and gate, 99th percentile", 1000 * percentile(times, 0.99), "ms", at_most=5)
