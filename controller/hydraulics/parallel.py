"""Pumps in parallel on one header."""

from collections.abc import Sequence

from controller.hydraulics.pump import HeadCurve
from controller.hydraulics.roots import falling_root

#: A pump's curve and its relative speed.
Spinning = tuple[HeadCurve, float]


def total_flow(pumps: Sequence[Spinning], head: float) -> float:
    total = 0.0
    for curve, speed in pumps:
        total += curve.flow(head, speed)
    return total


def header_head(pumps: Sequence[Spinning], flow: float) -> float:
    """The head at which these pumps together deliver `flow`; negative beyond their run-out."""
    alone = max([curve.head(flow, speed) for curve, speed in pumps])
    if len(pumps) == 1 or flow <= 0:
        return alone
    # At least one pump carries an even share or more, and at least one an even share or less.
    even = [curve.head(flow / len(pumps), speed) for curve, speed in pumps]
    return falling_root(lambda head: total_flow(pumps, head) - flow, max(alone, min(even)), max(even), flow * 1e-7)
