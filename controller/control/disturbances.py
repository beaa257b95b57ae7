"""Sudden rises of flow or of resistance: a burst, or a main taken out."""

from controller.control import alarms
from controller.control.journal import Journal
from controller.control.state import State, Supply, Usual

_FLOW_LAG_S = 20.0
_FLOW_RISE = 0.25
_LEAST_FLOW_RISE = 0.15  # of one pump's flow
_TRIM_LAG_S = 120.0
_TRIM_RISE = 0.07  # of the pumps' shut-off head
_FORGET_S = 300.0  # after a longer upset, the old level is no guide
_NEW_NORMAL_S = 6 * 3600.0


def watch_network(
    state: State, supply: Supply | None, pump_flow_l_s: float, pump_head_m: float, now: float, journal: Journal
) -> None:
    # While the pumps catch up the flow is not the demand, so levels are compared from before an upset to after it.
    if supply is not None and supply.flowing and not state.trim.starting:
        usual = state.usual_flow.level
        flow_rise = max(_FLOW_RISE * (usual or 0.0), _LEAST_FLOW_RISE * pump_flow_l_s)
        if supply.settled or (usual is not None and supply.flow_l_s > usual + flow_rise):
            state.usual_flow = _follow(state.usual_flow, supply.flow_l_s, flow_rise, _FLOW_LAG_S, state.elapsed_s, now)
        if supply.settled:
            trim_rise = _TRIM_RISE * pump_head_m
            state.usual_trim = _follow(
                state.usual_trim, state.trim.value_m, trim_rise, _TRIM_LAG_S, state.elapsed_s, now
            )
    if state.usual_flow.risen_at is not None:
        cause = f"the flow has jumped from {state.usual_flow.level:.0f} L/s: a burst or an open hydrant?"
        journal.alarm(alarms.SUDDEN_FLOW, "network", cause)
    if state.usual_trim.risen_at is not None:
        more_m = state.trim.value_m - (state.usual_trim.level or 0.0)
        cause = f"the same flow suddenly needs {more_m:.1f} m more head: a main out of service or a shut valve?"
        journal.alarm(alarms.SUDDEN_RESISTANCE, "network", cause)


def _follow(usual: Usual, value: float, rise: float, lag_s: float, elapsed_s: float, now: float) -> Usual:
    if usual.level is None or now - usual.at > max(_FORGET_S, 3 * elapsed_s):
        return Usual(value, now)
    if usual.risen_at is not None:
        over = value < usual.level + rise / 2 or now - usual.risen_at > _NEW_NORMAL_S
        return Usual(value, now) if over else Usual(usual.level, now, usual.risen_at)
    if value > usual.level + rise:
        return Usual(usual.level, now, now)
    return Usual(usual.level + min(elapsed_s / lag_s, 1.0) * (value - usual.level), now)
