"""Why a fit leaves a row out."""

from collections.abc import Mapping
from enum import StrEnum

import numpy as np

from config.mistakes import counted
from controller.arrays import Ints, Mask


class DropReason(StrEnum):
    """The value is the words for a reader; the name, in lower case, is the code in JSON."""

    OUTLIER = "far from the curve and its neighbours"
    MISSING = "a value is missing"
    NEGATIVE = "a value is negative"
    NO_SPEED = "the speed is missing"
    AT_REST = "the pump is at rest"
    NO_POWER = "the power reads zero"
    NOT_SHUT_OFF = "no flow, but not the shut-off head"
    NO_FLOW = "nothing flows"
    DRY_POINT = "a dictating point is dry"
    DISTURBED = "a disturbance"


def sift(faults: Mapping[DropReason, Mask]) -> tuple[Ints, dict[DropReason, Ints]]:
    """The rows without a fault, and the others under their first."""
    first = np.argmax([*faults.values(), np.ones_like(next(iter(faults.values())))], axis=0)
    unusable = {reason: np.flatnonzero(first == place) for place, reason in enumerate(faults)}
    return np.flatnonzero(first == len(faults)), {reason: rows for reason, rows in unusable.items() if len(rows)}


def tally(dropped: Mapping[DropReason, Ints]) -> str:
    return ", ".join(f"{counted(len(rows), 'row')} ({reason})" for reason, rows in dropped.items())
