"""What a station's drives report: adoption, drop-outs, resets and their alarms."""

from math import inf

from config.ids import PumpId
from controller.control import alarms
from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.ledger import PumpRecord
from controller.control.state import State
from drivers.values import DriveCommand, DriveState, DriveStatus, Snapshot

_STOP_TIMEOUT_S = 180.0
_FAILURE_SHOWN_S = 600.0


def read_back(
    layout: StationLayout, snapshot: Snapshot, state: State, now: float, journal: Journal
) -> dict[PumpId, DriveCommand]:
    """Updates the pumps' records. Returns the commands for pumps that are tripped or locked out."""
    station, control = state.stations[layout.name], layout.control
    auto = control.mode == "auto"
    permitted = auto and (layout.permit is None or bool(snapshot.signals[layout.permit].value))
    unreachable = bool(layout.wired) and all(snapshot.drives[key].state is DriveState.UNKNOWN for key in layout.wired)
    if unreachable:
        cause = snapshot.drives[layout.wired[0]].cause
        journal.alarm(alarms.STATION_UNREACHABLE, layout.name, f"none of its pumps answers: {cause}")
    elif auto and not permitted:
        journal.alarm(alarms.NO_PERMIT, layout.name, "the PLC gives no permit, so nothing is commanded")

    commands = {}
    for name, key in layout.pump_ids.items():
        record, status = state.pumps[key], snapshot.drives[key]
        was_ours, was_meant_to_run = record.run and record.commandable, record.run
        if record.observe(status, control, permitted, now, state.elapsed_s):
            journal.say(str(key), f"adopted, running at {record.hz:.1f} Hz")
        if record.run and record.commandable:
            if not was_ours and name not in station.wanted:
                station.wanted, station.reviewed_at, station.shares = (*station.wanted, name), -inf, {}
        elif was_meant_to_run and record.running is False and not record.run:
            station.lost_a_pump = True
        if not layout.config.pumps[name].in_service and not record.running:
            continue
        if not record.commandable or record.failure or record.ceiling_hz is not None or record.running != record.run:
            if key in layout.wired and not unreachable:
                _raise_alarms(str(key), record, status, auto, now, journal)
            if permitted and status.remote and (record.faulted or (record.lock_out and not record.running)):
                # A run command left standing would start the pump the moment someone resets it.
                reset = record.may_reset(control, now)
                commands[key] = DriveCommand(
                    False, 0.0, "resetting the fault" if reset else "out of order", reset=reset
                )
    return commands


def _raise_alarms(name: str, record: PumpRecord, status: DriveStatus, auto: bool, now: float, journal: Journal) -> None:
    if record.lock_out:
        journal.alarm(alarms.LOCKED_OUT, name, record.lock_out)
    if status.state is DriveState.UNKNOWN:
        journal.alarm(alarms.DRIVE_SILENT, name, status.cause or "it does not answer")
    elif record.faulted:
        journal.alarm(alarms.DRIVE_TRIPPED, name, status.cause or "the drive has tripped")
    elif auto and not status.remote:
        journal.alarm(alarms.DRIVE_LOCAL, name, "it is under local control, and is left alone")
    elif record.failure and now - record.stopped_at < _FAILURE_SHOWN_S:
        journal.alarm(alarms.DRIVE_DISOBEYS, name, record.failure)
    elif record.run and record.ceiling_hz is not None:
        journal.alarm(alarms.DRIVE_DISOBEYS, name, f"it does not get past {record.ceiling_hz:g} Hz")
    elif record.run is False and record.running and now - record.stopped_at > _STOP_TIMEOUT_S:
        journal.alarm(alarms.DRIVE_DISOBEYS, name, "it has not stopped")
