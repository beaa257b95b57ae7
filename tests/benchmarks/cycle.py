"""The published day at 1 s steps: how well it is controlled, and how fast."""

from time import perf_counter

from simulators.closed_loop import ClosedLoop
from simulators.scenario import Scenario
from tests.support.figures import Figures, percentile
from tests.support.stations import NOISE, published_day, station


def run_day(**scenario):
    loop = ClosedLoop(station("bobrovytsia"), Scenario.model_validate(scenario), published_day(), record=False)
    cycle, times = loop.controller.cycle, []

    def timed(*arguments):
        began = perf_counter()
        outcome = cycle(*arguments)
        times.append(perf_counter() - began)
        return outcome

    loop.controller.cycle = timed
    began = perf_counter()
    loop.run(86_400)
    return loop.result(), perf_counter() - began, times


with Figures() as figures:
    wrong = {"pumps": {"wear": 0.05}, "network": {"resistance_factor": 1.25}, "sensors": NOISE}
    for name, scenario in (("true plant", {}), ("wrong plant", wrong)):
        result, seconds, times = run_day(**scenario)
        figures.show(f"{name}: energy", result["energy_kwh"], "kWh", at_most=None if scenario else 1594)
        figures.show(f"{name}: mean |ΔH|", result["surplus_m"]["mean_abs"], "m", at_most=0.1)
        figures.show(f"{name}: time short", 100 * result["short_time_share"], "%", at_most=1)
        figures.show(f"{name}: starts", result["starts"])
        figures.show(f"{name}: step and gate, 99th percentile", 1000 * percentile(times, 0.99), "ms", at_most=1)
        figures.show(f"{name}: the whole day", seconds, "s", at_most=20)
