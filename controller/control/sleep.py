"""Sleep at near-zero demand: store a little head, stop, and wake before it is spent."""

from config.site import Sleep
from controller.control.journal import Journal
from controller.control.state import StationState, Wakefulness

_BOOST_REACHED = 0.9
_WAKE_WITH_LEFT = 1 / 3  # of the boost, which covers the time that a pump takes to start
_BOOST_PATIENCE_S = 120.0
_FAILED_SLEEP_S = 30.0
_SLEEPLESS_S = 86_400.0


def update_sleep(
    name: str,
    sleep: Sleep,
    station: StationState,
    flow: float,
    spare_head: float | None,
    may_stop: bool,
    now: float,
    journal: Journal,
) -> None:
    """`spare_head` is the gauge's head above the target, None without a gauge or while a point is short."""
    quiet = flow < sleep.below_l_s and spare_head is not None
    if station.wakefulness is Wakefulness.ASLEEP:
        if not quiet or (spare_head or 0.0) < _WAKE_WITH_LEFT * sleep.boost_m:
            station.wakefulness, station.quiet_since = Wakefulness.AWAKE, None
            journal.say(name, "waking: the stored head is nearly spent, or cannot be confirmed")
            if now - station.asleep_at < _FAILED_SLEEP_S:
                station.sleepless_until = now + _SLEEPLESS_S
                journal.say(name, "no sleep for a day: the vessel did not hold the head", warning=True)
    elif station.wakefulness is Wakefulness.BOOSTING:
        # Filling the vessel takes flow, so only time can tell the boost from a return of demand.
        if quiet and may_stop and (spare_head or 0.0) >= _BOOST_REACHED * sleep.boost_m:
            station.wakefulness = Wakefulness.ASLEEP
            station.asleep_at = now
            station.staging_reason = f"asleep at {flow:.1f} L/s, with {spare_head:.1f} m stored"
            journal.say(name, station.staging_reason)
        elif spare_head is None or now - (station.quiet_since or 0.0) > _BOOST_PATIENCE_S:
            station.wakefulness, station.quiet_since = Wakefulness.AWAKE, None
            journal.say(name, "staying awake: demand has returned, or the head could not be stored")
    elif not quiet or now < station.sleepless_until:
        station.quiet_since = None
    elif station.quiet_since is None:
        station.quiet_since = now
    elif now - station.quiet_since >= sleep.after_s:
        if may_stop:
            station.wakefulness, station.quiet_since = Wakefulness.BOOSTING, now
            journal.say(name, f"flow under {sleep.below_l_s:g} L/s: storing {sleep.boost_m:g} m of head before sleep")
        if journal.is_new(name, "sleep", None if may_stop else "barred") and not may_stop:
            journal.say(name, "staying awake: the run time is not served, or no pump could start again at once")
