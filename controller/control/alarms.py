"""The control law's alarms. Each has a priority, and an on-delay for which its condition must last."""

from typing import NamedTuple

from controller.control.outcome import Priority


class Kind(NamedTuple):
    code: str
    priority: Priority
    on_delay_s: float
    off_delay_s: float = 5.0  # keeps a flickering condition from filling the log; longer where the demand drives it


LOW_PRESSURE = Kind("low-pressure", Priority.HIGH, 60, 60)
OVERPRESSURE = Kind("overpressure", Priority.HIGH, 3)
LOW_SUCTION = Kind("low-suction", Priority.HIGH, 3)
DRY_RUNNING = Kind("dry-running", Priority.HIGH, 0)
SUDDEN_FLOW = Kind("sudden-flow", Priority.HIGH, 10)
SUDDEN_RESISTANCE = Kind("sudden-resistance", Priority.HIGH, 10)
STATION_UNREACHABLE = Kind("station-unreachable", Priority.HIGH, 10)
STATION_BLIND = Kind("station-blind", Priority.HIGH, 10)
PLC_FROZEN = Kind("plc-frozen", Priority.HIGH, 5)
TOWER_LOW = Kind("tower-low", Priority.HIGH, 10)
TOWER_HIGH = Kind("tower-high", Priority.HIGH, 10)
LOCKED_OUT = Kind("locked-out", Priority.HIGH, 0)
FILL_TIMEOUT = Kind("fill-timeout", Priority.HIGH, 0)
NO_DICTATING_POINT = Kind("no-dictating-point", Priority.MEDIUM, 10)
BAD_SIGNAL = Kind("bad-signal", Priority.MEDIUM, 10)
DRIVE_TRIPPED = Kind("drive-tripped", Priority.MEDIUM, 0)
DRIVE_SILENT = Kind("drive-silent", Priority.MEDIUM, 10)
DRIVE_DISOBEYS = Kind("drive-disobeys", Priority.MEDIUM, 0)
NO_DELIVERY = Kind("no-delivery", Priority.MEDIUM, 0)
NO_PERMIT = Kind("no-permit", Priority.MEDIUM, 10)
DEAD_HEADING = Kind("dead-heading", Priority.MEDIUM, 30, 300)
END_OF_CURVE = Kind("end-of-curve", Priority.MEDIUM, 120, 300)
WELL_LIMIT = Kind("well-limit", Priority.MEDIUM, 0)
TRIM_AT_LIMIT = Kind("trim-at-limit", Priority.MEDIUM, 60, 60)
PUMPS_OFF_CURVE = Kind("pumps-off-curve", Priority.MEDIUM, 120, 60)
PUMP_WORN = Kind("pump-worn", Priority.LOW, 0)
DRIVE_LOCAL = Kind("drive-local", Priority.LOW, 5)
DRIVE_SCALE = Kind("drive-scale", Priority.LOW, 120, 300)
