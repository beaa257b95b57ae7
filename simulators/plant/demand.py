"""What consumers would draw at full pressure, over time."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Self


class DemandProfile:
    """Each flow holds from its time until the next, and the last for ever. A change is spread over `blend_s`."""

    def __init__(self, times_s: Iterable[float], flows_l_s: Iterable[float], blend_s: float = 300.0) -> None:
        self.times_s = [float(time) for time in times_s]
        self.flows_l_s = [float(flow) for flow in flows_l_s]
        self.blend_s = blend_s
        spans = [end - start for start, end in pairwise(self.times_s)]
        if len(self.flows_l_s) != len(spans) + 1 or any(span <= 0 for span in spans):
            raise ValueError("a demand profile needs rising times, and one flow for each")
        volumes = (span * flow for span, flow in zip(spans, self.flows_l_s, strict=False))
        self._drawn_l = list(accumulate(volumes, initial=0.0))

    @classmethod
    def constant(cls, flow_l_s: float) -> Self:
        return cls([0.0], [flow_l_s])

    def at(self, time_s: float) -> float:
        """The mean of the steps over the last `blend_s`, which also suits rows that are closer than that."""
        since_s = time_s - self.blend_s
        row = self._row(time_s)
        if row == 0 or since_s >= self.times_s[row]:
            return self.flows_l_s[row]
        return max(0.0, (self._drawn_by(time_s) - self._drawn_by(since_s)) / self.blend_s)

    def _row(self, time_s: float) -> int:
        return bisect_right(self.times_s, time_s, 1) - 1

    def _drawn_by(self, time_s: float) -> float:
        row = self._row(time_s)
        return self._drawn_l[row] + self.flows_l_s[row] * (time_s - self.times_s[row])
