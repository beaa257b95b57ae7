"""What the instruments show of the truth."""

from collections import deque
from collections.abc import Mapping
from random import Random

from config.ids import SignalId
from config.site import Site
from simulators.plant.pumps import PumpHouse
from simulators.scenario import Sensors

_TIME_TOLERANCE_S = 1e-6


class Instruments:
    """`values` has every signal of the site, in the program's units."""

    def __init__(self, site: Site, truth: Sensors, seed: int, houses: Mapping[str, PumpHouse]) -> None:
        self._truth = truth
        self._gauss = Random(seed).gauss
        self._houses = [(signal, houses[signal.owner]) for signal in site.signals() if signal.section == "stations"]
        self._points = [signal for signal in site.signals() if signal.section == "points"]
        self._next_report_s = 0.0
        self._in_transit: deque[tuple[float, dict[SignalId, float]]] = deque()
        self.values: dict[SignalId, float] = {}

    def sample(self, now: float, point_pressure_m: Mapping[str, float]) -> None:
        self._report_points(now + _TIME_TOLERANCE_S, point_pressure_m)
        truth, noisy = self._truth, self._noisy
        for signal, house in self._houses:
            match signal.quantity:
                case "pressure":
                    value = noisy(house.pressure_m, truth.pressure_noise_m)
                case "flow":
                    value = noisy(house.flow_l_s, house.flow_l_s * truth.flow_noise_share)
                case "power":
                    value = noisy(house.power_kw, house.power_kw * truth.power_noise_share)
                case "level":
                    value = self._gauss(house.level_m, truth.level_noise_m)
            self.values[signal] = value

    def _report_points(self, now: float, pressure_m: Mapping[str, float]) -> None:
        truth = self._truth
        if now >= self._next_report_s:
            report = {point: self._noisy(pressure_m[point.owner], truth.point_noise_m) for point in self._points}
            # The first report is there at once: the plant stood as it is before the simulation began.
            arrives_s = now + truth.point_delay_s - _TIME_TOLERANCE_S if self.values else now
            self._in_transit.append((arrives_s, report))
            if truth.point_interval_s:
                self._next_report_s = (now // truth.point_interval_s + 1) * truth.point_interval_s
        while self._in_transit and self._in_transit[0][0] <= now:
            self.values.update(self._in_transit.popleft()[1])

    def _noisy(self, value: float, deviation: float) -> float:
        return max(0.0, self._gauss(value, deviation)) if deviation else value
