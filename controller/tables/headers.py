"""What a header says: the quantity and the unit."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

from controller.tables.unit_spellings import FACTORS, IMPERIAL, SPELLINGS, Unit, units_spelt
from controller.tables.vocabulary import (
    AMOUNTS,
    COUNTER,
    EXTREME,
    KNOWN,
    MEASURED,
    NAMES,
    PER_ROW,
    TOTAL,
    WORD,
    ColumnKind,
    name_words,
    normalised,
    words,
)

__all__ = ["FACTORS", "ColumnKind", "words"]  # for the callers of the functions below

#: Words that tell the code page of a header. A single letter could be chance.
TELLING_WORDS = ("m³", *sorted(word for word in KNOWN | SPELLINGS if len(word) > 1 and not word.isascii()))

_LONGEST = 1000  # characters of a header that are looked at, from its end
_MOST_UNIT_WORDS = 6
_PIECE = re.compile(r"([()\[\]{};]|,(?!\d{1,3}\b)|(?<!\d),)")
_HORSEPOWER = re.compile(r"\b[лк]\. ?с\b\.?", re.IGNORECASE)  # noqa: RUF001 (but for its dots, it is litres a second)
_QUANTITIES = frozenset().union(*NAMES.values(), *AMOUNTS.values(), TOTAL, COUNTER, {"motor", "shaft", "brake"})
_AFTER_A_UNIT = MEASURED | TOTAL | COUNTER | PER_ROW | IMPERIAL | (EXTREME - {"min"}) | {"per", "each", "us", "gauge"}
_NUMERATORS = {"per", "mg", "g", "kg", "kwh", "wh", "eur", "usd", "gbp", "uah"}
# In a tag these are as likely a current value, a level switch, or the west.
_CHANCE_UNITS = {"w", "mw", "hp", "cv", "ps", "ch", "l", "ls", "lh", "ld", "lc", "ml", "kl", "wh", "cmd"}
_SCALED = re.compile(
    r"(?<![^\W\d_])[x×*] ?[\d.,]+(?![^\W_])|\d ?[x×](?![^\W_])|[)\]] ?/ ?10+\b|\b0\.0*1\b|'000|[千万百](?!瓦)"
    r"|(?<![^\W_])(thousands?|millions?|hundreds?|tenths|kilo|mio|mil|tsd|tys|тис|тыс|млн)(?![^\W_])",
    re.IGNORECASE,
)
_ABSOLUTE = re.compile(r"(?<![^\W_])(abs|absolute|bara|psia|абс)(?![^\W_])|(bar|psi|pa) ?\(a\)", re.IGNORECASE)  # noqa: RUF001


@dataclass(frozen=True, slots=True)
class Heading:
    stem: tuple[str, ...]  # the words but for the units
    name: tuple[str, ...]  # those of them outside brackets, where a unit that is not known may stand
    units: tuple[Mapping[ColumnKind, Unit], ...]  # each that it states
    caveat: str  # why a unit cannot be taken as it stands, if so

    def says(self, some: Collection[str]) -> bool:
        return any(word in some for word in self.stem)

    def units_of(self, kind: ColumnKind) -> list[Unit]:
        """More than one is a contradiction. Beside a rate, `(L)` is a label."""
        found = list(dict.fromkeys(each[kind] for each in self.units if kind in each))
        return [unit for unit in found if not unit.is_amount] or found

    @property
    def is_price(self) -> bool:
        return self.says(NAMES["price"] - {"rate"}) or any(set(unit) == {"price"} for unit in self.units)

    def has_rate(self, kind: ColumnKind) -> bool:
        return any(not unit.is_amount for unit in self.units_of(kind))


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """A unit ends the header, or a bracket in it: `flow_l_s`, `Flow (m³/h) avg`, `Q, gpm`."""
    text = _HORSEPOWER.sub("cv", normalised(text[-_LONGEST:]))
    imperial = not IMPERIAL.isdisjoint(words(text))
    pieces = [(piece, apart, _ending_unit(piece, apart, imperial)) for piece, apart in _pieces(text)]
    bracketed = any(apart and ending for _, apart, ending in pieces)
    stem, units, scaled = [], [], False
    for piece, apart, ending in pieces:
        if ending is None or (bracketed and not apart and ending[1] - ending[0] <= 2):  # "Pressure FT (bar)"
            stem.append(piece)
            continue
        start, end, unit = ending
        before = words(piece[:start])
        scaled |= bool(before) and (before[-1] in ("1000", "k") or (apart and before[0].isdigit()))
        stem += [piece[:start], piece[end:]]
        units.append(unit)
    rest, caveat = " ".join(stem), ""
    if scaled or _SCALED.search(rest) or re.search(r"[)\]] ?/ ?10+\b", text):
        caveat = "has a multiplier"
    elif _ABSOLUTE.search(text):
        caveat = "is an absolute pressure, not one above the atmosphere's"
    name = " ".join(piece for piece, apart, _ in pieces if not apart) if not units else rest
    return Heading(tuple(name_words(rest)), tuple(name_words(name)), tuple(units), caveat)


def unit_in(text: str, kind: ColumnKind) -> str | None:
    """The header's unit, if it is beyond doubt and among the `FACTORS`."""
    said = heading(text)
    names = [unit.name for unit in said.units_of(kind)]
    return names[0] if len(names) == 1 and names[0] in FACTORS[kind] and not said.caveat else None


