"""What the fits share: telling gross errors from scatter, and refusing data that settle nothing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from config.errors import InputError
from controller.arrays import Floats, Ints, Mask
from controller.fitting.continuity import Leeway, Neighbours
from controller.fitting.drop_reasons import DropReason

OUTLIER_SIGMAS = 3.5
MOST_OUTLIERS = 0.35
_SIGMA_PER_MEDIAN = 1.4826  # of the absolute values of normal errors
_CANDIDATES = 200
_SAMPLE_ROWS = 2000
FEWEST_TO_JUDGE = 8
_STRETCHES = 10  # of the range of flow
_FULL_STRETCH = 5  # rows: where the formula cannot follow them all, more give a stretch no more weight
_SCATTER_GROUPS, _FEWEST_IN_GROUP = 5, 20
_MOSTLY_FORMULA = 0.75  # where the noise explains less of the errors than this, the rest is the formula's
_MOST_WIDENING = 0.15  # of the change in the fitted value: 3.5 standard deviations of a flow meter's 2 %, squared

Fitted = TypeVar("Fitted")
Prediction = Callable[[Floats], Floats]


class UndeterminedError(InputError):
    """The data cannot determine the curve. The message says why."""


class Miss(NamedTuple):
    """A stretch of flow in which the kept rows lie to one side of the curve."""

    flow_l_s: float
    measured: float
    fitted: float

    @property
    def size(self) -> float:
        return abs(self.measured - self.fitted)


@dataclass(frozen=True)
class Points:
    """The measurements of a fit, outliers included."""

    flows_l_s: Floats
    values: Floats
    residuals: Floats  # measured − fitted
    kept: Mask
    miss: Miss | None  # the worst, if it is beyond both the tolerance and chance
    unusable: Mapping[DropReason, Ints] = field(default_factory=dict, kw_only=True)  # the source's other rows

    @property
    def rows(self) -> Ints:
        """Each measurement's row in the source."""
        others = np.concatenate([np.arange(0), *self.unusable.values()])
        return np.delete(np.arange(len(self.kept) + len(others)), others)

    @property
    def dropped(self) -> dict[DropReason, Ints]:
        """The source's rows that do not count, outliers first."""
        return ({DropReason.OUTLIER: self.rows[~self.kept]} if self.rejected else {}) | dict(self.unusable)

    @property
    def rms(self) -> float:
        return rms(self.residuals[self.kept])

    @property
    def flow_range_l_s(self) -> tuple[float, float]:
        flows = self.flows_l_s[self.kept]
        return float(flows.min()), float(flows.max())

    @property
    def used(self) -> int:
        return int(self.kept.sum())

    @property
    def rejected(self) -> int:
        return len(self.kept) - self.used


def rms(values: Floats, weights: Floats | None = None) -> float:
    return float(np.sqrt(np.average(values * values, weights=weights)))


def line(x: Floats, y: Floats, weights: Floats | None = None) -> tuple[float, float]:
    """Intercept and slope by least squares."""
    mean_x, mean_y = np.average(x, weights=weights), np.average(y, weights=weights)
    spread = float(np.average((x - mean_x) ** 2, weights=weights))
    slope = float(np.average((x - mean_x) * (y - mean_y), weights=weights)) / spread if np.ptp(x) > 0 else 0.0
    return float(mean_y - slope * mean_x), slope


def independent_rows(residuals: Floats) -> float:
    """Errors that last for many rows count once."""
    total = float(np.sum(residuals * residuals))
    correlation = max(0.0, float(np.sum(residuals[1:] * residuals[:-1])) / total) if total > 0 else 0.0
    return max(3.0, len(residuals) * (1 - correlation) / (1 + correlation))


def about_trend(flows: Floats, residuals: Floats) -> Floats:
    """The scatter alone, without the formula's own error in each stretch of flow."""
    scatter, stretches = residuals.copy(), _stretches(flows)
    for own in (stretches == stretch for stretch in np.unique(stretches)):
        intercept, slope = line(flows[own], residuals[own])
        scatter[own] -= intercept + slope * flows[own]
    return scatter


