"""Clearing a lock-out from another process.

With no daemon running, the state file is edited. Otherwise a request is left in the state directory, and the daemon
removes it once the cleared state is on the disk.
"""

import time
from pathlib import Path
from typing import Literal
from uuid import uuid4

from config.errors import InputError
from config.ids import PumpId
from config.mistakes import choose_from, quoted
from config.schema.site import Site
from config.schema.wiring import Section
from controller.service.storage.audit_slips import leave_slip
from controller.service.storage.state_dir import DirectoryInUseError, holding
from controller.service.storage.state_file import (
    STATE_FILE,
    StateFile,
    UnusableStateError,
    read_state,
    replace_file,
    write_state,
)

REQUEST_FILES = "reset-*.json"
_POLL_S = 0.1


class ResetRequest(Section):
    format: Literal[1]
    station: str
    pump: str


def find_pump(site: Site, name: str) -> PumpId:
    """`name` is STATION.PUMP, or PUMP alone where no other station has one."""
    if not (pumps := site.pumps()):
        raise InputError("The site has no pumps, only setpoints. Reset the pump at its station's own controller.")
    matches = [pump for pump in pumps if name == str(pump)] or [pump for pump in pumps if name == pump.pump]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"Several pumps are named {quoted(name)}. Use one of: {', '.join(map(str, matches))}.")
    raise InputError(f"The site has no pump named {quoted(name)}. {choose_from(name, list(map(str, pumps)))}")


def clear_lock_out(directory: Path, pump: PumpId, patience_s: float) -> str:
    """Returns why the pump was locked out, or "" if it was not. Raises TimeoutError if the daemon does not answer."""
    cause = _lock_out(_read(directory), pump)
    if not cause:
        return ""
    request = directory / f"reset-{uuid4().hex}.json"
    deadline = time.monotonic() + patience_s
    try:
        if not _clear_in_file(directory, pump):
            replace_file(request, ResetRequest(format=1, station=pump.station, pump=pump.pump).model_dump_json())
            try:
                while request.exists() and not _clear_in_file(directory, pump):
                    if time.monotonic() > deadline:
                        raise TimeoutError
                    time.sleep(_POLL_S)
            finally:
                request.unlink(missing_ok=True)  # left behind, it would clear some later lock-out
        leave_slip(directory, "reset", str(pump), "its lock-out is cleared by freehead reset")
    except TimeoutError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write in {directory}: {error.strerror}. Run this as the daemon's user.") from error
    return cause


def _clear_in_file(directory: Path, pump: PumpId) -> bool:
    """False if a daemon holds the directory."""
    try:
        with holding(directory, patience_s=0):
            stored = _read(directory)
            if _lock_out(stored, pump):
                pumps = stored.state.pumps[pump.station]
                pumps[pump.pump] = pumps[pump.pump].model_copy(update={"lock_out": "", "trips_ago_s": []})
                write_state(directory, stored.state, stored.saved_at)
    except DirectoryInUseError:
        return False
    return True


def _lock_out(stored: StateFile, pump: PumpId) -> str:
    saved = stored.state.pumps.get(pump.station, {}).get(pump.pump)
    return saved.lock_out if saved else ""


def _read(directory: Path) -> StateFile:
    try:
        stored = read_state(directory)
    except UnusableStateError as error:
        raise InputError(f"{directory / STATE_FILE} {error}. It is left as it is.") from error
    if stored is None:
        raise InputError(f"There is no saved state in {directory}. Give the daemon's own folder with --state-dir.")
    return stored
