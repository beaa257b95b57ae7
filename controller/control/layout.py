"""What the control law works out from the site file once, ahead of the cycles."""

from collections.abc import Mapping
from dataclasses import dataclass

from config.ids import PumpId, SignalId
from config.site import Control, Site, Station
from config.wiring import Signal
from controller.hydraulics.learned import Learned
from controller.hydraulics.station import StationModel


@dataclass(frozen=True)
class StationLayout:
    name: str
    config: Station
    control: Control
    model: StationModel
    pump_ids: Mapping[str, PumpId]
    pressure: SignalId
    flow: SignalId
    level: SignalId | None
    power: SignalId | None
    suction: SignalId | None
    permit: SignalId | None
    wired: tuple[PumpId, ...]  # the pumps that have a drive or PLC signals
    pump_flows_l_s: Mapping[str, float]  # that each pump can give alone
    nominal_level_m: float
    required_free_head_m: float
    largest_flow_l_s: float  # of one pump: the scale for "little" flow
    smallest_flow_l_s: float
    highest_head_m: float  # of one pump: the scale for limits on corrections

    @property
    def vessel_lag_s(self) -> float:
        """Roughly how long the pressure takes to follow a change of speed."""
        slope = (self.highest_head_m - self.model.system.static_m) / max(self.largest_flow_l_s, 1e-6)
        return self.config.vessel_l_per_m * max(slope, 0.0)

    @classmethod
    def of(cls, site: Site, name: str, learned: Learned) -> "StationLayout":
        station, model = site.stations[name], StationModel.of(site, name).as_learned(learned)
        pump_flows = {pump: model.zone_limit([pump]) for pump in model.pumps}
        return cls(
            name,
            station,
            site.control,
            model,
            {pump: PumpId(name, pump) for pump in station.pumps},
            SignalId("stations", name, "pressure"),
            SignalId("stations", name, "flow"),
            SignalId("stations", name, "level") if isinstance(station.reservoir_level_m, Signal) else None,
            SignalId("stations", name, "power") if station.power else None,
            SignalId("stations", name, "suction") if station.suction else None,
            SignalId("stations", name, "permit") if station.permit else None,
            tuple(PumpId(name, pump) for pump, keys in station.pumps.items() if keys.drive or keys.plc),
            pump_flows,
            site.nominal_level_m(station),
            site.highest_point.required_head_m,
            max(pump_flows.values()),
            min(pump_flows.values()),
            max(pump.curve.head(0.0, pump.max_speed) for pump in model.pumps.values()),
        )
