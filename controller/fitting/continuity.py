"""Tells rows that a formula cannot follow from gross errors: true rows continue the curve that their neighbours draw.

A fault makes a jump, or gives a value that belongs to another flow. All the work is on residuals from the formula.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats, Ints, Mask

_BANDS = 40  # across the range of flow; the rows in one band are one point of the curve
_MOST_ROUNDS = 8
_LEAST_GROUP = 0.25  # of a band's rows, for them to be more than chance
# Past the last row, the curve's change against the formula's. A straight line for a parabola doubles it at zero flow.
_FLATTEST, _STEEPEST = 0.5, 2.0
_DROOP_REACH = 0.2  # of the greatest flow: over this much a hump can fall by its whole height


class Leeway(NamedTuple):
    """What a true curve may do beside its formula."""

    tolerance: float  # no smaller error makes an outlier
    droop: float = 0.0  # a share of the value, by which it may turn aside towards zero flow
    levels_off: bool = False  # towards zero flow, as when a higher point comes to dictate


class _FlowBand(NamedTuple):
    flow: float
    fitted: float
    residual: float


class Neighbours:
    def __init__(self, flows: Floats, fitted: Floats, residuals: Floats, trusted: Mask, leeway: Leeway) -> None:
        self._flows, self._fitted, self._residuals, self._leeway = flows, fitted, residuals, leeway
        self._top = float(flows[trusted].max())
        self._bands = np.floor(flows / (float(np.ptp(flows[trusted])) / _BANDS))

    def continued(self, kept: Mask, eligible: Mask, limits: Floats) -> Mask:
        """The kept rows, and those eligible ones that continue them to within their `limits`."""
        for side in (-1, 1):
            kept = self._outvoted(kept, eligible, limits, side)
        for _ in range(_MOST_ROUNDS):
            grown = kept | (eligible & self._between(kept, limits))
            for side in (-1, 1):
                grown[self._beyond(grown, eligible, limits, side)] = True
            if np.array_equal(grown, kept):
                break
            kept = grown
        return kept

    def _outvoted(self, kept: Mask, eligible: Mask, limits: Floats, side: int) -> Mask:
        """In the last band, a slip that happens to suit the formula gives way to more rows that continue the curve."""
        last = self._bands == side * (side * self._bands[kept]).max()
        if (last & eligible & ~kept).sum() <= (last & kept).sum():
            return kept
        others: Mask = kept & ~last
        rivals = self._beyond(others, eligible & last & ~kept, limits, side)
        if len(rivals) <= (last & kept).sum():
            return kept
        at, fitted, off = self._curve(others)
        end, values = (-1 if side > 0 else 0), self._fitted + self._residuals
        tangent = 2 * (fitted + off)[end] - np.interp(2 * at[end] - self._flows[rivals].mean(), at, fitted + off)
        if abs(values[rivals].mean() - tangent) >= abs(values[last & kept].mean() - tangent):
            return kept
        others[rivals] = True
        return others

    def _curve(self, kept: Mask) -> tuple[Floats, ...]:
        """Each band's mean flow, fitted value and residual."""
        _, band, counts = np.unique(self._bands[kept], return_inverse=True, return_counts=True)
        return tuple(np.bincount(band, each[kept]) / counts for each in (self._flows, self._fitted, self._residuals))

    def _between(self, kept: Mask, limits: Floats) -> Mask:
        """A bend lies between the chord across a gap and the tangents at its sides."""
        at, _, off = self._curve(kept)
        rows = np.flatnonzero(~kept & (self._flows >= self._flows[kept].min()))
        rows = rows[self._flows[rows] <= self._flows[kept].max()]
        flows = self._flows[rows]
        after = np.minimum(np.maximum(np.searchsorted(at, flows), 1), len(at) - 1)
        chord = np.interp(flows, at, off)
        # Mirrored about the gap's side, so that a short, noisy slope is not carried far.
        tangents = [2 * off[side] - np.interp(2 * at[side] - flows, at, off) for side in (after - 1, after)]
        low, high = np.minimum(chord, np.maximum(*tangents)), np.maximum(chord, np.minimum(*tangents))
        near = np.zeros_like(kept)
        near[rows] = np.abs(self._residuals[rows] - np.clip(self._residuals[rows], low, high)) <= limits[rows]
        return near

    def _beyond(self, kept: Mask, eligible: Mask, limits: Floats, side: int) -> Ints:
        """Band by band, outwards from the lowest (-1) or highest (1) kept flow."""
        curve = [_FlowBand(*band) for band in zip(*self._curve(kept), strict=True)][::side]
        outside = np.flatnonzero(eligible & (side * self._flows > (side * self._flows[kept]).max()))
        candidates = list(self._agreeing(outside, limits, side))
        found, refused = [outside[:0]], np.inf
        for place, (band, rows) in enumerate(candidates):
            limit = float(limits[rows].max())
            ahead = [each for each, _ in candidates[place : place + 3]]
            # A faulty gauge keeps its offset, until the growing leeway would cover it.
            same_fault = abs(band.residual - refused) <= min(2 * limit, abs(band.residual - curve[-1].residual))
            if not same_fault and (self._within_reach(curve, band, limit, side) or _knee(curve[-1], ahead, limit)):
                curve.append(band)
                found.append(rows)
                refused = np.inf
            else:
                refused = band.residual
        return np.concatenate(found)

    def _agreeing(self, rows: Ints, limits: Floats, side: int) -> Iterator[tuple[_FlowBand, Ints]]:
        """Each band's groups of rows that agree. A flow meter that drops out leaves all sorts of values at one flow."""
        rows = rows[np.lexsort((self._residuals[rows], side * self._bands[rows]))]
        for band in np.split(rows, np.flatnonzero(np.diff(self._bands[rows])) + 1) if len(rows) else ():
            for own in np.split(band, np.flatnonzero(np.diff(self._residuals[band]) > 2 * limits[band[1:]]) + 1):
                near = own[np.abs(self._residuals[own] - np.median(self._residuals[own])) <= limits[own]]
                if 2 * len(near) > len(own) and len(near) > _LEAST_GROUP * len(band):
                    columns = self._flows, self._fitted, self._residuals
                    yield _FlowBand(*(float(each[near].mean()) for each in columns)), near

    def _within_reach(self, curve: list[_FlowBand], band: _FlowBand, limit: float, side: int) -> bool:
        last = curve[-1]
        distance = abs(band.flow - last.flow)
        back = next((each for each in reversed(curve[:-1]) if abs(last.flow - each.flow) >= distance > 0), None)
        changes = [band.fitted - last.fitted]
        tangent = []
        if back is not None:
            spans = distance / abs(last.flow - back.flow)
            changes.append(changes[0] + spans * (last.residual - back.residual))
            tangent.append(spans * (last.fitted + last.residual - back.fitted - back.residual))
        flattest = 0.0 if side < 0 and self._leeway.levels_off else _FLATTEST
        reach = [share * change for share in (flattest, _STEEPEST) for change in changes] + tangent
        if side < 0:
            limit += self._leeway.droop * abs(last.fitted) * min(distance / (_DROOP_REACH * self._top), 1.0)
        return min(reach) - limit <= changes[0] + band.residual - last.residual <= max(reach) + limit


def _knee(last: _FlowBand, ahead: list[_FlowBand], limit: float) -> bool:
    """Whether three bands in a row leave the formula ever faster, on its steep side. Wild flows lie on the flat one."""
    if len(ahead) < 3:
        return False
    flows, fitted, residuals = np.diff(np.array([last, *ahead]), axis=0).T
    steps, runs = residuals * np.sign(fitted), np.abs(flows)
    if steps.min() <= 0 or steps[1:].sum() <= limit or runs.min() <= 0:
        return False
    return bool((steps[1:] / runs[1:] >= _FLATTEST * steps[0] / runs[0]).all())
