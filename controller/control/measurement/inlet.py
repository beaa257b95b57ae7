"""The reservoir's level and the suction: a false fall of either would stop the pumps."""

from typing import NamedTuple

from controller.control import tuning

#: The least leap that is doubted, as a share of the pumps' shut-off head. A main's pressure moves more than a level.
_LEAPS = {"level": tuning.FROZEN_MISFIT, "suction": tuning.MOST_STEP_HEAD}


class Inlet(NamedTuple):
    """As last believed."""

    value_m: float
    witness_m: float | None = None  # what the discharge then made it, less what the pumps added; wear lowers this
    refused_m: float | None = None  # what it shows now, if that is a fall which its witness does not show


def judged(before: Inlet, quantity: str, value_m: float, witness_m: float | None, shutoff_head_m: float) -> Inlet:
    """A true leap shows in the witness. While there is none, as in a change of pumps, a refused value stays so."""
    (last_m, then_m, refused_m), leap_m = before, _LEAPS[quantity] * shutoff_head_m
    if witness_m is None or then_m is None:
        false = refused_m is not None and last_m - value_m > leap_m and abs(value_m - refused_m) < leap_m / 3
    elif value_m - last_m > max(leap_m, 3 * (witness_m - then_m)):
        # The end of a spike must not look like a false fall. No wear puts a true value under its witness, though.
        return Inlet(value_m, witness_m) if then_m - last_m > leap_m else Inlet(last_m, then_m)
    else:
        # It was the last value that was false, if no wear explains it and the witness bears this one out.
        mended = last_m - then_m > tuning.MOST_STEP_HEAD * shutoff_head_m and abs(value_m - witness_m) <= leap_m / 2
        false = last_m - value_m > max(leap_m, 3 * (then_m - witness_m)) and not mended
    return Inlet(last_m, then_m, value_m) if false else Inlet(value_m, witness_m)
