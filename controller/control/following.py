"""Which row of the plan suits the demand that is measured."""

from controller.control.journal import Journal
from controller.control.state import State
from controller.planning.dispatch import Dispatch, Row

_AS_EXPECTED = 0.08
_STILL_SUITS = 0.06
_HEADROOM = 1.015  # a row for slightly more has pumps to spare; one for less may have none
_ON_ITS_WAY_S = 900.0  # after a slot begins, the demand may still be moving toward it


def follow(
    dispatch: Dispatch | None, demand: float, state: State, delay_s: float, now: float, journal: Journal
) -> None:
    """Updates `state.row`. Neighbouring rows can differ widely, so one that was not foreseen must last to be taken."""
    if dispatch is None or not dispatch.by_demand or demand <= 0:
        return
    present, is_new = state.row, dispatch is not state.dispatch
    state.dispatch = dispatch
    slot = next((slot for slot in dispatch.slots if slot.start_s <= state.wall_s < slot.end_s), None)
    if slot is not None and abs(demand - slot.row.demand_l_s) <= _AS_EXPECTED * demand:
        _take(state, slot.row, journal)
        return
    if present is not None and not is_new:
        low, high = sorted((present.demand_l_s, (present if slot is None else slot.row).demand_l_s))
        on_its_way = (
            delay_s > 0 and slot is not None and state.wall_s - slot.start_s < _ON_ITS_WAY_S and low <= demand <= high
        )
        if on_its_way or abs(demand - present.demand_l_s) <= _STILL_SUITS * demand:
            state.row_unsuited_since = None
            return
        if state.row_unsuited_since is None:
            state.row_unsuited_since = now
        if now - state.row_unsuited_since < delay_s:
            return
    _take(state, min(dispatch.by_demand, key=lambda row: abs(row.demand_l_s - _HEADROOM * demand)), journal)


def _take(state: State, row: Row, journal: Journal) -> None:
    state.row_unsuited_since = None
    if row is not state.row and row.demand_l_s > 0:
        state.row = row
        shares = ", ".join(f"{name} {flow / row.demand_l_s:.0%}" for name, flow in row.flows_l_s.items())
        if journal.is_new("network", "shares", shares):
            journal.say("network", f"the plan for {row.demand_l_s:.0f} L/s shares it as {shares}")
