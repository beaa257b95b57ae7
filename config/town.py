"""The site file's settings for planning a whole town."""

from pathlib import Path

from pydantic import Field

from config.wiring import Section


class NetworkModel(Section):
    model: Path = Field(description="An EPANET .inp file of the network")


class Planning(Section):
    demand: Path | None = Field(None, description="A typical day's demand, used until the record has a day of its own")
    every_h: float = Field(1.0, gt=0, le=24, description="How often the daemon plans again")
