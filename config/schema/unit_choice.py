"""The site file's choice of the units in which people read pressures and flows."""

from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from config.schema.wiring import Section
from config.units import UNITS, unit_name


class Units(Section):
    pressure: Literal["m", "ft", "bar", "kPa", "MPa", "psi", "kgf/cm2"] = Field(
        "m", description="The unit in which pressures, heads and ΔH are shown"
    )
    flow: Literal["L/s", "L/min", "m3/h", "m3/d", "Ml/d", "gpm", "MGD"] = Field(
        "L/s", description="The unit in which flows are shown"
    )

    @field_validator("pressure", "flow", mode="before")
    @classmethod
    def _spelt_as_for_a_signal(cls, unit: object, info: ValidationInfo) -> object:
        known = UNITS["flow" if info.field_name == "flow" else "pressure"]
        return unit_name(known, unit) or unit if isinstance(unit, str) else unit
