"""A table's rows in order of time, and an account of what is missing from them."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats, Ints
from controller.tables.spoilt import counted

_GAP_STEPS = 6  # of the usual step


def usual_step_s(times: Floats) -> float:
    steps = np.diff(times)
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else float(SECONDS_PER_HOUR)


def longest_hold_s(times: Floats) -> float:
    """A longer time between two values is a gap. A logger that writes on change may be silent for an hour."""
    return max(_GAP_STEPS * usual_step_s(times), SECONDS_PER_HOUR)


@dataclass(frozen=True, slots=True)
class Timeline:
    times: Floats  # strictly rising
    slots: NDArray[np.intp]  # each row's place in the times
    lines: Ints  # each row's line in the file
    zone: tzinfo

    @classmethod
    def of(cls, instants: Floats, lines: Ints, zone: tzinfo) -> "Timeline":
        times, slots = np.unique(instants, return_inverse=True)
        return cls(times, slots, lines, zone)

    def place(self, values: Floats) -> Floats:
        """One value for each time: the last that the file gives."""
        given = np.flatnonzero(~np.isnan(values))
        last = np.full(len(self.times), -1)
        np.maximum.at(last, self.slots[given], given)
        return np.where(last >= 0, values[last], np.nan)

    def repeats(self) -> list[str]:
        if len(self.times) == len(self.slots):
            return []
        firsts = np.unique(self.slots, return_index=True)[1]
        return counted("A time is repeated, and its last row counts", np.delete(self.lines, firsts))

    def gaps(self) -> list[str]:
        steps = np.diff(self.times)
        long = steps > longest_hold_s(self.times)
        return self.gap_note("No rows", self.times[:-1][long], steps[long])

    def gap_note(self, what: str, starts: Floats, lengths_s: Floats) -> list[str]:
        if not len(starts):
            return []
        hours = lengths_s / SECONDS_PER_HOUR
        start = datetime.fromtimestamp(starts[hours.argmax()], self.zone)
        several = f" in {len(starts)} gaps; the longest is {round(hours.max(), 2):g} h" if len(starts) > 1 else ""
        return [f"{what} for {round(hours.sum(), 2):g} h{several} from {start:%Y-%m-%d %H:%M}."]
