"""What the API takes and gives. Null stands for unknown, and times carry the site's UTC offset."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from controller.control.outcome import Priority
from drivers.readings import DriveState, Quality

Values = list[float | None]


class Measurement(BaseModel):
    value: float | None = Field(description="In m, L/s or kW; null unless the quality is good")
    quality: Quality
    age_s: float | None
    cause: str


class LastSample(BaseModel):
    age_s: float = Field(description="Since the sensor took it")
    pressure_m: float
    surplus_m: float


class PointStatus(BaseModel):
    surplus_m: float | None = Field(description="ΔH")
    target_m: float = Field(description="The ΔH wanted now")
    reliability: float | None = Field(None, description="The share of minutes that are to meet the target, if set")
    margin_m: float | None = Field(None, description="Learned, and held above the target; null without a reliability")
    met_share: float | None = Field(None, description="Of about the last day's one-minute means, at or above target")
    pressure_m: float | None
    required_head_m: float
    last_sample: LastSample | None = Field(None, description="A logger's newest; null for a point that is read live")
    awaiting_upload: bool = Field(False, description="That sample is too old to act on, but the next is not overdue")
    readings: dict[str, Measurement]


class TowerLimits(BaseModel):
    reserve_m: float
    max_level_m: float


class TowerStatus(TowerLimits):
    level_m: float | None = Field(description="Above its floor, smoothed")
    usable_m3: float | None = Field(description="The water above its reserve")
    readings: dict[str, Measurement]


class Command(BaseModel):
    run: bool
    hz: float
    reason: str
    sent: bool = Field(description="False for advice, which is not written")


class OperatingPoint(BaseModel):
    """On the pump's curve, at its speed and the station's head."""

    flow_l_s: float
    head_m: float
    power_kw: float
    in_range: bool


class PumpStatus(BaseModel):
    state: DriveState
    cause: str
    hz: float | None
    remote: bool
    variable_speed: bool
    command: Command | None
    lock_out: str | None = Field(description="Why it is locked out; null if it is not")
    in_service: bool
    hold_hz: float | None
    run_h: float | None
    starts: int | None
    operating_point: OperatingPoint | None


class StationStatus(BaseModel):
    flow_l_s: float | None
    pressure_m: float | None
    head_m: float | None
    target_head_m: float | None
    power_kw: float | None = Field(description="The meter's; null without one")
    flow_estimated: bool = Field(False, description="There is no flow meter, so flow and volume come from the pumps")
    setpoint_m: float | None = Field(None, description="The discharge pressure for the station's own controller")
    setpoint_sent: bool = Field(False, description="False for advice, which is not written")
    setpoint_limits_m: tuple[float, float] | None = Field(None, description="Null where the pumps are commanded")
    learned_resistance: float | None = Field(None, description="Where the site file gives none; null until learned")
    volume_today_m3: float | None
    max_daily_m3: float | None
    reason: str
    readings: dict[str, Measurement]
    pumps: dict[str, PumpStatus] = Field(description="With a setpoint, only those that can be read")


class AlarmName(BaseModel):
    code: str
    subject: str


class AlarmStatus(AlarmName):
    priority: Priority
    cause: str
    since: datetime
    acknowledged: bool


class EventStatus(BaseModel):
    time: datetime
    subject: str
    text: str
    warning: bool


class Health(BaseModel):
    time: datetime
    cycle_age_s: float | None = Field(description="Since the last cycle; null before the first")
    stalled: bool


class UnitStatus(BaseModel):
    name: str
    worth: float = Field(1.0, description="Of one, in m or L/s: divide by it to show a value")
    extra_digits: int = Field(0, description="Decimals to show, beyond those that suit m or L/s")


class UnitsStatus(BaseModel):
    pressure: UnitStatus = UnitStatus(name="m")
    flow: UnitStatus = UnitStatus(name="L/s")


class CycleStatus(BaseModel):
    site: str
    timezone: str
    mode: Literal["advisory", "auto"]
    period_s: float
    missed_cycles: int
    units: UnitsStatus = Field(UnitsStatus(), description="For display. Causes, reasons and events are in them already")
    points: dict[str, PointStatus]
    stations: dict[str, StationStatus]
    towers: dict[str, TowerStatus] = {}
    alarms: list[AlarmStatus] = Field(description="The most urgent first")
    events: list[EventStatus] = Field(description="The newest first")


class Status(CycleStatus, Health):
    pass


class Band(BaseModel):
    mean: Values
    low: Values
    high: Values


class PointTrend(BaseModel):
    surplus_m: Band
    target_m: Values = Field([], description="As it was set at the end of each step; null before the record began")


class StationTrend(BaseModel):
    flow_l_s: Band
    pressure_m: Band
    power_kw: Band
    setpoint_m: Band | None = Field(None, description="Written or advised; null where the pumps are commanded")
    pumps_hz: dict[str, Band]


class TowerTrend(TowerLimits):
    level_m: Band


class Trends(BaseModel):
    step_s: float
    times: list[datetime] = Field(description="The start of every step, recorded or not")
    recorded_s: float = Field(0.0, description="How long ago the record begins")
    points: dict[str, PointTrend]
    stations: dict[str, StationTrend]
    towers: dict[str, TowerTrend]


class Usage(BaseModel):
    energy_kwh: float | None = None
    volume_m3: float | None = None
    kwh_per_m3: float | None = None
    baseline_kwh: float | None = Field(None, description="At fixed speed, over the time that can be compared")
    saved_kwh: float | None = None
    saving_share: float | None = None


class StationUsage(Usage):
    energy_basis: str = Field(description="metered electrical, modelled electrical, modelled shaft or not known")
    saving_basis: str | None
    flow_basis: str | None = Field(description="metered or estimated")


class Today(Usage):
    since: datetime
    coverage_share: float = Field(0.0, description="Of the day so far, that is in the record")
    short_time_share: float | None = None
    starts: int = 0
    cost: float | None = Field(None, description="Of the energy, with the day's part of any peak charge")
    currency: str | None = Field(None, description="Null without a tariff")
    stations: dict[str, StationUsage] = {}
    notes: list[str] = []


class StationDuty(BaseModel):
    flow_l_s: float | None
    pumps: list[str] | None = Field(None, description="Null where the plan leaves the choice to the station")


class Duty(BaseModel):
    power_kw: float | None
    stations: dict[str, StationDuty]


class PlanSlot(BaseModel):
    start: datetime
    end: datetime
    planned: Duty | None
    actual: Duty | None = Field(description="Its power is modelled, like the plan's")
    demand_l_s: float | None = Field(None, description="The forecast")
    demand_band_l_s: tuple[float, float] | None = None
    price: float | None = Field(None, description="Of a kWh")
    levels_m: dict[str, tuple[float, float]] = Field({}, description="As planned, at the start and at the end")


class TowerCourse(TowerLimits):
    times: list[datetime] = Field(description="The middle of each step of today")
    level_m: Values


class Plan(BaseModel):
    kind: Literal["sharing", "staging", "none"] = Field(
        description="The plan for sharing the load, a lone station's best pumps for its flows, or none with a setpoint"
    )
    slots: list[PlanSlot]
    towers: dict[str, TowerCourse] = Field({}, description="The levels that were measured")
    currency: str | None = Field(None, description="Null without a tariff")


class Curve(BaseModel):
    flow_l_s: list[float]
    head_m: list[float]


class PumpCurves(BaseModel):
    full_speed: Curve
    least_speed: Curve
    now: Curve | None
    working_range_l_s: tuple[float, float] = Field(description="At rated speed")


class StationCurves(BaseModel):
    required: Curve = Field(description="The head at which ΔH is zero")
    running: Curve | None = Field(description="The running pumps together, at their present speeds")
    max_head_m: float
    pumps: dict[str, PumpCurves]


class Curves(BaseModel):
    stations: dict[str, StationCurves] = Field(description="Those whose flow and required head are known")


class PumpName(BaseModel):
    station: str
    pump: str


class Message(BaseModel):
    detail: str
