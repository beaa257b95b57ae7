"""When to change the set of running pumps. Economy waits for the stage delay; a shortfall of pressure does not."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from config.units import SECONDS_PER_HOUR
from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.state import StationState
from controller.hydraulics.parallel import header_head
from controller.hydraulics.pump import PumpModel
from controller.planning.staging import Staging, best_of, operate, pump_sets

# These two margins are the hysteresis that keeps noise from swapping sets back and forth.
_SAVING_WORTH_A_CHANGE = 0.01
_STRAY_PUT_UP_WITH = 0.04
_HEAD_WORTH_A_START_M = 0.1
# An ample set has this much head in hand, and keeps under the maximum pressure if the flow falls to this share.
_RESERVE_M = 1.0
_FALLEN_FLOW = 0.75
_STILL_RISING = (1.05, 1.025, 1.0)  # a duty that has just outgrown the pumps is probably still rising
_REVIEWS_PER_DELAY = 12
_LONGEST_REVIEW_S = 10.0

_NO_PUMPS = Staging({}, 0.0, 0.0, 0.0, 0.0)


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

    running: bool
    wait_s: float  # until it may change
    run_s: float


def select(
    layout: StationLayout,
    station: StationState,
    need: Need,
    choices: Mapping[str, Choice],
    now: float,
    journal: Journal,
) -> None:
    """Updates the station's wanted set, and the shares of the flow that its pumps should carry."""
    models = layout.model.pumps
    lacking = _lacks_capacity([models[name] for name in station.wanted], need)
    interval = min(layout.control.stage_delay_s / _REVIEWS_PER_DELAY, _LONGEST_REVIEW_S)
    overfeeding = _least_flow([models[name] for name in station.wanted], need.max_head_m) > need.flow_l_s
    due = now - station.reviewed_at >= interval
    if not due and not overfeeding and not (lacking and any(not c.running and c.wait_s == 0 for c in choices.values())):
        return
    station.reviewed_at = now
    wanted = {name: models[name] for name in station.wanted}
    present = operate(wanted, need.flow_l_s, need.head_m) if wanted else _NO_PUMPS
    if lacking:
        _stage_up(layout, station, need, choices, present, now, journal)
    elif present.head_m > need.max_head_m:
        _relieve(layout, station, need, choices, present, journal)
    elif need.short:
        station.better_since = None
    else:
        _economise(layout, station, need, choices, present, now, journal)
    if station.wanted != tuple(wanted):
        wanted = {name: models[name] for name in station.wanted}
        present = operate(wanted, need.flow_l_s, need.head_m) if wanted else _NO_PUMPS
    total = sum(duty.flow_l_s for duty in present.pumps.values())
    station.target_shares = {
        name: duty.flow_l_s / total if total > 0 else 1 / len(wanted) for name, duty in present.pumps.items()
    }
    if not need.short:
        _flag_straying(layout, station, present, journal)
        _flag_excess(layout, station, present.head_m - need.head_m, journal)


def _lacks_capacity(models: Iterable[PumpModel], need: Need) -> bool:
    if need.others_suffice:
        return False
    most = _most_flow(models, need.demand_head_m)
    return most < need.demand_l_s or most == 0


def _most_flow(models: Iterable[PumpModel], head: float) -> float:
    return sum(model.curve.flow(head, model.max_speed) for model in models)


def _least_flow(models: Iterable[PumpModel], head: float) -> float:
    return sum(model.curve.flow(head, model.min_speed) for model in models)


def _relieve(
    layout: StationLayout,
    station: StationState,
    need: Need,
    choices: Mapping[str, Choice],
    present: Staging,
    journal: Journal,
) -> None:
    """The maximum pressure waits neither for the stage delay nor for a minimum run time."""
    unbound = {name: c._replace(wait_s=0.0) if c.running else c for name, c in choices.items()}
    best = _best(layout, unbound, need.flow_l_s, need.head_m, need.max_head_m)
    if best is not None and best.head_m < present.head_m - _HEAD_WORTH_A_START_M:
        _take(layout, station, best, f"{_names(station.wanted)} would pass the maximum pressure", journal)
        station.relieving = True


