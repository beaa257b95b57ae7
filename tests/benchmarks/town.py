"""The four-station day in closed loop, against its plan."""

from time import perf_counter

from simulators.closed_loop import ClosedLoop
from simulators.scenario import Scenario
from tests.support.chernihiv import chernihiv, day, planned_kwh
from tests.support.figures import Figures, percentile
from tests.support.stations import NOISE

_PERIOD_S = 2


def run_day(site, scenario):
    loop = ClosedLoop(site, Scenario.model_validate(scenario), day(), record=False)
    cycle, times, volumes = loop.controller.cycle, [], dict.fromkeys(site.stations, 0.0)

    def timed(*arguments):
        began = perf_counter()
        outcome = cycle(*arguments)
        times.append(perf_counter() - began)
        return outcome

    loop.controller.cycle = timed
    while loop.now < 86_400:
        loop.tick()
        for name, house in loop.plant.stations.items():
            volumes[name] += house.flow_l_s * _PERIOD_S / 1000
    return loop.result(), times, max(volumes[name] / station.max_daily_m3 for name, station in site.stations.items())


with Figures() as figures:
    site = chernihiv(_PERIOD_S, every_h=4)
    rough = {"network": {"roughness_factor": 1.2}, "sensors": NOISE}
    for name, scenario in (("true plant", {}), ("rough pipes", rough)):
        result, times, fullest = run_day(site, scenario)
        over_plan = 100 * (result["energy_kwh"] / planned_kwh(site) - 1)
        figures.show(f"{name}: energy", result["energy_kwh"], "kWh")
        figures.show(f"{name}: above the plan", over_plan, "%", at_most=None if scenario else 1.5)
        figures.show(f"{name}: mean |ΔH| at the worst point", result["surplus_m"]["mean_abs"], "m", at_most=0.25)
        figures.show(f"{name}: time short", 100 * result["short_time_share"], "%")
        figures.show(f"{name}: the fullest well limit", 100 * fullest, "%", at_most=100)
        figures.show(f"{name}: starts", result["starts"])
        figures.show(f"{name}: step and gate, 99th percentile", 1000 * percentile(times, 0.99), "ms", at_most=5)
