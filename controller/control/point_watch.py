"""Dictating sensors that answer, but should not be believed."""

from config.site import Point
from controller.control.state import PointState, Supply
from controller.control.trim import DRY_M, RAREST_REPORT_S
from drivers.values import Reading

_SAME_M = 1e-9
_FLOW_MOVE = 0.1
_LIFT_MOVE_M = 1.0
_LEAST_PATIENCE_S = 60.0
_LEAST_PATIENCE_PERIODS = 10
_MISSED_REPORTS = 2.5
_DRY_PERIODS = 3


def believed(
    reading: Reading, point: Point, memory: PointState, supply: Supply | None, period_s: float, now: float
) -> Reading:
    value = reading.value
    if value is None or supply is None:
        return Reading.failed(memory.distrust) if memory.distrust and value is not None else reading
    dry = value < DRY_M
    if abs(value - memory.shown_m) > _SAME_M and not (dry and memory.shown_m < DRY_M):
        memory.interval_s, memory.changed_at = now - memory.changed_at, now
        memory.flow_then_l_s, memory.lift_then_m = supply.flow_l_s, supply.lift_m
        memory.doubted_since, memory.distrust = None, ""
    memory.shown_m, memory.has_been_wet = value, memory.has_been_wet or not dry

    if dry and supply.flowing:
        doubted = supply.settled
        patience = point.delay_s + (
            point.report_s + _DRY_PERIODS * period_s if memory.has_been_wet else RAREST_REPORT_S
        )
        verdict = "it shows no pressure, although the stations deliver at their head"
    else:
        doubted = not dry and (memory.doubted_since is not None or _should_have_moved(memory, supply))
        interval = max(point.report_s, min(memory.interval_s, RAREST_REPORT_S))
        patience = point.delay_s + max(
            _MISSED_REPORTS * interval, _LEAST_PATIENCE_S, _LEAST_PATIENCE_PERIODS * period_s
        )
        verdict = "it is frozen: it has not changed while the flow or the head has"
    if not doubted:
        memory.doubted_since = None
    elif memory.doubted_since is None:
        memory.doubted_since = now
    elif now - memory.doubted_since >= patience:
        memory.distrust = verdict
    return Reading.failed(memory.distrust) if memory.distrust else reading


def _should_have_moved(memory: PointState, supply: Supply) -> bool:
    then = memory.flow_then_l_s
    flow_moved = supply.flowing and then is not None and abs(supply.flow_l_s - then) > _FLOW_MOVE * then
    return flow_moved or abs(supply.lift_m - memory.lift_then_m) > _LIFT_MOVE_M
