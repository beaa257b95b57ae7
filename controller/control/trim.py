"""The trim: the head, above the stations' curves, that puts the worst dictating point on target.

Each sample is set against the stations' measured head at the sample's own time, which gives the trim that it asks
for. While the stations hold their targets this integrates ΔH − target. When they cannot, nothing winds up, since
a head that was asked for and not delivered never enters the sum.
"""

from bisect import bisect_left
from math import inf

from config.ids import SignalId
from config.site import Point, Site
from controller.control import alarms
from controller.control.journal import Journal
from controller.control.state import PointState, State, Supply, TrimState, Usual
from drivers.values import Snapshot

#: A gauge that reads less cannot show how far short the point is.
DRY_M = 0.5
RAREST_REPORT_S = 960.0
_DRY_PATIENCE_PERIODS = 30
_MOST_STEP_M = 1.0
_MOST_RARE_STEP_M = 3.0
_RARE_PERIODS = 10
_USUAL_LATENESS_S = 90.0
_SURPLUS_M = 0.5
_ARRIVED_M = 0.2
_STILL_FALLING_M = 0.05
_MARGIN_STEP_M = 0.1  # in a period
_PAST_ENTRIES = 200
_PAST_PERIODS = 30


class Trimmer:
    def __init__(self, site: Site, limit_m: float, learned_margin_m: float | None) -> None:
        self._points = [(name, point, SignalId("points", name, "pressure")) for name, point in site.points.items()]
        self._control = site.control
        self._period_s = site.control.period_s
        self._limit_m, self._learned_margin_m = limit_m, learned_margin_m
        longest_s = max(point.delay_s + point.report_s for point in site.points.values())
        self._horizon_s = longest_s + _PAST_PERIODS * self._period_s

    def begin_from_dead(self, trim: TrimState) -> None:
        if self._control.mode == "auto":
            trim.starting = trim.known = True

    def update(self, snapshot: Snapshot, state: State, now: float, journal: Journal) -> None:
        trim, supply = state.trim, state.supply
        if supply is None or not supply.settled:
            trim.settled_since = now
        if supply is None:
            return
        asks, worst_error = [], None
        for name, point, signal in self._points:
            reading, memory = snapshot.signals[signal], state.points[name]
            if reading.value is None:
                memory.asks_m = memory.pressure_m = None
                continue
            error = reading.value - memory.goal_m
            worst_error = error if worst_error is None else min(worst_error, error)
            # A register shows the same value until the sensor reports again, so only a change is a new sample.
            still_dry = reading.value < DRY_M and now - memory.counted_at > RAREST_REPORT_S
            if reading.value != memory.pressure_m or still_dry:
                memory.pressure_m = reading.value
                then = _supply_at(trim, now - reading.age_s - point.delay_s, supply, now)
                self._count(trim, memory, point, error, then, now)
            if memory.asks_m is not None:
                asks.append(memory.asks_m)
        self._remember(trim, supply, now)
        if asks:
            self._move(trim, max(asks), now, journal)
        margin_m = self._fallback_margin_m(trim) if worst_error is None else 0.0
        trim.margin_m += min(max(margin_m - trim.margin_m, -_MARGIN_STEP_M), _MARGIN_STEP_M)
        if (
            supply.settled and supply.lift_m > trim.lift_m - _ARRIVED_M
            if worst_error is None
            else worst_error > -_ARRIVED_M
        ):
            trim.starting = False

    def shift(self, state: State, by_m: float) -> None:
        """For curves that have moved down by this much. What was measured against the old ones is forgotten."""
        state.trim.value_m += by_m
        state.trim.past, state.supply, state.usual_trim = (), None, Usual()
        for memory in state.points.values():
            memory.asks_m = None if memory.asks_m is None else memory.asks_m + by_m
            memory.lift_then_m += by_m

    def _fallback_margin_m(self, trim: TrimState) -> float:
        if self._learned_margin_m is None:
            return self._control.fallback_margin_m
        # The scatter was measured about the curve, so a trim that happened to be below it must not eat the margin.
        return self._learned_margin_m - min(trim.value_m, 0.0)

    def _count(self, trim: TrimState, memory: PointState, point: Point, error: float, then: Supply, now: float) -> None:
        interval, memory.counted_at = now - memory.counted_at, now
        calm_s = now - trim.settled_since - point.delay_s
        ask = then.lift_m - trim.target_shift_m - error
        dry = error + memory.goal_m < DRY_M
        # Unless the curve has never yet brought water that far, a dry gauge means a fault that more head will not cure.
        if dry and (then.flowing or memory.has_been_wet or calm_s < _DRY_PATIENCE_PERIODS * self._period_s):
            memory.upset_ask_m = inf
            return
        rare = interval >= _RARE_PERIODS * self._period_s
        # A rare sample has no neighbours to show whether it is from before the end of an upset.
        usable = calm_s >= min(interval, _USUAL_LATENESS_S) if rare else _caught_up(memory, ask, then.settled)
        # While pressure rises from nothing, a late sample can only ask for too much: one that asks for less is right.
        if (trim.starting and ask < trim.value_m) or (usable and not trim.known):
            memory.asks_m = ask
        elif usable:
            reach = max(_MOST_RARE_STEP_M if rare else 0.0, _MOST_STEP_M * (1 + trim.gain.slowdown))
            memory.asks_m = min(max(ask, trim.value_m - reach), trim.value_m + reach)
        elif error > _SURPLUS_M:
            # Pumps that are held back from their target still give too much, so the target is too high.
            memory.asks_m = max(ask, trim.value_m - min(error, _MOST_STEP_M)) if ask < trim.value_m else memory.asks_m

    def _move(self, trim: TrimState, ask: float, now: float, journal: Journal) -> None:
        if abs(ask) >= self._limit_m:
            journal.alarm(
                alarms.TRIM_AT_LIMIT, "network", f"the stations' curves are more than {self._limit_m:.0f} m off"
            )
        ask = min(max(ask, -self._limit_m), self._limit_m)
        if not trim.known or (trim.starting and ask < trim.value_m):
            trim.value_m, trim.known = ask, True
            return
        if trim.gain.watch(ask - trim.value_m, now):
            journal.say("trim", "slowed, since ΔH swings: if a point reports late, set its delay_s", warning=True)
        trim.value_m += trim.gain.value * (ask - trim.value_m)

    def _remember(self, trim: TrimState, supply: Supply, now: float) -> None:
        if not trim.past or now - trim.past[-1][0] >= self._horizon_s / _PAST_ENTRIES:
            trim.past = (*trim.past[-_PAST_ENTRIES:], (now, supply))


def _caught_up(memory: PointState, ask: float, settled: bool) -> bool:
    """After an upset, a sensor that is later than the site file says asks for less and less until it has caught up."""
    if not settled:
        memory.upset_ask_m = ask
    elif memory.upset_ask_m is not None:
        fall = memory.upset_ask_m - ask
        memory.upset_ask_m = ask + min(fall / 2, _MOST_STEP_M) if fall > _STILL_FALLING_M else None
    return memory.upset_ask_m is None


def _supply_at(trim: TrimState, time: float, present: Supply, now: float) -> Supply:
    if time >= now or not trim.past:
        return present
    index = bisect_left(trim.past, time, key=lambda entry: entry[0])
    if index == 0:
        return trim.past[0][1]
    before, earlier = trim.past[index - 1]
    after, later = trim.past[index] if index < len(trim.past) else (now, present)
    part = (time - before) / (after - before)
    lift_m = earlier.lift_m + part * (later.lift_m - earlier.lift_m)
    return later._replace(lift_m=lift_m, settled=later.settled and (earlier.settled or part > 0.5))
