"""When to change the set of running pumps. Economy waits for the stage delay; a shortfall of pressure does not."""

from collections.abc import Collection, Mapping
from math import inf

from controller.control.candidates import Choice, Need, best_set, least_flow, most_flow, named
from controller.control.improvement import NO_PUMPS, STRAY_PUT_UP_WITH, improvement
from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.state import StationState
from controller.hydraulics.parallel import header_head
from controller.planning.staging import Staging, operate

_HEAD_WORTH_A_START_M = 0.1
_EXCESS_WORTH_A_WARNING_M = 1.0
_STILL_RISING = (1.05, 1.025, 1.0)  # a duty that has just outgrown the pumps is probably still rising
_REVIEWS_PER_DELAY = 12
_LONGEST_REVIEW_S = 10.0
_LEAST_REVIEW_PERIODS = 2.5
_STILL = 0.015
_STILL_REVIEW_S = 120.0


class Selection:
    """Lives for one cycle. Updates the station's wanted set, and the shares of the flow that its pumps should carry."""

    def __init__(
        self,
        layout: StationLayout,
        station: StationState,
        need: Need,
        choices: Mapping[str, Choice],
        now: float,
        journal: Journal,
    ) -> None:
        self._layout, self._station, self._need, self._choices = layout, station, need, choices
        self._now, self._journal = now, journal

    def review(self, *, no_more_pumps: bool, in_passing: bool) -> None:
        """`in_passing`: the flow is on its way to another, so economy would be premature."""
        station, need, choices = self._station, self._need, self._choices
        models = [choices[name].model for name in station.wanted]
        most = most_flow(models, need.demand_head_m)
        lacking = not need.others_suffice and (most < need.demand_l_s or most == 0)
        overfeeding = least_flow(models, need.max_head_m) > need.flow_l_s
        may_add = not (no_more_pumps and models) and any(not c.running and c.wait_s == 0 for c in choices.values())
        if not (self._due() or overfeeding or (lacking and may_add)):
            return
        station.reviewed_at, before, present = self._now, station.wanted, self._present()
        station.reviewed_duty = (need.flow_l_s, need.head_m)
        lost_a_pump, station.lost_a_pump = station.lost_a_pump, False
        if overfeeding:
            self._relieve(present)
        elif no_more_pumps and models:
            station.better_since, station.wait_reason = None, ""
        elif lost_a_pump and may_add and not need.others_suffice:
            self._replace_lost()
        elif lacking:
            self._stage_up(present)
        elif need.short or in_passing:
            station.better_since = None
        else:
            self._economise(present)
        if station.wanted != before:
            present = self._present()
        total = sum(duty.flow_l_s for duty in present.pumps.values())
        station.target_shares = {
            name: duty.flow_l_s / total if total > 0 else 1 / len(present.pumps) for name, duty in present.pumps.items()
        }
        if not need.short and not in_passing:
            self._flag_misfit(present)

    def _due(self) -> bool:
        """Comparing the sets is the costliest part of a cycle, so it is done seldom while the duty stands still."""
        station, need, (flow, head) = self._station, self._need, self._station.reviewed_duty
        still = abs(need.flow_l_s - flow) <= _STILL * flow and abs(need.head_m - head) <= _STILL * head
        if still and station.better_since is None and not station.wait_reason:
            return self._now - station.reviewed_at >= _STILL_REVIEW_S
        interval = min(self._layout.control.stage_delay_s / _REVIEWS_PER_DELAY, _LONGEST_REVIEW_S)
        if station.better_since is None:
            interval = max(interval, _LEAST_REVIEW_PERIODS * self._layout.control.period_s)
        return self._now - station.reviewed_at >= interval

    def _present(self) -> Staging:
        wanted = {name: self._choices[name].model for name in self._station.wanted}
        return operate(wanted, self._need.flow_l_s, self._need.head_m) if wanted else NO_PUMPS

    def _for_demand(self, choices: Mapping[str, Choice]) -> Staging | None:
        flow, head, max_head = self._need.demand_l_s, self._need.demand_head_m, self._need.max_head_m
        ample = (best_set(choices, more * flow, more * head, max_head, ample=True) for more in _STILL_RISING)
        return next(filter(None, ample), None) or best_set(choices, flow, head, max_head)

    def _relieve(self, present: Staging) -> None:
        """The maximum pressure waits neither for the stage delay nor for a minimum run time."""
        need = self._need
        unbound = {name: c._replace(wait_s=0.0) if c.running else c for name, c in self._choices.items()}
        best = best_set(unbound, need.flow_l_s, need.head_m, need.max_head_m)
        if best is not None and best.head_m < present.head_m - _HEAD_WORTH_A_START_M:
            self._take(best.pumps, f"{named(present.pumps)} would pass the maximum pressure")
            self._station.relieving = True

    def _replace_lost(self) -> None:
        wanted = self._station.wanted
        kept = {name: c._replace(wait_s=inf) if name in wanted else c for name, c in self._choices.items()}
        best = self._for_demand(kept)
        if best is not None and best.pumps.keys() != set(wanted):
            self._take(best.pumps, "a running pump has dropped out of the set")

    def _stage_up(self, present: Staging) -> None:
        need, best = self._need, self._for_demand(self._choices)
        duty = f"{need.demand_l_s:.0f} L/s at {need.demand_head_m:.1f} m"
        if best is not None and not present.pumps:
            self._take(best.pumps, "no pump is running")
        # Judged at the measured flow: a small pump that helps on paper may not open its check valve at the real head.
        elif best is not None and self._top_head(best) > self._top_head(present) + _HEAD_WORTH_A_START_M:
            self._take(best.pumps, f"{named(present.pumps)} cannot give {duty}")
        elif not self._shed_dead_headed(present) and (need.short or not present.pumps):
            resting = {name: c.wait_s for name, c in self._choices.items() if not c.running and c.wait_s > 0}
            soonest = min(resting, key=resting.__getitem__, default=None)
            cause = (
                "no other pump can help" if soonest is None else f"{soonest} rests for {resting[soonest]:.0f} s more"
            )
            self._wait(("short", soonest), f"short of {duty}: {cause}", warning=True)

    def _top_head(self, staging: Staging) -> float:
        models = [self._choices[name].model for name in staging.pumps]
        return header_head([(model.curve, model.max_speed) for model in models], self._need.flow_l_s)

    def _shed_dead_headed(self, present: Staging) -> bool:
        idle = {name for name, duty in present.pumps.items() if duty.flow_l_s == 0 and self._choices[name].wait_s == 0}
        if not idle or len(idle) == len(present.pumps):
            self._station.better_since = None
        elif self._delay_left_s() <= 0:
            self._take(present.pumps.keys() - idle, f"{named(idle)} cannot open its check valve")
            return True
        return False

    def _economise(self, present: Staging) -> None:
        station, control, choices = self._station, self._layout.control, self._choices
        free = {name: choice._replace(wait_s=0.0) for name, choice in choices.items()}
        ideal = improvement(control, self._need, free, present)
        if ideal is None:
            self._end_wait()
        elif (left := self._delay_left_s()) > 0:
            self._wait("delay", f"{ideal.reason}; waiting {left:.0f} s to see that it lasts")
        elif allowed := improvement(control, self._need, choices, present):
            self._take(*allowed)
        else:
            changing = [name for name in choices if (name in station.wanted) != (name in ideal.pumps)]
            name = max(changing, key=lambda name: choices[name].wait_s)
            wait_s, must = choices[name].wait_s, "must run" if choices[name].running else "rests"
            why = "is held at a set speed" if wait_s == inf else f"{must} for {wait_s:.0f} s more"
            self._wait(("limit", name), f"{ideal.reason}, but {name} {why}")

    def _delay_left_s(self) -> float:
        if self._station.better_since is None:
            self._station.better_since = self._now
        return self._station.better_since + self._layout.control.stage_delay_s - self._now

    def _take(self, pumps: Collection[str], reason: str) -> None:
        layout, station = self._layout, self._station
        station.wanted = tuple(name for name in layout.pump_ids if name in pumps)
        station.staging_reason, station.relieving = reason, False
        self._end_wait()
        verb = "changing to" if layout.control.mode == "auto" else "would change to"
        self._journal.say(layout.name, f"{verb} {named(pumps)}: {reason}")

    def _wait(self, kind: object, text: str, *, warning: bool = False) -> None:
        self._station.wait_reason = text
        if self._journal.is_new(self._layout.name, "wait", kind):
            self._journal.say(self._layout.name, text, warning=warning)

    def _end_wait(self) -> None:
        self._station.better_since, self._station.wait_reason = None, ""
        self._journal.is_new(self._layout.name, "wait", None)

    def _flag_misfit(self, present: Staging) -> None:
        name, wanted, journal = self._layout.name, self._station.wanted, self._journal
        excess_m = present.head_m - self._need.head_m
        for topic, size, worth_a_warning in (
            ("stray", present.stray, STRAY_PUT_UP_WITH),
            ("excess", excess_m, _EXCESS_WORTH_A_WARNING_M),
        ):
            if size <= 0:
                journal.is_new(name, topic, None)
            elif size > worth_a_warning and self._station.better_since is None and journal.is_new(name, topic, wanted):
                straying = f"runs {present.stray:.0%} outside its working range"
                trouble = straying if topic == "stray" else f"cannot slow down, and gives {excess_m:.1f} m too much"
                journal.say(name, f"{named(wanted)} {trouble}; no set does better", warning=True)
