"""How many of the plant's true one-minute means of ΔH meet the target."""

from collections.abc import Callable
from datetime import datetime

from simulators.plant.plant import Plant

_MINUTE_S = 59.999  # sums of control periods fall a hair short of 60
_ROUNDING_M = 1e-6


class Minutes:
    """Judges ΔH at the point furthest below its target. A minute ends at the first `follow` that completes it."""

    def __init__(self, plant: Plant, wall_at: Callable[[float], datetime]) -> None:
        self._plant = plant
        self._wall_at = wall_at
        self._began_s = self._surplus_m_s = 0.0
        self._count = self._met = 0

    @property
    def met_share(self) -> float | None:
        """None before a minute has passed."""
        return self._met / self._count if self._count else None

    def follow(self) -> None:
        now, surplus_m_s = self._plant.now, self._plant.totals.surplus_m_s
        if (length_s := now - self._began_s) >= _MINUTE_S:
            mean_m = (surplus_m_s - self._surplus_m_s) / length_s
            self._count += 1
            self._met += mean_m >= self._target_m(now - length_s / 2) - _ROUNDING_M
            self._began_s, self._surplus_m_s = now, surplus_m_s

    def _target_m(self, at_s: float) -> float:
        points, surplus_m = self._plant.site.points, self._plant.surplus_m
        # The same choice of point as in the plant's totals.
        point = points[min(points, key=lambda name: surplus_m[name] - points[name].target_surplus_m)]
        return point.target_at(self._wall_at(at_s)) if point.timetable else point.target_surplus_m
