"""What every stage of a cycle is given."""

from dataclasses import dataclass
from math import expm1

from config.site import Control
from controller.control.journal import Journal
from controller.control.site_data import SiteData


@dataclass(slots=True)
class Tick:
    now: float  # monotonic
    elapsed_s: float  # since the last cycle
    step_s: float  # the same, but a period at most: nothing ramps further for having been held up
    wall_s: float  # places the cycle in the calendar and the plan, and times nothing
    site: SiteData
    control: Control
    journal: Journal

    def gain(self, lag: float) -> float:
        """The part of its error that a first-order filter closes in this cycle; `lag` is in `response_s`."""
        return -expm1(-self.elapsed_s / (lag * self.control.response_s))


def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
