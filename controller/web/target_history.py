"""A point's target as it was at past times: today's settings, with the recorded changes undone."""

from collections.abc import Sequence
from datetime import datetime

from pydantic import TypeAdapter

from config.schema.site import Point
from config.schema.timetable import TimedTarget
from controller.record import SettingChange

_TIMETABLE = TypeAdapter(tuple[TimedTarget, ...])


def past_targets(
    name: str, point: Point, changes: Sequence[SettingChange], times: Sequence[datetime]
) -> list[float | None]:
    """`changes` and `times` are in order, and `times` are local. None where the site had no such point yet."""
    keys = {f"points.{name}.{key}": key for key in ("target_surplus_m", "timetable")}
    left = [change for change in changes if change.key in keys]
    targets = []
    for time in reversed(times):
        while left and left[-1].wall_s > time.timestamp():
            change = left.pop()
            old = _TIMETABLE.validate_python(change.old or ()) if keys[change.key] == "timetable" else change.old
            point = point.model_copy(update={keys[change.key]: old})
        targets.append(point.target_at(time))
    return [*reversed(targets)]
