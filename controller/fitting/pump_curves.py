"""A pump's head and power curves from catalogue or measured points, at any speeds."""

from dataclasses import dataclass, replace
from math import log, sqrt

import numpy as np

from controller.arrays import Floats, Ints, Mask
from controller.fitting.continuity import Leeway
from controller.fitting.drop_reasons import DropReason, sift, tally
from controller.fitting.outliers import (
    FEWEST_TO_JUDGE,
    MOST_OUTLIERS,
    Points,
    Prediction,
    UndeterminedError,
    fit_without_outliers,
    line,
)
from controller.hydraulics.pump import HeadCurve, ShaftPower

_NARROWEST_SPAN = 0.1  # of the highest flow at rated speed
_TOLERANCE = 0.03  # of the median value: no smaller error makes a point an outlier
_DROOP = 0.05  # of the value: a hump in the head, or the power that recirculation takes near shut-off
_WORST_MISS = 0.1  # of the highest head: a parabola further off is of no use
_SHUT_OFF = 0.02  # of the highest flow: a meter's noise at no flow
_CLEAR_OF_ENDS = 0.1  # of the range of flow, for a point to tell the power curve's bend
_ALPHA_LIMITS = (0.1, 3.0)
_RESISTANCE_SIGMAS = 2.0
_FREE_TERMS = 5  # of a polynomial that follows any one pump, but not two
_ADD_POINTS = "Add points across the pump's range"
_USE_CATALOGUE = "Give the points, at rated speed and with their powers, as the pump type's catalogue"


@dataclass(frozen=True)
class PowerFit:
    shaft: ShaftPower
    points: Points
    assumption: str | None  # what stands in for a third point


@dataclass(frozen=True)
class PumpFit:
    curve: HeadCurve
    points: Points  # brought to rated speed by the affinity laws
    power: PowerFit | None


def fit_pump(flows: Floats, heads: Floats, powers: Floats | None = None, speeds: Floats | None = None) -> PumpFit:
    """`speeds` are relative to rated. A row without a power still counts for the head, and the other way round."""
    if speeds is None:
        speeds = np.ones_like(flows)
    faults = {
        DropReason.NO_SPEED: np.isnan(speeds),
        DropReason.AT_REST: (speeds == 0) | ((flows == 0) & (heads == 0)),
        DropReason.NEGATIVE: (speeds < 0) | (flows < 0),
    }
    speeds = np.where(speeds > 0, speeds, np.nan)
    flows, heads = flows / speeds, heads / speeds**2
    curve, points = _fit_head(flows, heads, faults, np.arange(0))
    if powers is None or not (powers > 0).any():
        return PumpFit(curve, points, None)
    # A wrong flow or speed spoils both of a row's values, so a row that one curve rejects may not bend the other.
    suspects = points.rows[~points.kept]
    no_flow = flows <= _SHUT_OFF * points.flow_range_l_s[1]
    own = {DropReason.NO_POWER: powers == 0, DropReason.NOT_SHUT_OFF: no_flow & np.isin(range(len(flows)), suspects)}
    power = _fit_power(flows, powers / speeds**3, faults | own, suspects)
    if power.points.rejected:
        curve, points = _fit_head(flows, heads, faults, power.points.rows[~power.points.kept])
    return PumpFit(curve, points, power)


def classical_power(flows: Floats, powers: Floats) -> ShaftPower | None:
    """A from the ends and the geometric mean of the flows, then B and α from logarithms. None where that fails."""
    order = np.argsort(flows)
    order = order[flows[order] > 0]
    flows, powers = flows[order], powers[order]
    first, last = float(powers[0]), float(powers[-1])
    middle = float(np.interp(sqrt(flows[0] * flows[-1]), flows, powers))
    bend = first + last - 2 * middle
    if bend <= 0 or (a := (first * last - middle**2) / bend) >= powers.min():
        return None
    log_b, alpha = line(np.log(flows), np.log(powers - a))
    return ShaftPower(a, float(np.exp(log_b)), alpha)


