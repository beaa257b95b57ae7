"""One control cycle: `step`, then the gate. The daemon, the simulator and the tests all run this."""

from collections.abc import Mapping
from typing import NamedTuple

from config.ids import PumpId
from config.site import Site
from controller.control.gate import Gate
from controller.control.law import ControlLaw
from controller.control.outcome import Event, View
from controller.control.state import State
from controller.hydraulics.learned import Learned
from controller.planning.dispatch import Dispatch
from drivers.values import DriveCommand, Snapshot

__all__ = ["Controller", "Outcome", "State"]


class Outcome(NamedTuple):
    state: State
    commands: Mapping[PumpId, DriveCommand]  # passed by the gate: write these, and nothing to any other pump
    proposals: Mapping[PumpId, DriveCommand]  # what `step` asked for, which is the advice in advisory mode
    events: tuple[Event, ...]
    view: View
    snapshot: Snapshot  # as it was believed: implausible readings are marked as bad


class Controller:
    def __init__(self, site: Site, learned: Learned | None = None) -> None:
        self.site = site
        self.learned = (learned or Learned()).valid_for(site)
        self.law = ControlLaw(site, self.learned)
        self.gate = Gate(site)

    def initial_state(self) -> State:
        return self.law.initial_state()

    def taking_over(self, state: State, previous: "Controller") -> State:
        """For a controller of the same stations, points and pumps."""
        return self.law.taking_over(state, previous.law)

    def cycle(
        self,
        snapshot: Snapshot,
        state: State,
        now: float,
        wall_s: float | None = None,
        dispatch: Dispatch | None = None,
    ) -> Outcome:
        decision = self.law.step(snapshot, state, now, wall_s, dispatch)
        passed = self.gate.admit(decision.proposals, decision.snapshot, decision.state, now)
        events = (*decision.events, *passed.events)
        return Outcome(passed.state, passed.commands, decision.proposals, events, decision.view, decision.snapshot)
