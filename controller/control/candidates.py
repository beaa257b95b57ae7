"""The pump sets open to a station in this cycle."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from controller.hydraulics.pump import PumpModel
from controller.planning.staging import Staging, best_of, pump_sets

# An ample set has this much head in hand, and keeps under the maximum pressure if the flow falls to this share.
_RESERVE_M = 1.0
_FALLEN_FLOW = 0.75


class Need(NamedTuple):
    """What Freehead's own pumps must deliver, with the head in terms of their catalogue curves."""

    flow_l_s: float
    head_m: float
    max_head_m: float
    demand_l_s: float  # the flow expected once the pressure is back
    demand_head_m: float
    short: bool
    others_suffice: bool


class Choice(NamedTuple):
    """One pump's freedom to be started or stopped."""

    model: PumpModel
    running: bool
    wait_s: float  # until it may change
    run_s: float
    needs_exercise: bool = False


def most_flow(models: Iterable[PumpModel], head: float) -> float:
    return sum([model.curve.flow(head, model.max_speed) for model in models])


def least_flow(models: Iterable[PumpModel], head: float) -> float:
    return sum([model.curve.flow(head, model.min_speed) for model in models])


def best_set(
    choices: Mapping[str, Choice], flow: float, head: float, max_head: float, *, ample: bool = False
) -> Staging | None:
    """The best set that the run and rest times allow. Of equal pumps: those running, then those least used."""
    bound = {name for name, choice in choices.items() if choice.running and choice.wait_s > 0}
    usable = sorted(
        (name for name, choice in choices.items() if choice.running or choice.wait_s == 0),
        key=lambda name: (name not in bound, not choices[name].running, choices[name].run_s),
    )
    sets = [pumps for pumps in pump_sets({name: choices[name].model for name in usable}) if bound <= pumps.keys()]
    if ample:
        most = {name: most_flow([choices[name].model], head + _RESERVE_M) for name in usable}
        least = {name: least_flow([choices[name].model], max_head) for name in usable}
        sets = [
            pumps
            for pumps in sets
            if sum(map(most.__getitem__, pumps)) >= flow and sum(map(least.__getitem__, pumps)) <= _FALLEN_FLOW * flow
        ]
    return best_of(sets, flow, head, max_head) if sets else None


def named(pumps: Iterable[str]) -> str:
    return " + ".join(sorted(pumps)) or "no pump"