def _usable(
    flows: Floats, values: Floats, faults: dict[DropReason, Mask], quantity: str
) -> tuple[Ints, dict[DropReason, Ints]]:
    negative = faults[DropReason.NEGATIVE] | (values < 0)
    rows, unusable = sift(faults | {DropReason.NEGATIVE: negative, DropReason.MISSING: ~np.isfinite(flows + values)})
    if len(rows) < 2 and unusable:
        raise UndeterminedError(
            f"too few usable points with a flow and a {quantity}: {len(rows)}, and it takes 2; "
            f"left out: {tally(unusable)}. Check those columns"
        )
    _require_range(flows[rows], quantity)
    return rows, unusable


def _fit_head(flows: Floats, heads: Floats, faults: dict[DropReason, Mask], suspects: Ints) -> tuple[HeadCurve, Points]:
    def parabola(flows: Floats, heads: Floats, weights: Floats | None) -> tuple[HeadCurve, Prediction]:
        _require_range(flows, "head")
        shutoff, slope = line(flows**2, heads, weights)
        return HeadCurve(shutoff, -slope), lambda flows: shutoff + slope * flows**2

    rows, unusable = _usable(flows, heads, faults, "head")
    flows, heads = flows[rows], heads[rows]
    leeway = Leeway(_TOLERANCE * float(np.median(heads)), _DROOP)
    curve, points = fit_without_outliers(flows, heads, parabola, (2.0,), leeway, suspect=np.isin(rows, suspects))
    _require_one_curve(points, "head")
    _require_parabola(curve, points)
    return curve, replace(points, unusable=unusable)


def _require_parabola(curve: HeadCurve, points: Points) -> None:
    flows, heads, miss = points.flows_l_s[points.kept], points.values[points.kept], points.miss
    if not np.ptp(heads):
        raise UndeterminedError(f"the head does not fall: it is {heads[0]:g} m at every flow. Check that column")
    doubt = points.rms / (float(np.std(flows**2)) * sqrt(max(points.used - 2, 1)))
    unclear = curve.resistance < _RESISTANCE_SIGMAS * doubt
    falls = heads[flows.argmax()] < (1 - _TOLERANCE) * heads.max()
    if miss and falls and points.used >= FEWEST_TO_JUDGE and (unclear or miss.size > _WORST_MISS * heads.max()):
        raise UndeterminedError(
            "the head curve has a shape that a parabola cannot follow, such as a knee or a hump: at "
            f"{miss.flow_l_s:.1f} L/s the best one gives {miss.fitted:.1f} m for {miss.measured:.1f} m. "
            f"{_USE_CATALOGUE}"
        )
    if curve.resistance <= 0:
        raise UndeterminedError(
            "the head does not fall as the flow rises, as it must on one pump's curve. "
            "Check the columns, and give each row's speed if it varied"
        )
    if unclear:
        raise UndeterminedError(
            f"the heads scatter by {points.rms:.1f} m about a parabola, which hides how they fall with the flow. "
            "Add points across the pump's range; or, if the curve has a hump, give them as the pump type's catalogue"
        )


def _fit_power(flows: Floats, powers: Floats, faults: dict[DropReason, Mask], suspects: Ints) -> PowerFit:
    def power_law(
        flows: Floats, powers: Floats, weights: Floats | None
    ) -> tuple[tuple[ShaftPower, str | None], Prediction]:
        _require_range(flows, "power")
        return (found := _power_curve(flows, powers, weights)), np.vectorize(found[0].at)

    rows, unusable = _usable(flows, powers, faults, "power")
    flows, powers = flows[rows], powers[rows]
    if len(rows) > 2 and not np.ptp(powers):
        raise UndeterminedError(
            f"the power is {powers[0]:g} kW at every flow, as a motor's rating or a stuck meter would be. "
            "Give the shaft power, or fit the head alone with --ignore for that column"
        )
    leeway = Leeway(_TOLERANCE * float(np.median(powers)), _DROOP)
    (shaft, assumption), points = fit_without_outliers(
        flows, powers, power_law, (0.5, 1.0, 2.0), leeway, suspect=np.isin(rows, suspects)
    )
    _require_one_curve(points, "power")
    return PowerFit(shaft, replace(points, unusable=unusable), assumption)


