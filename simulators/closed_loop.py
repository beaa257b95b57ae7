"""The controller and the plant, joined without sockets."""

from typing import Any

from config.site import Site
from controller.control.loop import Controller, Outcome
from drivers.values import DriveState, DriveStatus, Reading, Snapshot
from simulators.plant.demand import DemandProfile
from simulators.plant.plant import Plant
from simulators.plant.pumps import PumpSet
from simulators.scenario import Scenario


class ClosedLoop:
    """Runs the daemon's own `step` and gate, one control period at a time."""

    def __init__(self, site: Site, scenario: Scenario, demand: DemandProfile | float) -> None:
        profile = demand if isinstance(demand, DemandProfile) else DemandProfile.constant(demand)
        self.plant = Plant(site, scenario, profile)
        self.controller = Controller(site)
        self.state = self.controller.initial_state()
        self._period_s = site.control.period_s
        self._ticks = 0

    @property
    def now(self) -> float:
        return self.plant.now

    def snapshot(self) -> Snapshot:
        """As over Modbus, a reading does not tell how long ago a remote sensor took it."""
        return Snapshot(
            {signal: Reading(value) for signal, value in self.plant.instruments.values.items()},
            {name: _status(pump) for name, pump in self.plant.pumps.items()},
        )

    def tick(self) -> Outcome:
        plant = self.plant
        outcome = self.controller.cycle(self.snapshot(), self.state, plant.now)
        self.state = outcome.state
        for name, command in outcome.commands.items():
            pump = plant.pumps[name]
            if not pump.local:
                pump.command(command.run, command.hz)
        self._ticks += 1
        plant.advance_to(self._ticks * self._period_s)
        return outcome

    def run(self, seconds: float) -> None:
        for _ in range(round(seconds / self._period_s)):
            self.tick()

    def result(self) -> dict[str, Any]:
        return self.plant.result()


_AT_REST = DriveStatus(DriveState.STOPPED, 0.0, remote=True)


def _status(pump: PumpSet) -> DriveStatus:
    if pump.tripped:
        return DriveStatus(DriveState.FAULTED, pump.hz, not pump.local, "the drive has tripped")
    if pump.turning:
        return DriveStatus(DriveState.RUNNING, pump.hz, not pump.local)
    return _AT_REST._replace(remote=False) if pump.local else _AT_REST
