"""The habits of electricity markets' downloads: what they leave unsaid, and what they say in odd places."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.tables.formats.text_column import TEXT, TextColumn
from controller.tables.meaning.vocabulary import normalised, words
from controller.tables.prices.currencies import known_money, money_words
from controller.tables.prices.price_units import price_unit_in
from controller.tables.shape.extent import Extent
from controller.tables.times.stamp_shapes import dates_in

_PORTAL_TIME = re.compile(r"Delivery (Start|period) ?\(\w+\)", re.IGNORECASE)
_AMOUNT = re.compile(r"([-+\u2212]?)([^\d.,+\u2212-]*)([-+\u2212]?[\d.,](?:[\d.,\s]*\d)?)(\D*)")


class Market(NamedTuple):
    name: str = ""
    zone: str | None = None  # of times that name none
    energy: str | None = None  # for a price that names only its money


_ELSPOT = Market("Nord Pool", zone="Europe/Oslo")
_DATA_PORTAL = Market("Nord Pool", energy="MWh")
_UKRAINE = Market("the Market Operator", zone="Europe/Kyiv")


def market_of(extent: Extent) -> Market:
    headers = extent.header.cells
    if any(words(title.cell(0))[:2] == ["elspot", "prices"] for title in extent.titles):
        return _ELSPOT
    if any(_PORTAL_TIME.fullmatch(normalised(each)) for each in headers):
        return _DATA_PORTAL
    if ["година"] in map(words, headers) and any(words(each)[-3:] == ["грн", "мвт", "год"] for each in headers):
        return _UKRAINE
    return Market()


def dated_by_name(extent: Extent) -> Extent:
    """The Market Operator's table of one day holds no date, so the file's name may give it."""
    if extent.days is not None or any(field.date for field in extent.times.rivals) or market_of(extent) != _UKRAINE:
        return extent
    if len(dates := dates_in(extent.sheet.path.stem.replace("_", " "))) != 1:
        raise extent.sheet.error(
            "the prices have no date. Put it in the file's name, as in DAM_2026-03-02, or in a column 'Дата'."
        )
    days = TextColumn(np.array(dates, TEXT), np.zeros(len(extent.sheet.lines), np.uint32))
    return extent._replace(days=days, notes=[*extent.notes, f"The date, {dates[0]}, is taken from the file's name."])


def with_money_in_headers(extent: Extent) -> Extent:
    """Where every amount of a column has the same money beside it, as in `30.5 EUR`, that moves to its header."""
    columns, headers = list(extent.sheet.columns), list(extent.header.cells)
    for place in set(range(len(headers))) - set(extent.time_columns):
        own = columns[place].take(extent.rows).texts
        if not any(map(_money_beside, own[:50].tolist())):
            continue
        amounts = [text for text in own.tolist() if any(map(str.isdigit, text))]
        if len(units := set(map(_money_beside, amounts))) == 1:
            bare = [_AMOUNT.sub(r"\1\3", text) if _money_beside(text) else text for text in columns[place].texts]
            columns[place] = replace(columns[place], texts=np.array(bare, TEXT))
            headers[place] += f" ({units.pop()})"
    if headers == extent.header.cells:
        return extent
    return extent._replace(sheet=replace(extent.sheet, columns=columns), header=extent.header._replace(cells=headers))


def _money_beside(cell: str) -> str | None:
    if len(cell) > 50 or not (parts := _AMOUNT.fullmatch(cell)):
        return None
    unit = f"{parts[2]} {parts[4]}".strip()
    if len(found := money_words(unit)) == 1:
        return unit if known_money(found[0], as_unit=not parts[2]) else None  # "FR1" is a label
    return unit if found and price_unit_in(unit).per_energy else None