def _stage_up(
    layout: StationLayout,
    station: StationState,
    need: Need,
    choices: Mapping[str, Choice],
    present: Staging,
    now: float,
    journal: Journal,
) -> None:
    flow, head = need.demand_l_s, need.demand_head_m
    ample = (_best(layout, choices, more * flow, more * head, need.max_head_m, ample=True) for more in _STILL_RISING)
    best = next(filter(None, ample), None) or _best(layout, choices, flow, head, need.max_head_m)
    duty = f"{need.demand_l_s:.0f} L/s at {need.demand_head_m:.1f} m"
    if best is not None and not station.wanted:
        _take(layout, station, best, "no pump is running", journal)
        return
    # Judged at the measured flow: a small pump that helps on paper may not open its check valve at the real head.
    if best is not None and _top_head(layout, best, need) > _top_head(layout, present, need) + _HEAD_WORTH_A_START_M:
        _take(layout, station, best, f"{_names(station.wanted)} cannot give {duty}", journal)
        return
    if _shed_dead_headed(layout, station, choices, present, now, journal):
        return
    resting = {name: c.wait_s for name, c in choices.items() if not c.running and c.wait_s > 0}
    soonest = min(resting, key=resting.__getitem__, default=None)
    cause = "no other pump can help" if soonest is None else f"{soonest} rests for {resting[soonest]:.0f} s more"
    _wait(layout, station, ("short", soonest), f"short of {duty}: {cause}", journal, warning=True)


def _top_head(layout: StationLayout, staging: Staging, need: Need) -> float:
    models = [layout.model.pumps[name] for name in staging.pumps]
    return header_head([(model.curve, model.max_speed) for model in models], need.flow_l_s)


def _shed_dead_headed(
    layout: StationLayout,
    station: StationState,
    choices: Mapping[str, Choice],
    present: Staging,
    now: float,
    journal: Journal,
) -> bool:
    working = {name: duty for name, duty in present.pumps.items() if duty.flow_l_s > 0 or choices[name].wait_s > 0}
    if not working or len(working) == len(present.pumps):
        station.better_since = None
    elif station.better_since is None:
        station.better_since = now
    elif now - station.better_since >= layout.control.stage_delay_s:
        idle = _names(tuple(present.pumps.keys() - working.keys()))
        _take(layout, station, present._replace(pumps=working), f"{idle} cannot open its check valve", journal)
        return True
    return False


def _economise(
    layout: StationLayout,
    station: StationState,
    need: Need,
    choices: Mapping[str, Choice],
    present: Staging,
    now: float,
    journal: Journal,
) -> None:
    free = {name: choice._replace(wait_s=0.0) for name, choice in choices.items()}
    ideal, reason = _improvement(layout, station, need, free, present)
    if ideal is None:
        station.better_since, station.wait_reason = None, ""
        journal.is_new(layout.name, "wait", None)
        return
    if station.better_since is None:
        station.better_since = now
    left = station.better_since + layout.control.stage_delay_s - now
    if left > 0:
        _wait(layout, station, "delay", f"{reason}; waiting {left:.0f} s to see that it lasts", journal)
        return
    allowed, allowed_reason = _improvement(layout, station, need, choices, present)
    if allowed is not None:
        _take(layout, station, allowed, allowed_reason, journal)
        return
    changing = [name for name, choice in choices.items() if choice.running != (name in ideal.pumps)]
    name = max(changing or choices, key=lambda name: choices[name].wait_s)
    must = "must run" if choices[name].running else "rests"
    _wait(
        layout, station, ("limit", name), f"{reason}, but {name} {must} for {choices[name].wait_s:.0f} s more", journal
    )


def _improvement(
    layout: StationLayout, station: StationState, need: Need, choices: Mapping[str, Choice], present: Staging
) -> tuple[Staging | None, str]:
    """A set worth changing to, and why."""
    if need.others_suffice:
        may_stop = station.wanted and all(choices[name].wait_s == 0 for name in station.wanted)
        return (_NO_PUMPS, "pumps outside Freehead's control meet the demand") if may_stop else (None, "")
    best = _best(layout, choices, need.flow_l_s, need.head_m, need.max_head_m, ample=True)
    if best is None or best.shortfall_m > 0 or best.head_m > need.max_head_m:
        return None, ""
    if set(best.pumps) != set(station.wanted):
        new, old = _names(tuple(best.pumps)), _names(station.wanted)
        if present.stray > best.stray + _STRAY_PUT_UP_WITH:
            return best, f"{old} would run {present.stray:.0%} outside the working range"
        if best.stray <= present.stray and best.power_kw < present.power_kw * (1 - _SAVING_WORTH_A_CHANGE):
            return best, f"{new} would take {best.power_kw:.1f} kW against {present.power_kw:.1f} kW for {old}"
    return _rotation(layout, choices, present)


