"""The towers' levels: from their gauges, or else from the pressure at the dictating points, which follows them."""

from config.ids import SignalId
from config.site import Site
from config.town import Tower
from controller.control import alarms
from controller.control.filters import NOMINAL_GAIN
from controller.control.journal import Journal
from controller.control.state import State, TowerWatch
from drivers.values import Reading

_OFFSET_LAG_S = 6 * 3600.0  # long enough to average the day's friction
_FROZEN_AFTER_S = 600.0
_FROZEN_MOVE = 0.15  # of the range between reserve and maximum
_GUESS_GAIN = 0.05  # the pumps move the pressure at once, and must not chase it


def read_levels(
    site: Site, signals: dict[SignalId, Reading], surplus_m: float | None, state: State, journal: Journal
) -> None:
    """`surplus_m` is the lowest ΔH. Marks a frozen gauge as failed in `signals`."""
    levels, watches = {}, {}
    for name, tower in site.towers.items():
        key = SignalId("towers", name, "level")
        watch = _watched(tower, state.towers.get(name, TowerWatch()), signals[key].value, surplus_m, state)
        if watch.frozen:
            signals[key] = Reading.failed("it is frozen: it stands still while the network's pressure moves")
        if (level := signals[key].value) is None:
            watches[name] = _guessed(tower, watch, surplus_m)
            continue
        known = state.levels_m.get(name, level)
        levels[name] = level = known + NOMINAL_GAIN * (level - known)
        watches[name] = _calibrated(watch, level, surplus_m, state.elapsed_s)
        if level < tower.reserve_m:
            cause = f"its level is {level:.2f} m, under its reserve of {tower.reserve_m:g} m"
            journal.alarm(alarms.TOWER_LOW, name, cause)
        elif level > tower.max_level_m:
            cause = f"its level is {level:.2f} m, over its limit of {tower.max_level_m:g} m"
            journal.alarm(alarms.TOWER_HIGH, name, cause)
    state.levels_m, state.towers = levels, watches


def _watched(tower: Tower, watch: TowerWatch, shown: float | None, surplus_m: float | None, state: State) -> TowerWatch:
    now = state.time or 0.0
    if shown is None:
        return watch
    if shown != watch.shown_m or watch.surplus_then_m is None:
        return watch._replace(shown_m=shown, changed_at=now, surplus_then_m=surplus_m, frozen=False)
    moved_m = 0.0 if surplus_m is None else abs(surplus_m - watch.surplus_then_m)
    stuck = now - watch.changed_at > _FROZEN_AFTER_S and moved_m > _FROZEN_MOVE * (tower.max_level_m - tower.reserve_m)
    return watch._replace(frozen=watch.frozen or stuck)


def _calibrated(watch: TowerWatch, level: float, surplus_m: float | None, elapsed_s: float) -> TowerWatch:
    if surplus_m is None:
        return watch._replace(guess_m=level)
    offset = surplus_m - level if watch.offset_m is None else watch.offset_m
    return watch._replace(
        offset_m=offset + min(elapsed_s / _OFFSET_LAG_S, 1.0) * (surplus_m - level - offset), guess_m=level
    )


def _guessed(tower: Tower, watch: TowerWatch, surplus_m: float | None) -> TowerWatch:
    """Friction makes the guess too low at the peak and too high at night, which errs on the safe side both times."""
    if surplus_m is None:
        return watch._replace(guess_m=None)
    offset = surplus_m - (tower.reserve_m + tower.max_level_m) / 2 if watch.offset_m is None else watch.offset_m
    guess = surplus_m - offset if watch.guess_m is None else watch.guess_m
    return watch._replace(offset_m=offset, guess_m=guess + _GUESS_GAIN * (surplus_m - offset - guess))
