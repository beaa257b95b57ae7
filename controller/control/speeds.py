"""Speeds for the coming period.

Near the head that opens its check valve, a pump's flow changes very fast with speed. So load moves between pumps
as flow, no faster than every pump can follow within its ramp, and the head stays put during a change of set.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.hydraulics.pump import PumpModel

_SHARE_PER_PERIOD = 0.15
_NEGLIGIBLE_L_S = 1e-6


@dataclass(slots=True)
class Runner:
    """A pump under a run command."""

    name: str
    model: PumpModel
    leaving: bool
    slowest: float  # relative speeds that the ramp allows
    fastest: float
    lagging_at: float | None  # its actual speed, if it is well behind its reference
    low: float = 0.0  # flows at those speeds
    high: float = 0.0
    flow: float = 0.0


class Speeds(NamedTuple):
    speeds: dict[str, float]
    shares: dict[str, float]
    relieved: list[str]  # leaving pumps whose load the others now carry
    held_back: bool


def set_speeds(
    runners: Sequence[Runner],
    flow: float,
    head: float,
    shares: Mapping[str, float],
    target_shares: Mapping[str, float],
    *,
    all_started: bool,
) -> Speeds:
    for runner in runners:
        curve = runner.model.curve
        runner.high = curve.flow(head, runner.fastest if runner.lagging_at is None else runner.lagging_at)
        runner.low = min(curve.flow(head, runner.slowest), runner.high)
    staying = [runner for runner in runners if not runner.leaving]
    leaving = [runner for runner in runners if runner.leaving]
    ready = all_started and all(runner.high > 0 for runner in staying)
    _aim(runners, flow, shares, target_shares if ready else shares)
    missing = _place(flow, staying, leaving)

    relieved = [] if staying or not all_started else [runner.name for runner in leaving]
    if staying and leaving and ready and all(_at_least_flow(runner, head) for runner in leaving):
        # A pump that still delivers at its least speed is relieved by a brief excess of head, never by a dip.
        missing = _place(flow, staying, [])
        if missing <= _NEGLIGIBLE_L_S:
            relieved = [runner.name for runner in leaving]

    total = sum(runner.flow for runner in runners)
    can_slow = any(runner.slowest > runner.model.min_speed for runner in runners)
    return Speeds(
        {runner.name: _speed(runner, head) for runner in runners},
        {runner.name: runner.flow / total for runner in runners} if total > 0 else dict(target_shares),
        relieved,
        missing > _NEGLIGIBLE_L_S or (missing < -_NEGLIGIBLE_L_S and can_slow) or not any(r.high for r in runners),
    )


def _at_least_flow(runner: Runner, head: float) -> bool:
    return runner.flow <= runner.model.curve.flow(head, runner.model.min_speed) + _NEGLIGIBLE_L_S


def _aim(runners: Sequence[Runner], flow: float, shares: Mapping[str, float], targets: Mapping[str, float]) -> None:
    gaps = [targets.get(runner.name, 0.0) - shares.get(runner.name, 0.0) for runner in runners]
    widest = max(map(abs, gaps), default=0.0)
    part = 1.0 if widest <= _SHARE_PER_PERIOD else _SHARE_PER_PERIOD / widest
    for runner, gap in zip(runners, gaps, strict=True):
        runner.flow = min(max(flow * (shares.get(runner.name, 0.0) + part * gap), runner.low), runner.high)


def _place(flow: float, staying: Sequence[Runner], leaving: Sequence[Runner]) -> float:
    """Makes the flows add up, using whatever room the pumps have; returns what could not be placed."""
    missing = flow - sum(runner.flow for runner in staying) - sum(runner.flow for runner in leaving)
    for group in (staying, leaving) if missing > 0 else (leaving, staying):
        if abs(missing) <= _NEGLIGIBLE_L_S:
            break
        rooms = [(runner.high if missing > 0 else runner.low) - runner.flow for runner in group]
        room = sum(rooms)
        if room:
            part = min(missing / room, 1.0)
            for runner, own_room in zip(group, rooms, strict=True):
                runner.flow += part * own_room
            missing -= part * room
    return missing


def _speed(runner: Runner, head: float) -> float:
    if runner.lagging_at is not None and runner.flow >= runner.high - _NEGLIGIBLE_L_S:
        return runner.fastest
    return min(max(runner.model.curve.speed(runner.flow, head), runner.slowest), runner.fastest)
