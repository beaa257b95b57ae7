"""The planner's unit of time, and its costs. All costs are in kW or kWh."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from config.units import LITRES_PER_M3, SECONDS_PER_HOUR

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

M3_H_PER_L_S = SECONDS_PER_HOUR / LITRES_PER_M3

# Each penalty outweighs all that the one before it can add up to, which ranks the aims.
OVERDRAFT_KWH_M3 = 20.0
STRAY_KW = 1e6
SHORTFALL_KW = 1e9


class Period(NamedTuple):
    duration_s: float
    demand_l_s: float
    clock_s: float  # local time of day
    day: int = 0

    @property
    def hours(self) -> float:
        return self.duration_s / SECONDS_PER_HOUR