def _rotation(layout: StationLayout, choices: Mapping[str, Choice], present: Staging) -> tuple[Staging | None, str]:
    models = layout.model.pumps
    for tired in sorted(present.pumps, key=lambda name: -choices[name].run_s):
        for fresh in sorted(choices, key=lambda name: choices[name].run_s):
            lead_h = (choices[tired].run_s - choices[fresh].run_s) / SECONDS_PER_HOUR
            if lead_h < layout.control.rotate_after_h:
                break
            free = choices[tired].wait_s == choices[fresh].wait_s == 0
            if free and fresh not in present.pumps and models[fresh] == models[tired]:
                pumps = {fresh if name == tired else name: duty for name, duty in present.pumps.items()}
                return present._replace(pumps=pumps), f"{tired} has run {lead_h:.0f} h more than {fresh}"
    return None, ""


def _best(
    layout: StationLayout,
    choices: Mapping[str, Choice],
    flow: float,
    head: float,
    max_head: float,
    *,
    ample: bool = False,
) -> Staging | None:
    """The best set that the run and rest times allow. Of equal pumps: those running, then those least used."""
    bound = {name for name, choice in choices.items() if choice.running and choice.wait_s > 0}
    usable = sorted(
        (name for name, choice in choices.items() if choice.running or choice.wait_s == 0),
        key=lambda name: (name not in bound, not choices[name].running, choices[name].run_s),
    )
    sets = [pumps for pumps in pump_sets({name: layout.model.pumps[name] for name in usable}) if bound <= pumps.keys()]
    if ample:
        sets = [pumps for pumps in sets if _most_flow(pumps.values(), head + _RESERVE_M) >= flow]
        sets = [pumps for pumps in sets if _least_flow(pumps.values(), max_head) <= _FALLEN_FLOW * flow]
    return best_of(sets, flow, head, max_head) if sets else None


def _take(layout: StationLayout, station: StationState, staging: Staging, reason: str, journal: Journal) -> None:
    station.wanted = tuple(name for name in layout.pump_ids if name in staging.pumps)
    station.staging_reason, station.wait_reason, station.better_since = reason, "", None
    station.relieving = False
    journal.is_new(layout.name, "wait", None)
    verb = "changing to" if layout.control.mode == "auto" else "would change to"
    journal.say(layout.name, f"{verb} {_names(station.wanted)}: {reason}")


def _wait(
    layout: StationLayout, station: StationState, kind: object, text: str, journal: Journal, *, warning: bool = False
) -> None:
    station.wait_reason = text
    if journal.is_new(layout.name, "wait", kind):
        journal.say(layout.name, text, warning=warning)


def _flag_straying(layout: StationLayout, station: StationState, present: Staging, journal: Journal) -> None:
    unavoidable = present.stray > _STRAY_PUT_UP_WITH and station.better_since is None
    if present.stray == 0:
        journal.is_new(layout.name, "stray", None)
    elif unavoidable and journal.is_new(layout.name, "stray", station.wanted):
        text = f"{_names(station.wanted)} runs {present.stray:.0%} outside its working range; no set does better"
        journal.say(layout.name, text, warning=True)


def _flag_excess(layout: StationLayout, station: StationState, excess_m: float, journal: Journal) -> None:
    if excess_m <= 0:
        journal.is_new(layout.name, "excess", None)
    elif excess_m > 1 and station.better_since is None and journal.is_new(layout.name, "excess", station.wanted):
        text = f"{_names(station.wanted)} cannot slow down, and gives {excess_m:.1f} m too much; no set does better"
        journal.say(layout.name, text, warning=True)


def _names(pumps: tuple[str, ...]) -> str:
    return " + ".join(sorted(pumps)) or "no pump"