def fit_without_outliers(
    flows: Floats,
    values: Floats,
    fit: Callable[[Floats, Floats, Floats | None], tuple[Fitted, Prediction]],
    exponents: tuple[float, ...],
    leeway: Leeway,
    most_rounds: int = 6,
    suspect: Mask | None = None,
) -> tuple[Fitted, Points]:
    """An outlier is far from the formula, and does not continue its neighbours either.

    `fit` takes flows, values and weights, and gives its result and the values that it predicts. A `suspect` row is
    kept only if the formula follows it.
    """
    kept = _consensus(flows, values, exponents, leeway.tolerance)
    for rounds_left in reversed(range(most_rounds)):
        fitted, predict = fit(flows[kept], values[kept], None)
        residuals = values - predict(flows)
        near = _within_scatter(residuals, kept, leeway.tolerance)
        if not rounds_left or np.array_equal(near, kept):
            break
        kept = near
    if len(flows) >= FEWEST_TO_JUDGE:
        neighbours = Neighbours(flows, values - residuals, residuals, kept, leeway)
        eligible = np.ones_like(kept) if suspect is None else ~suspect
        limits = _limits(values - residuals, residuals, kept, leeway.tolerance)
        trusted = kept & ~_spikes(flows, residuals, kept, leeway.tolerance, limits)
        near, kept = kept, neighbours.continued(trusted, eligible & ~(kept & ~trusted), limits)
        if not np.array_equal(near, kept):
            fitted, predict = fit(flows[kept], values[kept], None)
            residuals = values - predict(flows)
    if miss := _worst_miss(flows[kept], values[kept], residuals[kept], leeway.tolerance):
        # By plain least squares a crowd of rows would outvote the few at shut-off, or at the peak.
        stretches = _stretches(flows[kept])
        weights = np.minimum(_FULL_STRETCH / np.bincount(stretches)[stretches], 1.0)
        fitted, predict = fit(flows[kept], values[kept], weights)
        residuals = values - predict(flows)
        miss = _worst_miss(flows[kept], values[kept], residuals[kept], leeway.tolerance)
    return fitted, Points(flows, values, residuals, kept, miss)


def _limits(fitted: Floats, residuals: Floats, kept: Mask, tolerance: float) -> Floats:
    """The greatest error by chance in each row. A flow meter's noise scatters them more where the curve is steep."""
    sizes, levels = np.abs(residuals[kept]), fitted[kept]
    usual = max(tolerance, _outlier_limit(float(np.median(sizes)), len(sizes)))
    if len(sizes) < _SCATTER_GROUPS * _FEWEST_IN_GROUP:
        return np.full(len(fitted), usual)
    groups = np.array_split(np.argsort(levels), _SCATTER_GROUPS)
    base, growth = line(*(np.array([np.median(each[group]) for group in groups]) for each in (levels, sizes)))
    own = _outlier_limit(1.0, len(sizes)) * (base + growth * fitted)
    return np.asarray(np.clip(own, usual, usual + _MOST_WIDENING * np.abs(fitted - np.median(levels))))


def _spikes(flows: Floats, residuals: Floats, kept: Mask, tolerance: float, limits: Floats) -> Mask:
    """Kept rows that stand out from both neighbours. Where the formula fits poorly, its own error would hide them."""
    rows = np.flatnonzero(kept)[np.argsort(flows[kept], kind="stable")]
    steps, spikes = np.diff(residuals[rows]), np.zeros_like(kept)
    limit = max(tolerance, _outlier_limit(float(np.median(np.abs(steps))) / 2**0.5, len(rows)))
    if len(rows) < FEWEST_TO_JUDGE or limit >= _MOSTLY_FORMULA * limits.min():
        return spikes
    heights = np.where(steps[:-1] * steps[1:] < 0, np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])), 0.0)
    apart = np.diff(flows[rows]) > 0  # rows of one flow have no order
    # After a spike the residual comes back and goes on as before; after a knee it keeps its new slope.
    around = np.abs(np.concatenate([[0.0], steps, [0.0]]))
    spikes[rows[1:-1]] = (
        apart[:-1] & apart[1:] & (heights > limit) & (heights > 2 * np.maximum(around[:-3], around[3:]))
    )
    return spikes


