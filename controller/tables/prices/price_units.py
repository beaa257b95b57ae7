"""The unit of a price, as a header, a title or the tariff spells it: some money for some energy."""

import re
import unicodedata
from typing import NamedTuple

from controller.tables.meaning.vocabulary import NAMES
from controller.tables.prices.currencies import MULTIPLES, MoneyUnit, known_money, merged, money_words, unknown_money

KWH_IN = {"Wh": 0.001, "kWh": 1.0, "MWh": 1000.0, "GWh": 1e6}

_HOUR = r"[\s.·⋅∙•*×x-]{0,3}(?:hours?|hr|h|година|год|г|час|ч)"  # noqa: RUF001 (Cyrillic)
_SPELLINGS = {
    "kWh": rf"(?:kw|kilowatt|квт){_HOUR}|千瓦时|度",
    "MWh": rf"(?:mw|megawatt|мвт){_HOUR}|兆瓦时",
    "GWh": rf"(?:gw|гвт){_HOUR}",
    "Wh": "wh",
}
_ANY_ENERGY = "|".join(f"(?P<{unit}>{spelling})" for unit, spelling in _SPELLINGS.items())
_ENERGY = re.compile(rf"(?:{_ANY_ENERGY})(?![^\W\d_])", re.IGNORECASE)
_PER = re.compile(r"(?:/|(?<![^\W_])(?:per|pr|pro|par|por|je|за))[\s._]*(?:1\s*)?$", re.IGNORECASE)
_MULTIPLE = re.compile(rf"(?<![^\W_])(?:10+(?![\dA-Z-])|{MULTIPLES})(?![^\W_])", re.IGNORECASE)
_JOINED_WORDS = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[Pp]er)")  # SpotPriceDKK, DKKperMWh
_LONGEST = 1000  # characters that are looked at
_PRICE_WORDS = {
    *NAMES["price"],
    "prices",
    "pris",
    "preis",
    "prix",
    "precio",
    "prezzo",
    "prijs",
    "hinta",
    "hind",
    "cena",
}
_NO_MONEY = {*_PRICE_WORDS, "currency", "value", "unit", "ціни", "вартість"}


class PriceUnit(NamedTuple):
    monies: tuple[MoneyUnit, ...] = ()  # more than one is a contradiction
    energies: tuple[str, ...] = ()  # likewise
    per_energy: bool = False  # unlike a volume, it has a stroke or a "per"
    multiple: str | None = None  # as in "per 100 kWh"

    def __str__(self) -> str:
        money, energy = " or ".join(money.written for money in self.monies), " or ".join(self.energies)
        return f"{money}/{energy}" if money and energy else money or (energy and f"per {energy}")


def price_unit_in(text: str) -> PriceUnit:
    text = _JOINED_WORDS.sub(" ", unicodedata.normalize("NFKC", text[-_LONGEST:]))
    monies: list[MoneyUnit] = []
    energies, per_energy, multiple = [], False, None
    for match in _ENERGY.finditer(text):
        before = text[: match.start()]
        if match.lastgroup == "Wh" and before[-1:].isalpha():
            continue
        energies.append(str(match.lastgroup))
        per = _PER.search(before)
        per_energy |= per is not None
        # The unit reaches back to its bracket or comma.
        *outside, unit = re.split(r"[(\[,]", before[: per.start()] if per else before)
        if many := _MULTIPLE.search(unit if outside else " ".join(re.split(r"[\s_]+", unit.strip())[-2:])):
            multiple = many[0]
        found = money_words(unit)
        known = [money for word in found[-2:] if (money := known_money(word, as_unit=word in (found[-1], "c")))]
        if found and not known and per and found[-1].casefold() not in _NO_MONEY:
            # In a unit's place stands something that is no money known here. It must not pass for the tariff's.
            known = [unknown_money(found[-1])] if per[0].startswith("/") or (outside and len(found) == 1) else []
        monies += known
    for word in re.findall(r"[(\[]\s*([^\W\d_]+)\.?\s*[)\]]", text):
        if not (len(word) == 2 and word.isupper()) and (money := known_money(word)):  # "(FR)" is an area
            monies.append(money)
    monies += [money for word in money_words(text) if word != "CT" and (money := known_money(word, as_unit=False))]
    return PriceUnit(tuple(merged(list(dict.fromkeys(monies)))), tuple(dict.fromkeys(energies)), per_energy, multiple)


def given_price_unit(text: str) -> PriceUnit | None:
    """As the tariff gives it: `EUR/MWh`, or either part alone. None if it is no such thing."""
    unit = price_unit_in(f"({text})")
    sound = len(unit.monies) <= 1 and len(unit.energies) <= 1 and not unit.multiple
    return unit if sound and (unit.energies or (unit.monies and "/" not in text)) else None


def names_a_price(text: str) -> bool:
    return any(
        word in _PRICE_WORDS or word.endswith(("price", "pris", "preis"))
        for word in money_words(_JOINED_WORDS.sub(" ", text).casefold())
    )
