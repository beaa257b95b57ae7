"""The loop's filters. Their time constants are counted in periods, so nothing needs tuning."""

from dataclasses import dataclass
from math import copysign, inf

from controller.control.copyable import Copyable

#: The part of an error that is corrected in one period. Flow, gauge and trim share it, because each of them sees
#: the flow meter's noise, and through equal filters that noise cancels in the speed.
NOMINAL_GAIN = 0.25
#: Smooths the terms that act on storage, so that they stay calm even if the vessel is valved off.
STORAGE_GAIN = 0.08

_NOISE_GAIN = 0.05
_BEND_PER_SIGMA = 1.95  # mean size of white noise's second difference
_BAND_SIGMAS = 2.0

_SWINGS_TO_ACT = 3
_LEAST_GAIN = NOMINAL_GAIN / 256
_SLUGGISH_TIME_CONSTANTS = 5  # an error that outlasts these shows the cut was too deep
_SIZE_GAIN = 0.05
_UNCUT_S = 3600.0
_RECOVERY_S = 86_400.0


@dataclass(slots=True)
class Follower(Copyable):
    """Smooths noise, but follows at once any move too large to be noise."""

    noise: float
    value: float | None = None
    trend: float = 0.0  # per period
    last_raw: float = 0.0
    last_change: float = 0.0

    def follow(self, raw: float, gain: float, least_band: float) -> float:
        if self.value is None:
            self.value = self.last_raw = raw
            return raw
        change = raw - self.last_raw
        # Clipped, so that a real step hardly counts as noise.
        sigma = min(abs(change - self.last_change) / _BEND_PER_SIGMA, 2.5 * self.noise + 1e-4 * abs(raw))
        self.noise += _NOISE_GAIN * (sigma - self.noise)
        band = max(_BAND_SIGMAS * self.noise, least_band)
        self.value = min(max(self.value + gain * (raw - self.value), raw - band), raw + band)
        # Only what two periods in a row agree on, beyond the noise, is a trend.
        agreed = max(min(abs(change), abs(self.last_change)) - band, 0.0) if change * self.last_change > 0 else 0.0
        self.trend = copysign(agreed, change)
        self.last_raw, self.last_change = raw, change
        return self.value


@dataclass(slots=True)
class Gain(Copyable):
    """A loop's gain, cut when the loop swings, as it does with a late sensor or a pressure vessel."""

    value: float = NOMINAL_GAIN
    most: float = NOMINAL_GAIN
    swing_m: float = 0.25
    shortest_swing: int = 3  # periods; noise makes shorter ones
    longest_swing_s: float = 1500.0  # slower ones are the demand's own
    undo_at: float = inf  # a cut is undone when the error has grown this many times since
    changed_at: float = 0.0
    crossed_at: float = 0.0
    size_m: float = 0.0  # of the error, on average
    size_at_cut_m: float = 0.0
    uncut_until: float = -inf
    smoothed: float = 0.0
    side: int = 0
    periods: int = 0  # since the error last changed sides
    periods_outside: int = 0
    swings: int = 0

    @property
    def slowdown(self) -> float:
        """Zero at the nominal gain."""
        return NOMINAL_GAIN / self.value - 1

    def watch(self, error_m: float, now: float) -> bool:
        """Whether this error has just led to a cut."""
        self.smoothed += 1.5 / self.shortest_swing * (error_m - self.smoothed)
        side = (self.smoothed > self.swing_m) - (self.smoothed < -self.swing_m)
        self.periods += 1
        self.size_m += (abs(self.smoothed) - self.size_m) * min(_SIZE_GAIN, self.value)
        if self.value < self.most and self.size_m > self.undo_at * self.size_at_cut_m:
            # A loop that swings by itself calms when it is slowed. This one was following a restless demand.
            self.value, self.uncut_until, self.swings = self.most, now + _UNCUT_S, 0
        if side and side == self.side:
            self.periods_outside += 1
            if self.periods_outside * self.value > _SLUGGISH_TIME_CONSTANTS and self.value < self.most:
                self._recover(now)
        elif side:
            return self._changed_sides(side, now)
        elif self.value < self.most and now - self.changed_at > _RECOVERY_S:
            self._recover(now)
        return False

    def _recover(self, now: float) -> None:
        self.value, self.changed_at, self.periods_outside = min(2 * self.value, self.most), now, 0

    def _changed_sides(self, side: int, now: float) -> bool:
        # Separate disturbances have calm between them; a swing has none.
        swung = self.periods_outside >= max(self.shortest_swing, self.periods / 3)
        swung = swung and now - self.crossed_at <= self.longest_swing_s and now >= self.uncut_until
        self.crossed_at = now
        self.swings = self.swings + 1 if swung else 0
        half_cycle = self.periods
        self.side, self.periods, self.periods_outside = side, 0, 1
        if self.swings < _SWINGS_TO_ACT:
            return False
        if self.value == self.most:
            self.size_at_cut_m = max(self.size_m, abs(self.smoothed))
        # An integrator swings with a half cycle of twice its delay, and is calm at gain × delay = 0.4.
        self.value = max(min(self.value / 2, 0.8 / half_cycle), min(_LEAST_GAIN, self.most))
        self.changed_at, self.swings = now, 0
        return True
