"""One control cycle: `step`, then the gate."""

from collections.abc import Mapping
from typing import NamedTuple

from config.ids import PumpId
from config.site import Site
from controller.control.outcome import Event, View
from drivers.values import DriveCommand, Snapshot


class State:
    """Opaque to callers."""


class Outcome(NamedTuple):
    state: State
    commands: Mapping[PumpId, DriveCommand]  # passed by the gate: write these, and nothing to any other pump
    proposals: Mapping[PumpId, DriveCommand]  # what `step` asked for, which is the advice in advisory mode
    events: tuple[Event, ...]
    view: View


class Controller:
    def __init__(self, site: Site) -> None:
        self.site = site

    def initial_state(self) -> State:
        return State()

    def cycle(self, snapshot: Snapshot, state: State, now: float) -> Outcome:
        return Outcome(state, {}, {}, (), View({}, 0.0, {}))
