"""The planner's answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from controller.planning.sharing.exact import Split
from controller.planning.sharing.period import M3_H_PER_L_S, Period

Wells = Mapping[tuple[str, int], float]  # by station and day

_OVERDRAFT_TOLERANCE_M3 = 0.01


@dataclass(frozen=True, slots=True)
class Sharing:
    periods: Sequence[Period]
    steps: Sequence[Split]
    prices: Wells  # kWh that one more m³ of each budget would save; not worked out with towers
    overdrawn_m3: Wells  # only the budgets that had to be broken
    levels_m: Mapping[str, Sequence[float]] = field(default_factory=dict)  # at the start, and after each period
    cost: float = 0.0  # of the energy, and of any rise in the peak
    unmet: Sequence[str] = ()  # the limits that fail, in plain words

    @property
    def energy_kwh(self) -> float:
        return sum(step.power_kw * period.hours for period, step in zip(self.periods, self.steps, strict=True))


def overdrafts(periods: Sequence[Period], steps: Sequence[Split], budgets_m3: Wells) -> dict[tuple[str, int], float]:
    excess = {key: -max(budget, 0.0) for key, budget in budgets_m3.items()}
    for period, step in zip(periods, steps, strict=True):
        for name, flow in step.flows.items():
            if (name, period.day) in excess:
                excess[name, period.day] += flow * period.hours * M3_H_PER_L_S
    return {key: volume for key, volume in excess.items() if volume > _OVERDRAFT_TOLERANCE_M3}


def well_limits(overdrawn_m3: Wells) -> list[str]:
    return list(dict.fromkeys(f"the well limit of {name}" for name, _ in overdrawn_m3))
