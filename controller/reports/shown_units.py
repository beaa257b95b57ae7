"""Pressures and flows, which the program has in m and L/s, in the units that a site shows to people."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, log10

from config.schema.site import Site
from config.units import UNITS

_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]\d+)?"
# Not a part of a name, nor a formula's exponent; and not m³, m/s or a word that begins with m.
_FIGURE = rf"(?<![\w.^+-])(?:(?P<low>{_NUMBER}) to )?(?P<value>{_NUMBER}) (?P<unit>m|L/s)(?![\w/])"
#: How the control core speaks of a level and its limit. A test holds every sentence of the core to this.
_LEVEL = rf"\b(?:its|the) level is {_NUMBER} m, [a-z ]+ of {_NUMBER} m"


@dataclass(frozen=True, slots=True)
class ShownUnit:
    """Values are given in m or L/s, and `digits` are the decimals that suit those."""

    name: str
    worth: float = 1.0  # of one, in m or L/s

    @property
    def extra_digits(self) -> int:
        """So that the last digit is about as fine as in m or L/s, or finer: 0.1 m, 0.01 bar, 0.1 psi, 1 kPa."""
        return ceil(log10(self.worth) - 0.1)

    def digits(self, digits: int = 1) -> int:
        return max(digits + self.extra_digits, 0)

    def of(self, value: float) -> float:
        return value / self.worth

    def each(self, values: Iterable[float]) -> list[float]:
        return [self.of(float(value)) for value in values]

    def number(self, value: float | None, digits: int = 1, *, signed: bool = False) -> str:
        return "–" if value is None else f"{self.of(value):{'+' if signed else ''}z.{self.digits(digits)}f}"

    def text(self, value: float | None, digits: int = 1, *, signed: bool = False) -> str:
        return f"{self.number(value, digits, signed=signed)} {self.name}"

    def hoverformat(self, digits: int = 1) -> str:
        return f".{self.digits(digits)}f"


@dataclass(frozen=True, slots=True)
class ShownUnits:
    pressure: ShownUnit = ShownUnit("m")
    flow: ShownUnit = ShownUnit("L/s")
    names: tuple[str, ...] = ()  # those of the site that read like a figure, such as "Zone 60 m"

    @classmethod
    def of(cls, site: Site) -> "ShownUnits":
        pressure, flow = site.units.pressure, site.units.flow
        names = [site.name, *site.points, *site.stations, *site.towers, *site.links, *(at.pump for at in site.pumps())]
        return cls(
            ShownUnit(pressure.replace("2", "²"), UNITS["pressure"][pressure]),
            ShownUnit(flow.replace("3", "³"), UNITS["flow"][flow]),
            tuple(name for name in names if re.search(_FIGURE, name)),
        )

    def reworded(self, sentence: str, subject: str = "") -> str:
        """One of the program's own sentences, with its pressures and flows converted. Levels stay in metres."""
        if subject.endswith(".level") or self.pressure.worth == self.flow.worth == 1:
            return sentence
        return re.sub("|".join([*map(re.escape, self.names), _LEVEL, _FIGURE]), self._converted, sentence)

    def _converted(self, found: re.Match[str]) -> str:
        unit = self.pressure if found["unit"] == "m" else self.flow
        if found["unit"] in (None, unit.name):
            return found[0]

        def number(text: str) -> str:
            if "e" in text:
                return f"{unit.of(float(text)):.4g}"
            # A round limit in metres is not round in bar, and must not seem to lie on the wrong side of a reading.
            digits = max(len(text.partition(".")[2]), 1 if unit is self.pressure else 0)
            return unit.number(float(text), digits, signed=text.startswith("+"))

        return f"{' to '.join(map(number, filter(None, found.group('low', 'value'))))} {unit.name}"


OWN_UNITS = ShownUnits()