def without_unit(cell: str, kind: ColumnKind, unit: str) -> str:
    """`55` for `55%`. A cell with any other unit stays as it is."""
    parts = re.fullmatch(r"([^a-zA-Z]*?\d)\s*(%|[^\W\d].*)", cell)
    return parts[1] if parts and not heading(parts[2]).stem and unit_in(parts[2], kind) == unit else cell


def is_unit(text: str) -> bool:
    said = heading(text)
    return any(_AFTER_A_UNIT.issuperset(said.stem) or set(unit) == {"price"} for unit in said.units)


def is_named(text: str, kind: ColumnKind) -> bool:
    # "Hz" and "rpm" name their quantity too.
    return heading(text).says(NAMES[kind]) or (kind in ("hz", "speed") and not NAMES[kind].isdisjoint(words(text)))


def _pieces(text: str) -> Iterator[tuple[str, bool]]:
    """The stretches between brackets and commas, and whether each is set apart from the name."""
    mark = ""
    for index, piece in enumerate(_PIECE.split(text)):
        if index % 2:
            mark = piece
        elif piece.strip():
            yield piece, mark in ("(", "[", "{", ",", ";")


def _ending_unit(piece: str, apart: bool, imperial: bool) -> tuple[int, int, Mapping[ColumnKind, Unit]] | None:
    """Where the unit starts and ends, and what it is."""
    found = list(WORD.finditer(piece))
    said = [match[0].casefold() for match in found]
    for end in range(len(said), 0, -1):
        for start in range(max(end - _MOST_UNIT_WORDS, 0), end):
            spelling = " ".join(said[start:end])
            if not (unit := units_spelt(spelling, imperial)) or found[start][0] == "mL":
                continue
            if start and said[start - 1] not in _QUANTITIES - {"price", "cost", "tariff"}:
                divides = apart and piece[: found[start].start()].rstrip().endswith("/")
                if divides or said[start - 1] in _NUMERATORS or not NAMES["price"].isdisjoint(set(said) - {"rate"}):
                    unit = {kind: each for kind, each in unit.items() if kind == "price"}
                elif spelling in _CHANCE_UNITS and not apart:
                    unit = {}
            return (found[start].start(), found[end - 1].end(), unit) if unit else None
        if said[end - 1] not in _AFTER_A_UNIT:
            break
    return None
