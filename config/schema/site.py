"""The site file's schema."""

from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import Field
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from config.ids import PumpId, SignalId
from config.schema.notification import Webhook
from config.schema.operator_rights import OperatorRights
from config.schema.pump_station import Pump, Station
from config.schema.pump_type import PumpType
from config.schema.recording import History, Influx, Learning
from config.schema.tariff import Tariff
from config.schema.timetable import TimedTarget
from config.schema.town_settings import NetworkModel, Planning, Tower
from config.schema.unit_choice import Units
from config.schema.wiring import Link, Section, Signal, Terminal


class Control(Section):
    mode: Literal["advisory", "auto"] = Field("advisory", description="Advisory decides and shows, but writes nothing")
    period_s: float = Field(1.0, gt=0, description="Length of the control cycle")
    response_s: float = Field(
        30.0, ge=0.5, le=600, description="How quickly the loop answers; its time constants scale with this"
    )
    ramp_hz_s: float = Field(1.0, gt=0, description="Fastest change of a speed reference")
    target_ramp_m_s: float = Field(0.1, gt=0, description="Fastest change of a point's target")
    stage_delay_s: float = Field(60.0, ge=0, description="How long another pump set must stay better to be taken")
    min_run_s: float = Field(600.0, ge=0, description="Shortest run of a pump")
    min_rest_s: float = Field(300.0, ge=0, description="Shortest rest of a pump")
    max_starts_per_hour: int = Field(4, ge=1, description="Most starts of one pump in any hour")
    rotate_after_h: float = Field(
        24.0, gt=0, description="Lead in hours run at which a pump hands over to an idle one of its type"
    )
    fallback_margin_m: float = Field(1.0, ge=0, description="Head added while no dictating point can be read")
    start_timeout_s: float = Field(10.0, gt=0, description="How long a pump may take to report that it runs")
    reset_delay_s: float = Field(30.0, ge=0, description="Wait before a tripped drive is reset")
    max_resets: int = Field(3, ge=0, description="Trips of one pump in 24 hours after which the next locks it out")


class Point(Section):
    """A dictating point."""

    elevation_m: float = Field(description="Elevation of the point's gauge")
    required_head_m: float = Field(ge=0, description="Free head that consumers there need")
    target_surplus_m: float = Field(0.0, description="The ΔH to hold")
    reliability: float | None = Field(
        None, ge=0.5, le=0.999, description="Share of minutes in which ΔH is to meet its target; else its mean does"
    )
    timetable: tuple[TimedTarget, ...] = Field((), description="Other targets at set times; the first that applies")
    pressure: Signal = Field(description="The point's pressure signal")
    node: str | None = Field(None, description="Its junction in the network model")
    delay_s: float = Field(0.0, ge=0, description="How old a value already is when the link first shows it")
    report_s: float = Field(0.0, ge=0, description="How often the sensor reports, if not continuously")

    def target_at(self, local: datetime) -> float:
        return next((span.target_surplus_m for span in self.timetable if span.covers(local)), self.target_surplus_m)

    @property
    def required_level_m(self) -> float:
        """The hydraulic grade at which ΔH is zero."""
        return self.elevation_m + self.required_head_m


class Site(BaseSettings):
    model_config = SettingsConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, case_sensitive=True)

    format: Literal[1] = Field(description="Version of the site file's format: 1")
    name: str = Field(min_length=1, description="The site's name in reports")
    timezone: str = Field("UTC", description="IANA time zone, such as Europe/Kyiv")
    profile_dir: Path | None = Field(None, description="Folder of the site's own device profiles")
    units: Units = Field(Units(), description="The units in which pressures and flows are shown")
    control: Control = Field(Control(), description="Settings of the control loop")
    network: NetworkModel | None = Field(
        None, description="The network's model; else the stations' curves stand for it"
    )
    planning: Planning = Field(Planning(), description="How the daemon plans the sharing of the load")
    tariff: Tariff | None = Field(None, description="The price of electricity")
    history: History = Field(History(), description="How long the record is kept")
    influx: Influx | None = Field(None, description="A server that gets a copy of the record")
    webhook: Webhook | None = Field(None, description="Where alarms are sent")
    notify: dict[str, Webhook] = Field({}, description="Further destinations of alarms, by name")
    learning: Learning = Field(Learning(), description="Refitting the curves from the record")
    operator: OperatorRights = Field(OperatorRights(), description="What may be changed on the page and by the API")
    links: dict[str, Link] = Field(min_length=1, description="Field links, by name")
    pump_types: dict[str, PumpType] = Field({}, description="Catalogue data, by name")
    points: dict[str, Point] = Field(min_length=1, description="Dictating points, by name")
    stations: dict[str, Station] = Field(min_length=1, description="Pump stations, by name")
    towers: dict[str, Tower] = Field({}, description="Water towers, by name")

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        # What an operator reads in the file is what runs: no environment variable overrides it.
        return (init_settings,)

    def pumps(self) -> dict[PumpId, Pump]:
        return {
            PumpId(station_name, name): pump
            for station_name, station in self.stations.items()
            for name, pump in station.pumps.items()
        }

    def signals(self) -> dict[SignalId, Signal]:
        """Every measured value that the site names."""
        found = {SignalId("points", name, "pressure"): point.pressure for name, point in self.points.items()}
        for name, station in self.stations.items():
            found[SignalId("stations", name, "pressure")] = station.pressure
            if station.flow is not None:
                found[SignalId("stations", name, "flow")] = station.flow
            if station.power is not None:
                found[SignalId("stations", name, "power")] = station.power
            if station.suction is not None:
                found[SignalId("stations", name, "suction")] = station.suction
            if isinstance(station.reservoir_level_m, Signal):
                found[SignalId("stations", name, "level")] = station.reservoir_level_m
        return found | {SignalId("towers", name, "level"): tower.level for name, tower in self.towers.items()}

    def permits(self) -> dict[SignalId, Terminal]:
        """A snapshot has these beside the signals, as 1 or 0."""
        return {SignalId("stations", name, "permit"): s.permit for name, s in self.stations.items() if s.permit}

    def life_counters(self) -> dict[SignalId, Terminal]:
        """A snapshot has these beside the signals, as they are counted."""
        return {
            SignalId("stations", name, "life"): s.life_counter for name, s in self.stations.items() if s.life_counter
        }

    @property
    def highest_point(self) -> Point:
        """The point that dictates at zero flow, to which the stations' curves refer."""
        return max(self.points.values(), key=lambda point: point.required_level_m + point.target_surplus_m)

    def nominal_level_m(self, station: Station) -> float:
        """The reservoir level at which the station's `static_m` holds."""
        if isinstance(station.reservoir_level_m, Signal):
            return self.highest_point.required_level_m - station.required_head.static_m
        return station.reservoir_level_m
