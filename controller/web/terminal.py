"""The status, for a terminal."""

from rich.console import Console

from config.units import SECONDS_PER_MINUTE
from controller.reports.shown_units import ShownUnit
from controller.reports.text_table import Column, Row, Table, fine_percent, number, plain, print_table
from controller.web.api_schema import PointStatus, PumpStatus, StationStatus, Status
from drivers.readings import DriveState


def print_status(status: Status) -> None:
    console = Console()
    effect = "" if status.mode == "auto" else " (nothing is written)"
    console.print(plain(f"{status.site}: {status.mode} mode{effect}, {status.time:%Y-%m-%d %H:%M:%S}", "bold"))
    if status.stalled:
        age = "has run yet" if status.cycle_age_s is None else f"for {status.cycle_age_s:.0f} s"
        console.print(plain(f"STALLED: no cycle {age}. These values are old.", "bold red"))
    for table in _tables(status):
        if table.rows:
            print_table(console, table)
    console.print()
    for name, station in status.stations.items():
        console.print(
            plain(f"{name}: {station.reason}" + ("; its flow is estimated" if station.flow_estimated else ""))
        )
    for alarm in status.alarms:
        seen = ", acknowledged" if alarm.acknowledged else ""
        text = f"{alarm.priority.upper()} {alarm.subject}: {alarm.code} since {alarm.since:%m-%d %H:%M}{seen}"
        console.print(plain(f"{text}: {alarm.cause}", "yellow"))
    if not status.alarms:
        console.print("No alarms.")


def _tables(status: Status) -> list[Table]:
    pressure, flow = (ShownUnit(unit.name, unit.worth) for unit in (status.units.pressure, status.units.flow))
    head, unit = pressure.number, pressure.name
    points = [
        Row([name, head(point.surplus_m, 2), head(point.target_m, 2), head(point.pressure_m)])
        for name, point in status.points.items()
    ]
    margins = [
        Row([name, head(point.margin_m, 2), fine_percent(point.met_share), fine_percent(point.reliability)])
        for name, point in status.points.items()
        if point.reliability is not None
    ]
    stations = [
        Row(
            [
                name,
                flow.number(s.flow_l_s),
                *map(head, (s.pressure_m, s.head_m, s.target_head_m)),
                *map(number, (s.power_kw, s.volume_today_m3)),
            ]
        )
        for name, s in status.stations.items()
    ]
    pumps = [
        Row([f"{owner}.{name}", _state(pump), number(pump.hz), _order(pump)], flagged=pump.lock_out is not None)
        for owner, station in status.stations.items()
        for name, pump in station.pumps.items()
    ]
    towers = [
        Row([name, *(number(m, 2) for m in (t.level_m, t.reserve_m, t.max_level_m))])
        for name, t in status.towers.items()
    ]
    samples = [
        Row(
            [
                name,
                number(at.age_s / SECONDS_PER_MINUTE, 0),
                head(at.surplus_m, 2),
                head(at.pressure_m),
                _use(point),
            ]
        )
        for name, point in status.points.items()
        if (at := point.last_sample)
    ]
    setpoints = [
        Row([name, *map(head, (s.setpoint_m, s.pressure_m, *s.setpoint_limits_m)), _fate(s)])
        for name, s in status.stations.items()
        if s.setpoint_limits_m
    ]
    sampled = map(Column, ("Age\nmin", f"ΔH\n{unit}", f"Pressure\n{unit}"))
    limited = map(Column, (f"Setpoint\n{unit}", f"Pressure\n{unit}", f"Lowest\n{unit}", f"Highest\n{unit}"))
    measures = (f"Flow\n{flow.name}", f"Pressure\n{unit}", f"Head\n{unit}", f"Target\n{unit}", "Power\nkW", "Today\nm³")
    return [
        Table(
            "Points",
            [Column("Point", False), *map(Column, (f"ΔH\n{unit}", f"Target\n{unit}", f"Pressure\n{unit}"))],
            points,
        ),
        Table("Last samples", [Column("Point", False), *sampled, Column("State", False)], samples),
        Table(
            "Reliability",
            [Column("Point", False), *map(Column, (f"Margin\n{unit}", "Minutes\nmet", "Wanted"))],
            margins,
        ),
        Table("Towers", [Column("Tower", False), *map(Column, ("Level\nm", "Reserve\nm", "Maximum\nm"))], towers),
        Table("Stations", [Column("Station", False), *map(Column, measures)], stations),
        Table("Setpoints", [Column("Station", False), *limited, Column("State", False)], setpoints),
        Table("Pumps", [Column("Pump", False), Column("State", False), Column("Hz"), Column("Order", False)], pumps),
    ]


def _use(point: PointStatus) -> str:
    return "awaiting upload" if point.awaiting_upload else "in use"


def _fate(station: StationStatus) -> str:
    return "none" if station.setpoint_m is None else "written" if station.setpoint_sent else "advice"


def _state(pump: PumpStatus) -> str:
    remarks = {
        "locked out": pump.lock_out is not None,
        "out of service": not pump.in_service,
        "held": pump.hold_hz is not None,
        "local": not pump.remote and pump.state is not DriveState.UNKNOWN,
    }
    return ", ".join([pump.state, *(remark for remark, holds in remarks.items() if holds)])


def _order(pump: PumpStatus) -> str:
    if (command := pump.command) is None:
        return ""
    return ("" if command.sent else "advice: ") + (f"run at {command.hz:.1f} Hz" if command.run else "stop")