def _power_curve(flows: Floats, powers: Floats, weights: Floats | None) -> tuple[ShaftPower, str | None]:
    a, b = line(flows, powers, weights)
    if b < 0:
        raise UndeterminedError(
            "the power falls as the flow rises, which a + b·Q^alpha cannot describe. "
            "Give the table as the pump type's catalogue, or fit the head alone with --ignore for the power column"
        )
    places = (flows - flows.min()) / np.ptp(flows)
    if np.any(np.abs(places - 0.5) <= 0.5 - _CLEAR_OF_ENDS):
        return _refined(classical_power(flows, powers) or ShaftPower(a, b, 1.0), flows, powers, weights), None
    two = "Power at two flows cannot give three coefficients"
    low, high = places < 0.5, places > 0.5
    if a >= 0 or min(flows.min(), powers.min()) <= 0:
        return ShaftPower(max(a, 0.0), b, 1.0), f"{two}, so alpha = 1 is assumed."
    alpha = min(log(powers[high].mean() / powers[low].mean(), flows[high].mean() / flows[low].mean()), _ALPHA_LIMITS[1])
    b = float(powers[high].mean() / flows[high].mean() ** alpha)
    return ShaftPower(0.0, b, alpha), f"{two}, and a straight line would pass under zero, so a = 0 is assumed."


def _refined(start: ShaftPower, flows: Floats, powers: Floats, weights: Floats | None) -> ShaftPower:
    from scipy.optimize import least_squares

    # In shares of the highest flow, b no longer changes by orders of magnitude with alpha.
    top = float(flows.max())
    shares, scales = flows / top, 1.0 if weights is None else np.sqrt(weights)
    lower, upper = (0.0, 0.0, _ALPHA_LIMITS[0]), (np.inf, np.inf, _ALPHA_LIMITS[1])
    first = np.clip((start.a, start.at(top) - start.a, start.alpha), lower, upper)

    def errors(x: Floats) -> Floats:
        return np.asarray(scales * (x[0] + x[1] * shares ** x[2] - powers))

    found = least_squares(errors, first, bounds=(lower, upper), x_scale="jac")
    a, rise, alpha = map(float, found.x)
    return ShaftPower(round(a, 6), rise / top**alpha, alpha)


def _require_range(flows: Floats, quantity: str) -> None:
    if len(flows) < 2:
        raise UndeterminedError(
            f"too few usable points with a flow and a {quantity}: {len(flows)}, and it takes 2. {_ADD_POINTS}"
        )
    if not flows.any():
        raise UndeterminedError(f"every flow with a {quantity} is 0. Check the flow's column and its meter")
    if np.ptp(flows) <= _NARROWEST_SPAN * flows.max():
        raise UndeterminedError(
            f"too narrow a range of flow for the {quantity}: at rated speed the points lie between {flows.min():.1f} "
            f"and {flows.max():.1f} L/s, and the fit needs flows over {100 * _NARROWEST_SPAN:.0f} % apart. "
            f"{_ADD_POINTS}"
        )


def _require_one_curve(points: Points, quantity: str) -> None:
    if points.rejected <= MOST_OUTLIERS * len(points.kept):
        return
    far = f"{points.rejected} of {len(points.kept)} lie far from the best one"
    if _smooth(points):
        raise UndeterminedError(
            f"the {quantity} curve has a shape that the formula cannot follow, such as a knee or a hump: {far}. "
            f"{_USE_CATALOGUE}"
        )
    raise UndeterminedError(
        f"the {quantity}s follow no single curve: {far}, as when pumps or speeds are mixed. "
        "Give one pump's rows, each with its speed"
    )


def _smooth(points: Points) -> bool:
    """Whether a freer curve passes close to them all."""
    flows, values = points.flows_l_s, points.values
    terms = np.vander(flows / flows.max(), _FREE_TERMS)
    errors = terms @ np.linalg.lstsq(terms, values, rcond=None)[0] - values
    return bool(np.abs(errors).max() <= _TOLERANCE * np.median(values))
