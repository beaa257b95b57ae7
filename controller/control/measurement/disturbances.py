"""Sudden rises in a series of one-minute means: of flow at a burst, or of lost head when a main is taken out."""

from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from controller.control import tuning
from controller.control.measurement.scatter import Scatter
from controller.control.tick import clamp

# Minutes: the level before a rise, and that after it, with one between. An older stretch gives the day's own trend.
_BEFORE, _AFTER, _KEPT = 6, 7, 26


class Rise(NamedTuple):
    since: float
    level: float  # before it
    size: float


class Series(NamedTuple):
    means: tuple[float, ...] = ()
    scatter: Scatter = Scatter()
    rise: Rise | None = None


def followed(series: Series, mean: float, calm: bool, load: float, least: float, sudden: float, now: float) -> Series:
    """A rise must stand out from the scatter. It must also be `least` and last, or be `sudden` within a minute."""
    means, scatter, rise = series
    if rise is not None:
        over = fmean((*means, mean)) < rise.level + rise.size / 2 or now - rise.since > tuning.SHIFT_S
        return Series((), scatter) if over else Series((mean,), scatter, rise)
    # While the pumps catch up the flow understates the demand, so only a rise says anything.
    if not calm and (not means or mean < fmean(means[-_BEFORE:])):
        return Series(means, scatter.learned(None, load, least))
    means, sigma = (*means[1 - _KEPT :], mean), scatter.at_most(load)
    if len(means) > 4:
        level, held = fmean(means[-_BEFORE - 3 : -3]), min(means[-2:])
        if (
            held - level > 2 * tuning.RISE_SIGMAS * sigma
            and held - means[-4] > sudden
            and mean - means[-2] < (held - level) / 4
        ):
            return Series((mean,), scatter, Rise(now, level, held - level))
    if len(means) > _BEFORE + _AFTER:
        level = fmean(means[-_AFTER - 1 - _BEFORE : -_AFTER - 1])
        trend = max(level - fmean(means[:_BEFORE]), 0.0) / 3 if len(means) == _KEPT else 0.0
        size = fmean(means[-_AFTER:]) - level
        if size - trend > max(tuning.RISE_SIGMAS * sigma, least) and _is_step(means[-20:], sigma):
            return Series((mean,), scatter, Rise(now, level, size))
    return Series(means, scatter.learned(mean if calm else None, load, least / 100))


def _is_step(means: Sequence[float], sigma: float) -> bool:
    """Whether a step fits better than a town's own rises: one that goes on, or, clearly, one of five minutes."""
    minutes = range(len(means))

    def best_fit(length: float, starts: Iterable[float]) -> float:
        explained = 0.0
        for start in starts:
            shape = [clamp((minute - start) / length, 0.0, 1.0) for minute in minutes]
            middle = fmean(shape)
            product = sum((part - middle) * mean for part, mean in zip(shape, means, strict=True))
            explained = max(explained, max(product, 0.0) ** 2 / sum((part - middle) ** 2 for part in shape))
        return explained

    step = best_fit(2, [len(means) - _AFTER - 2 + shift for shift in (-0.5, 0.0, 0.5)])
    return step > best_fit(len(means), minutes[:-2]) and step + 4 * sigma**2 > best_fit(5, minutes[:-2])
