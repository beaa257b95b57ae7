"""Bumpless transfer: the head starts from where the network stands, and then moves gently to where it should be."""

from math import inf
from typing import NamedTuple

from controller.control import tuning
from controller.control.situation import Situation
from controller.control.tick import Tick, clamp


class Transfer(NamedTuple):
    offset_m: float = 0.0  # added to the head
    lift_m: float | None = None  # that was wanted above the curves; None while no station is steered
    deciding: tuple[str, ...] = ()  # the points that it came from
    turned_at: float = -inf  # when a pump last did
    refill: tuple[float, float, float] | None = None  # the point's error at first and lately; how long it took to stir

    def dead(self, seen: Situation, tick: Tick) -> bool:
        """Whether the network has lost its pressure, with no pump to bring it back."""
        idle = not seen.supply.turning and tick.now - self.turned_at > tick.control.response_s
        return idle and (seen.error_m is None or seen.error_m < -tuning.UPSET_M) and tick.control.mode == "auto"

    def filling(self, tick: Tick) -> bool:
        """Whether the flow may be mostly what refills the pipes. A network that answers at once holds little."""
        return self.refill is not None and self.refill[2] > max(tick.control.response_s / 5, 2 * tick.control.period_s)


def transferred(
    state: Transfer, lift_m: float, deciding: tuple[str, ...], found_m: float, seen: Situation, tick: Tick
) -> Transfer:
    """`found_m` is the lift that the stations have."""
    offset_m, refill, error_m = state.offset_m, state.refill, seen.error_m
    turned_at = tick.now if seen.supply.turning else state.turned_at
    if state.dead(seen, tick):
        offset_m, refill = clamp(found_m - lift_m, -seen.goal_m, 0.0), (error_m or 0.0, error_m or 0.0, 0.0)
    elif tick.control.mode != "auto":
        offset_m, refill = 0.0, None
    elif state.lift_m is None:
        offset_m = max(found_m - lift_m, -seen.goal_m)
    elif deciding != state.deciding:
        offset_m += state.lift_m - lift_m
    elif refill is None:
        offset_m = _faded(offset_m, tuning.TRIM_LAG, tick)
    elif seen.supply.delivering or not any(station.response.starting for station in seen.stations.values()):
        first_m, lagged_m, wave_s = refill
        wave_s += tick.elapsed_s if error_m is None or error_m < first_m + tuning.UPSET_M / 2 else 0.0
        longest = tuning.LONGEST_REFILL_LAG / (2 if error_m is None else 1)
        error_m, arrived = error_m or 0.0, (error_m or 0.0) > 0
        if not arrived:
            offset_m = _faded(
                offset_m, min(tuning.TRIM_LAG + tuning.WAVE_TRIPS * wave_s / tick.control.response_s, longest), tick
            )
        # The pipes are full when the pressure has nearly stopped rising.
        lagged_m += tick.gain(tuning.PUMP_LAG) * (error_m - lagged_m)
        rising = abs(error_m - lagged_m) * tuning.TREND_LAG / tuning.PUMP_LAG > max(-error_m, 2 * tuning.UPSET_M)
        refill = (first_m, lagged_m, wave_s) if (state.filling(tick) and rising) or (offset_m and not arrived) else None
    return Transfer(offset_m, lift_m if seen.stations else None, deciding, turned_at, refill)


def _faded(offset_m: float, lag: float, tick: Tick) -> float:
    """Aiming a metre beyond zero, it gets there."""
    step_m = tick.gain(lag) * (abs(offset_m) + 1) if offset_m else 0.0
    return clamp(0.0, offset_m - step_m, offset_m + step_m)
