"""A root finder for the control cycle, which cannot afford scipy's import time and memory."""

from collections.abc import Callable

_MOST_ITERATIONS = 80


def falling_root(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Where a falling function is within `tolerance` of zero, or the nearer end if nowhere (the Illinois method)."""
    at_low = function(low)
    if at_low <= tolerance:
        return low
    at_high = function(high)
    if at_high >= -tolerance:
        return high
    guess, moved_last = low, 0
    for _ in range(_MOST_ITERATIONS):
        guess = low + (high - low) * at_low / (at_low - at_high)
        value = function(guess)
        if abs(value) <= tolerance:
            break
        if value > 0:
            if moved_last < 0:
                at_high /= 2
            low, at_low, moved_last = guess, value, -1
        else:
            if moved_last > 0:
                at_low /= 2
            high, at_high, moved_last = guess, value, 1
    return guess