def _stretches(flows: Floats) -> Ints:
    return np.digitize(flows, np.linspace(flows.min(), flows.max(), _STRETCHES + 1)[1:-1])


def _worst_miss(flows: Floats, values: Floats, residuals: Floats, tolerance: float) -> Miss | None:
    stretches, misses, scatter = _stretches(flows), [], about_trend(flows, residuals)
    # From one flow to the next, the formula's own error hardly changes.
    steps = np.abs(np.diff(residuals[np.argsort(flows, kind="stable")]))
    noise = _SIGMA_PER_MEDIAN * float(np.median(steps)) / 2**0.5 if len(flows) >= FEWEST_TO_JUDGE else 0.0
    for stretch in np.unique(stretches):
        own = stretches == stretch
        off, measured = float(residuals[own].mean()), float(values[own].mean())
        chance = max(noise, rms(scatter[own])) / min(independent_rows(scatter[own]), int(own.sum())) ** 0.5
        if abs(off) > max(tolerance, OUTLIER_SIGMAS * chance):
            misses.append(Miss(float(flows[own].mean()), measured, measured - off))
    return max(misses, key=lambda miss: miss.size, default=None)


def _within_scatter(residuals: Floats, kept: Mask, tolerance: float) -> Mask:
    """The rows that are no outliers, judged by the scatter of those kept so far. None within `tolerance` is one."""
    if len(residuals) < FEWEST_TO_JUDGE:
        return np.ones(len(residuals), dtype=np.bool_)
    sizes = np.abs(residuals)
    return sizes <= max(tolerance, _outlier_limit(float(np.median(sizes[kept])), int(kept.sum())))


def _consensus(flows: Floats, values: Floats, exponents: tuple[float, ...], tolerance: float) -> Mask:
    """The rows near the curve a + b·Q^exponent on which most rows agree, among curves through two of them.

    Least squares, even reweighted, would follow a few wild flows.
    """
    if len(flows) < FEWEST_TO_JUDGE:
        return np.ones(len(flows), dtype=np.bool_)
    random = np.random.default_rng(0)  # the same data always give the same curve
    sample = random.choice(len(flows), min(len(flows), _SAMPLE_ROWS), replace=False)
    first, second = random.choice(sample, (2, _CANDIDATES * len(exponents)))
    powers = np.repeat(exponents, _CANDIDATES)
    run = flows[second] ** powers - flows[first] ** powers
    slopes = np.divide(values[second] - values[first], run, out=np.zeros_like(run), where=run != 0)
    intercepts = values[first] - slopes * flows[first] ** powers
    sizes = np.abs(values[sample] - intercepts[:, None] - slopes[:, None] * flows[sample] ** powers[:, None])
    limit = max(tolerance, _outlier_limit(float(np.median(sizes, axis=1).min()), len(sample)))
    # The median alone would be content with a curve through a crowd of rows at one flow.
    best = int(np.argmin(np.sum(np.minimum(sizes, limit) ** 2, axis=1)))
    near: Mask = np.abs(values - intercepts[best] - slopes[best] * flows ** powers[best]) <= limit
    return near


def _outlier_limit(median_size: float, rows: int) -> float:
    # A curve fitted to few rows lies closer to them than the truth does.
    return OUTLIER_SIGMAS * _SIGMA_PER_MEDIAN * median_size * (1 + 10 / max(rows - 2, 1))
