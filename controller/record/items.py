"""The record as points of a time-series database. A field keeps its type for ever."""

import json
from collections.abc import Iterator, Mapping
from math import isfinite
from typing import NamedTuple

from config.ids import SignalId
from controller.arrays import Floats
from controller.record.channels import DISTURBED, SHORT, TRIM, Channel, Channels
from controller.record.entries import AlarmChange, AuditEntry, Cycle, Note, RecordedEvent
from controller.record.point_samples import PointSample

#: The record's identity, and how far it has been read.
Cursor = dict[str, str | int]

_PUMP_FIELDS = {"pumps": "hz", "running": "running"}
_UNITS = {"flow": "_l_s", "estimated_flow": "_l_s", "power": "_kw", "permit": "", "short": "", "disturbed": ""}


class Item(NamedTuple):
    """No two items have the same measurement, tags and time."""

    measurement: str
    tags: Mapping[str, str]
    fields: Mapping[str, float | str]  # finite numbers; 1.0 and 0.0 for yes and no
    time_ms: int


def field_name(quantity: str) -> str:
    return quantity + _UNITS.get(quantity, "_m")


class _Items:
    """Gathers fields by what they belong to."""

    def __init__(self) -> None:
        self._fields: dict[tuple[str, ...], dict[str, float | str]] = {}

    def put(self, channel: Channel, value: float | str | None, suffix: str = "", name: str = "") -> None:
        if value is None or value == "" or not (isinstance(value, str) or isfinite(value)):
            return
        if channel[0] in _PUMP_FIELDS:
            owner, own_name = ("pumps", *channel[1:]), _PUMP_FIELDS[channel[0]]
        else:
            owner, own_name = channel[:-1], field_name(channel[-1])
        fields = self._fields.setdefault(owner, {})
        fields[(name or own_name) + suffix] = str(value) if isinstance(value, str) else float(value)

    def at(self, time_ms: int, **tags: str) -> Iterator[Item]:
        for (section, *names), fields in self._fields.items():
            keys = (section.removesuffix("s"),) if section in ("points", "towers") else ("station", "pump")
            yield Item(section.removesuffix("s"), dict(zip(keys, names, strict=False)) | tags, fields, time_ms)


def cycle_items(layout: Channels, cycle: Cycle, time_ms: int) -> Iterator[Item]:
    items = _Items()
    for channel, value in zip(layout.channels, layout.values(cycle), strict=True):
        items.put(channel, value)
        if isinstance(channel, SignalId) and (reading := cycle.vetted.get(channel)):
            items.put(channel, reading.quality, name=f"{channel.quantity}_quality")
            items.put(channel, reading.cause, name=f"{channel.quantity}_cause")
    for pump, status in cycle.snapshot.drives.items():
        items.put(("pumps", *pump), status.state, name="state")
        items.put(("pumps", *pump), status.remote, name="remote")
    for prefix, commands in (("command", cycle.commands), ("proposal", cycle.proposals)):
        for pump, command in commands.items():
            for suffix, said in (("_run", command.run), ("_hz", command.hz), ("_reason", command.reason)):
                items.put(("pumps", *pump), said, suffix, prefix)
    for name, setpoint in cycle.setpoints.items():
        items.put(("stations", name, "setpoint"), setpoint.sent, name="setpoint_sent")
        items.put(("stations", name, "setpoint"), setpoint.reason, name="setpoint_reason")
    return items.at(time_ms)


def sample_item(sample: PointSample) -> Item:
    fields = {"pressure_m": sample.pressure_m, "surplus_m": sample.surplus_m, "short": sample.short}
    return Item("point", {"point": sample.point, "resolution": "sample"}, fields, sample.time_ms)


def minute_items(layout: Channels, statistics: Floats, time_ms: int) -> Iterator[Item]:
    items = _Items()
    for channel, (mean, _, low, high) in zip(layout.channels, statistics.T.tolist(), strict=True):
        items.put(channel, mean)
        if channel not in (TRIM, SHORT, DISTURBED) and channel[0] != "running":
            items.put(channel, low, "_min")
            items.put(channel, high, "_max")
    return items.at(time_ms, resolution="minute")


def note_item(note: Note, time_ms: int) -> Item:
    if isinstance(note, RecordedEvent):
        return Item("event", {"subject": note.subject}, {"text": note.text, "warning": float(note.warning)}, time_ms)
    if isinstance(note, AlarmChange):
        tags = {"subject": note.subject, "code": note.code, "priority": note.priority}
        return Item("alarm", tags, {"active": float(note.change != "cleared"), "cause": note.cause}, time_ms)
    if isinstance(note, AuditEntry):  # a name is no tag, since a refused login may give any
        fields = {"who": note.who, "where": note.where, "subject": note.subject, "text": note.text}
        return Item("audit", {"action": note.action}, fields, time_ms)
    old, new = (json.dumps(value, ensure_ascii=False) for value in (note.old, note.new))
    return Item("setting", {"key": note.key}, {"old": old, "new": new}, time_ms)
