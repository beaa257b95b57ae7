"""Measurements against time, whether from a user's export or from Freehead's own record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from config.ids import PumpId, SignalId
from controller.arrays import Floats, Mask

#: Among several stations, their total flow. A log has it only in place of their own.
TOWN_FLOW = SignalId("stations", "", "flow")


@dataclass(frozen=True)
class Log:
    """Columns of equal length, in the program's units. NaN is a missing or bad value, and is never filled in."""

    times: Floats  # seconds since the epoch, strictly rising
    signals: Mapping[SignalId, Floats]  # only those that the source has
    pump_hz: Mapping[PumpId, Floats] = field(default_factory=dict)  # 0 at rest; NaN across a start or a stop
    disturbed: Mask | None = None  # where a burst or a closed main was suspected
    notes: Sequence[str] = ()  # gaps and dropped rows, for the user to see
    estimated_flows: Mapping[str, Floats] = field(default_factory=dict)  # from the pumps, by station without a meter
    flow_ends: Floats | None = None  # until when each row's flow holds, where the source tells more than the times do

    def flows_of(self, station: str) -> Floats | None:
        """The metered flow, and the estimate where there is none."""
        metered, estimated = self.signals.get(SignalId("stations", station, "flow")), self.estimated_flows.get(station)
        if metered is None or estimated is None:
            return estimated if metered is None else metered
        return np.where(np.isnan(metered), estimated, metered)

    def flow_notes(self) -> list[str]:
        return [estimate_note(name) for name in self.estimated_flows]


def estimate_note(station: str) -> str:
    return (
        f"{station} has no flow meter: its flow is estimated from the pumps' curves, and is too high if they are worn."
    )
