"""Reasons to change a pump set that meets its duty: power, the working range, equal wear, and exercise."""

from collections.abc import Mapping
from typing import NamedTuple

from config.site import Control
from config.units import SECONDS_PER_HOUR
from controller.control.candidates import Choice, Need, best_set, named
from controller.planning.staging import Staging

NO_PUMPS = Staging({}, 0.0, 0.0, 0.0, 0.0)

# These two margins are the hysteresis that keeps noise from swapping sets back and forth.
STRAY_PUT_UP_WITH = 0.04
_SAVING_WORTH_A_CHANGE = 0.01
_STRAY_WHILE_EXERCISING = 0.25


class Change(NamedTuple):
    pumps: frozenset[str]
    reason: str


def improvement(control: Control, need: Need, choices: Mapping[str, Choice], present: Staging) -> Change | None:
    if need.others_suffice:
        may_stop = present.pumps and all(choices[name].wait_s == 0 for name in present.pumps)
        return Change(frozenset(), "the demand is met without it") if may_stop else None
    best = best_set(choices, need.flow_l_s, need.head_m, need.max_head_m, ample=True)
    if best is None or best.head_m > need.max_head_m:
        return None
    if best.pumps.keys() != present.pumps.keys():
        pumps, old = frozenset(best.pumps), named(present.pumps)
        if present.stray > best.stray + STRAY_PUT_UP_WITH:
            return Change(pumps, f"{old} would run {present.stray:.0%} outside the working range")
        if best.stray <= present.stray and best.power_kw < present.power_kw * (1 - _SAVING_WORTH_A_CHANGE):
            powers = f"{best.power_kw:.1f} kW against {present.power_kw:.1f} kW"
            return Change(pumps, f"{named(pumps)} would take {powers} for {old}")
    return _rotation(control, choices, present) or _exercise(need, choices, present)


def _rotation(control: Control, choices: Mapping[str, Choice], present: Staging) -> Change | None:
    for tired in sorted(present.pumps, key=lambda name: -choices[name].run_s):
        for fresh in sorted(choices, key=lambda name: choices[name].run_s):
            lead_h = (choices[tired].run_s - choices[fresh].run_s) / SECONDS_PER_HOUR
            if lead_h < control.rotate_after_h:
                break
            free = choices[tired].wait_s == choices[fresh].wait_s == 0
            if free and fresh not in present.pumps and choices[fresh].model == choices[tired].model:
                pumps = frozenset(present.pumps) - {tired} | {fresh}
                return Change(pumps, f"{tired} has run {lead_h:.0f} h more than {fresh}")
    return None


def _exercise(need: Need, choices: Mapping[str, Choice], present: Staging) -> Change | None:
    """Waits for a demand at which the idle pump can do real work."""
    for name, choice in choices.items():
        if choice.needs_exercise and choice.wait_s == 0:
            forced = {**choices, name: choice._replace(running=True, wait_s=1.0)}
            best = best_set(forced, need.flow_l_s, need.head_m, need.max_head_m, ample=True)
            if best is not None and best.stray <= max(present.stray, _STRAY_WHILE_EXERCISING):
                return Change(frozenset(best.pumps), f"{name} has stood idle, and is due for exercise")
    return None
