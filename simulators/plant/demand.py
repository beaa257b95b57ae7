"""What consumers would draw at full pressure, over time."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Self


class DemandProfile:
    """Each flow holds from its time until the next, and the last for ever. A change is spread over `blend_s`."""

    def __init__(self, times_s: Iterable[float], flows_l_s: Iterable[float], blend_s: float = 300.0) -> None:
        self.times_s = array("d", times_s)
        self.flows_l_s = array("d", flows_l_s)
        self.blend_s = blend_s
        spans = array("d", (end - start for start, end in pairwise(self.times_s)))
        if len(self.flows_l_s) != len(spans) + 1 or any(span <= 0 for span in spans):
            raise ValueError("a demand profile needs rising times, and one flow for each")
        volumes = (span * flow for span, flow in zip(spans, self.flows_l_s, strict=False))
        self._drawn_l = array("d", accumulate(volumes, initial=0.0))
        self._last_row = self._last_since_row = 0

    @classmethod
    def constant(cls, flow_l_s: float) -> Self:
        return cls([0.0], [flow_l_s])

    def at(self, time_s: float) -> float:
        """The mean of the steps over the last `blend_s`, which also suits rows that are closer than that."""
        since_s = time_s - self.blend_s
        self._last_row = row = self._row(time_s, self._last_row)
        if row == 0 or since_s >= self.times_s[row]:
            return self.flows_l_s[row]
        self._last_since_row = since_row = self._row(since_s, self._last_since_row)
        return max(0.0, (self._drawn_by(time_s, row) - self._drawn_by(since_s, since_row)) / self.blend_s)

    def _row(self, time_s: float, likely: int) -> int:
        times_s = self.times_s
        if likely + 1 < len(times_s) and times_s[likely] <= time_s < times_s[likely + 1]:
            return likely
        return bisect_right(times_s, time_s, 1) - 1

    def _drawn_by(self, time_s: float, row: int) -> float:
        return self._drawn_l[row] + self.flows_l_s[row] * (time_s - self.times_s[row])
