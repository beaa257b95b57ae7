"""What an edit of the site file changes, and which of that a running daemon can take up."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from config.mistakes import Key, dotted
from config.schema.site import Site

_FIXED_AT_TOP = {"name", "timezone", "profile_dir", "links", "history", "influx", "webhook", "notify", "network"}
_WIRING = {"pressure", "flow", "power", "suction", "level", "permit", "heartbeat", "life_counter", "setpoint", "node"}
_PUMP_WIRING = {"type", "drive", "plc"}


class KeyChange(NamedTuple):
    key: Key
    old: Any
    new: Any

    @property
    def needs_restart(self) -> bool:
        match self.key:
            case (top, *_) if top in _FIXED_AT_TOP:
                return True
            case ("control", "period_s") | ("pump_types", _, "rated_hz"):
                return True
            case ("points" | "stations" | "towers", _) | ("stations", _, "pumps", _):
                return True
            case ("stations", _, "pumps", _, name, *_):
                return name in _PUMP_WIRING
            case ("stations", _, "reservoir_level_m", *within):
                return bool(within) or isinstance(self.old, dict) or isinstance(self.new, dict)
            case ("stations", _, "setpoint", "min_m" | "max_m" | "ramp_m_s"):
                return False
            case ("points" | "stations" | "towers", _, name, *_):
                return name in _WIRING
            case _:
                return False


class Edit(NamedTuple):
    site: Site  # to run on from now
    taken: list[KeyChange]
    waiting: list[KeyChange]  # for a restart


def differences(old: Site, new: Site) -> list[KeyChange]:
    return list(_differences((), old.model_dump(), new.model_dump()))


def take_up(running: Site, edited: Site) -> Edit:
    old, new = running.model_dump(), edited.model_dump()
    changes = list(_differences((), old, new))
    rewired = {change.key[1] for change in changes if change.needs_restart and change.key[2:3] == ("setpoint",)}
    waiting = [change for change in changes if change.needs_restart or _goes_with_setpoint(change, rewired)]
    if not waiting:
        return Edit(edited, changes, [])
    # A file that has lost a pump or a link may just be cut short, and its other keys cannot be trusted either.
    if doubtful := [at for at in waiting if at.needs_restart and (at.new is None or at.key[-1] == "type")]:
        return Edit(running, [], doubtful)
    for change in waiting:
        table: dict[Any, Any] = new
        for part in change.key[:-1]:
            table = table[part]
        if change.old is None:
            del table[change.key[-1]]
        else:
            table[change.key[-1]] = change.old
    return Edit(Site.model_validate(new), [change for change in changes if change not in waiting], waiting)


def _goes_with_setpoint(change: KeyChange, rewired: set[str | int]) -> bool:
    """New limits were checked against the new register, and only a station with a setpoint can lack a resistance."""
    match change.key:
        case ("stations", name, "setpoint", _):
            return name in rewired
        case ("stations", name, "required_head", "resistance"):
            return name in rewired and change.new is None
        case _:
            return False


def listed(changes: list[KeyChange], most: int = 5) -> str:
    more = f" and {len(changes) - most} more" if len(changes) > most else ""
    return ", ".join(dotted(change.key) for change in changes[:most]) + more


def _differences(key: Key, old: Any, new: Any) -> Iterator[KeyChange]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences((*key, name), old.get(name), new.get(name))
    elif old != new:
        yield KeyChange(key, old, new)
