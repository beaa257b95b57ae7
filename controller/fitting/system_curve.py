"""The required-head curve H = H0 + S·Q^β from measured flows and heads."""

from dataclasses import dataclass
from functools import partial
from math import sqrt

import numpy as np

from controller.arrays import Floats
from controller.fitting.continuity import Leeway
from controller.fitting.outliers import (
    MOST_OUTLIERS,
    OUTLIER_SIGMAS,
    Points,
    Prediction,
    UndeterminedError,
    about_trend,
    fit_without_outliers,
    independent_rows,
    line,
    rms,
)
from controller.hydraulics.station import SystemCurve

FEWEST_ROWS = 10
_NARROWEST_SPAN = 0.15  # of the high flow, between the 5th and 95th percentiles
_FEWEST_APART = 3  # rows outside a narrow crowd, for them to give the range
_LEEWAY = Leeway(tolerance=0.15, levels_off=True)
_MOST_DOUBT_M = 1.0  # standard error of the curve at the ends of the range
_EXPONENT_SIGMAS = 3.0
_EXPONENT_GAIN_M = 0.01


@dataclass(frozen=True)
class CurveFit(Points):
    curve: SystemCurve
    exponent_fitted: bool  # false where the data could not tell it from the one assumed


def fit_system(flows: Floats, heads: Floats, assumed_exponent: float) -> CurveFit:
    """Rows are in order of time, finite, and with flows above zero."""

    def best(flows: Floats, heads: Floats, weights: Floats | None) -> tuple[SystemCurve, Prediction]:
        _require_rows(flows)
        return (curve := _best_curve(flows, heads, weights, assumed_exponent)), partial(_heads, curve)

    _require_rows(flows)
    exponents = (assumed_exponent, 1.0, 1.5, 2.0)
    curve, rows = fit_without_outliers(flows, heads, best, exponents, _LEEWAY, most_rounds=8)
    fit = CurveFit(flows, heads, rows.residuals, rows.kept, rows.miss, curve, curve.exponent != assumed_exponent)
    _require_range(flows[fit.kept], heads[fit.kept], curve)
    _require_sense(fit)
    return fit


def _heads(curve: SystemCurve, flows: Floats) -> Floats:
    return curve.static_m + curve.resistance * flows**curve.exponent


def _best_curve(flows: Floats, heads: Floats, weights: Floats | None, assumed_exponent: float) -> SystemCurve:
    from scipy.optimize import minimize_scalar

    def curve_with(exponent: float) -> SystemCurve:
        return SystemCurve(*line(flows**exponent, heads, weights), exponent)

    def error_with(exponent: float) -> float:
        return rms(heads - _heads(curve_with(exponent), flows), weights)

    found = minimize_scalar(error_with, bounds=(1.0, 2.0), method="bounded", options={"xatol": 1e-4})
    free = curve_with(round(float(found.x), 3))
    residuals = heads - _heads(free, flows)
    gain = error_with(assumed_exponent) ** 2 - rms(residuals, weights) ** 2
    by_chance = (_EXPONENT_SIGMAS * rms(residuals)) ** 2 / max(independent_rows(residuals) - 3, 1.0)
    return free if gain > max(by_chance, _EXPONENT_GAIN_M**2) else curve_with(assumed_exponent)


def _require_rows(flows: Floats) -> None:
    if len(flows) < FEWEST_ROWS:
        raise UndeterminedError(f"too few usable rows: {len(flows)}, and the fit needs {FEWEST_ROWS}")
    ordered = np.sort(flows)
    cut = min(_FEWEST_APART - 1, len(flows) // 20)
    if ordered[cut] > (1 - _NARROWEST_SPAN) * ordered[-1 - cut]:
        raise _too_narrow(flows)


def _require_range(flows: Floats, heads: Floats, curve: SystemCurve) -> None:
    """A few rows at night or at the peak give the range only if the crowd's own slope bears them out."""
    low, high = np.percentile(flows, (5, 95))
    if high - low >= _NARROWEST_SPAN * high:
        return
    crowd = (flows >= low) & (flows <= high)
    terms = flows[crowd] ** curve.exponent
    static, slope = line(terms, heads[crowd])
    errors = heads[crowd] - static - slope * terms
    clear = slope * terms.std() * sqrt(independent_rows(errors)) > OUTLIER_SIGMAS * rms(errors)
    if not (clear and slope / 2 <= curve.resistance <= 2 * slope):
        raise _too_narrow(flows)


def _too_narrow(flows: Floats) -> UndeterminedError:
    low, high = np.percentile(flows, (5, 95))
    return UndeterminedError(
        f"too narrow a range of flow: nine rows in ten lie between {low:.1f} and {high:.1f} L/s, "
        f"and the fit needs flows at least {100 * _NARROWEST_SPAN:.0f} % apart"
    )


def _require_sense(fit: CurveFit) -> None:
    if fit.rejected > MOST_OUTLIERS * len(fit.kept):
        raise UndeterminedError(
            f"the rows follow no single curve: {fit.rejected} of {len(fit.kept)} lie far from the best one, "
            "as after a change in the network or in a gauge"
        )
    low, high = fit.flow_range_l_s
    if fit.curve.resistance < 0:
        raise UndeterminedError(
            f"the required head falls as the flow rises, from {fit.curve.head(low):.1f} m at {low:.1f} L/s "
            f"to {fit.curve.head(high):.1f} m at {high:.1f} L/s, as when a gauge is stuck or two are swapped"
        )
    terms = fit.flows_l_s[fit.kept] ** fit.curve.exponent
    reach = float(np.abs(terms - terms.mean()).max() / terms.std())
    errors = fit.residuals[fit.kept]
    if fit.miss and fit.miss.size > OUTLIER_SIGMAS * rms(scatter := about_trend(fit.flows_l_s[fit.kept], errors)):
        errors = scatter  # the miss is no doubt, and is reported as what it is
    doubt = rms(errors) * sqrt((1 + reach**2) / independent_rows(errors))
    if doubt > _MOST_DOUBT_M:
        raise UndeterminedError(f"the rows scatter by {fit.rms:.1f} m, which leaves the curve {doubt:.1f} m in doubt")
