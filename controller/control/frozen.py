"""A station's gauge or flow meter is frozen if it stands still while the pumps seem to leave their curves."""

from math import inf

from config.ids import SignalId
from controller.control.layout import StationLayout
from controller.control.state import StationState, Stillness
from drivers.values import Reading

# Shares of the pumps' shut-off head.
_DRIFT = 0.025
_DRIFT_AT_NO_FLOW = 0.1  # a worn pump behind its check valve also shows a gap, and no flow

_SPEED_ALONE = 2  # how many times weaker that evidence is

_SAME = 1e-9
_NO_PRESSURE_M = 0.2
_FALL = 4  # times what counts as nothing

_FROZEN = Reading.failed("it is frozen: it stands still while the pumps' speed or duty changes")


def find_frozen(
    layout: StationLayout,
    station: StationState,
    signals: dict[SignalId, Reading],
    gap_m: float | None,
    top_head_m: float,
    trickle: float,
) -> None:
    """Marks them as failed in `signals`. `gap_m` is the head that the curves promise, less the gauge's."""
    no_flow = (signals[layout.flow].value or 0.0) <= trickle

    def watch(before: Stillness, signal: SignalId, nothing: float) -> Stillness:
        value = signals[signal].value
        if value is None:
            return before
        changed = abs(value - before.value) > _SAME and not (before.frozen and max(value, before.value) <= nothing)
        # A failed transmitter often drops straight to zero, and one sample of that would do harm.
        fell = value <= nothing and _FALL * nothing < before.value
        if changed and not fell:
            return Stillness(value, station.correction_m, False, top_head_m)
        if changed or not before.frozen:
            seen_falling = fell and before.value < inf
            tolerance = (_DRIFT_AT_NO_FLOW if no_flow and not seen_falling else _DRIFT) * layout.highest_head_m
            if gap_m is not None:
                drift = gap_m - (before.correction_m or 0.0)
            elif seen_falling:
                drift = inf
            else:
                # With nothing to compare it with, it should at least answer a change of speed.
                drift = 0.0 if value <= nothing else abs(top_head_m - before.top_head_m) / _SPEED_ALONE
            # With shut check valves the header may well stand above the pumps' head.
            if drift <= tolerance and (no_flow or drift >= -tolerance):
                if changed:
                    return Stillness(value, station.correction_m, False, top_head_m)
                return before if before.correction_m is not None else before._replace(correction_m=station.correction_m)
            station.correction_m = before.correction_m
        signals[signal] = _FROZEN
        return Stillness(value, before.correction_m, frozen=True)

    station.gauge = watch(station.gauge, layout.pressure, _NO_PRESSURE_M)
    station.meter = watch(station.meter, layout.flow, trickle)
