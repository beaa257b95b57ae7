"""Which rows and which column of a market's table hold the prices that are meant."""

import re
from collections.abc import Sequence

import numpy as np

from config.errors import InputError
from controller.tables.account import listed
from controller.tables.cells.notation import OptionName, OptionNeededError
from controller.tables.columns import InputTable
from controller.tables.formats.text_column import Rows
from controller.tables.historian.long_layout import labels_of
from controller.tables.meaning.vocabulary import words
from controller.tables.prices.price_units import names_a_price, price_unit_in
from controller.tables.shape.extent import Extent

_AREA_HEADER = re.compile(
    r"(price|delivery|market|bidding)?(area|zone)(code|name|displayname|mapcode)?|mapcode|bzn|(торгова)?зона"
)
_VOLUMES = {"volume", "volumes", "quantity", "обсяг", "объем", "объём"}


class PriceKeyNeededError(OptionNeededError):
    """It has one cure for a command that takes flags, and one for a tariff."""

    def __init__(self, table: InputTable, problem: str, option: OptionName, flag_cure: str, key_cure: str) -> None:
        super().__init__(str(table.error(problem)), option, flag_cure)
        self.key_cure = key_cure


def rows_of_area(table: InputTable, area: str | None) -> Extent:
    """Where a column names each row's area, the table without the other areas' rows."""
    extent = table.extent
    if area is None or not (places := _area_columns(table)):
        return extent
    for place in places:
        labels = labels_of(extent, place, extent.rows)
        own = np.array([_area_words(text) == _area_words(area) for text in labels.texts])[labels.places]
        if own.all():
            return extent
        if own.any():
            others = listed(_areas_in(table, extent.rows[~own]))
            note = f"{(~own).sum()} rows of other areas are left out: {others}."
            return extent._replace(rows=extent.rows[own], notes=[*extent.notes, note])
    raise _no_such_area(table, area, _areas_in(table, extent.rows))


def price_column(table: InputTable, area: str | None) -> int:
    """After `rows_of_area`."""
    _refuse_prices_as_text(table, [None if _area_columns(table) else area, table.options.columns.get("price")])
    among = [index for index in range(len(table.names)) if index not in table.ignored]
    if area is not None and not _area_columns(table):
        among = _columns_of_area(table, area, among)
    if (asked := table.options.columns.get("price")) is not None:
        if not (named := _called(table, asked, among)):
            problem = f"no column is named {asked!r}, among {table.listed(among)}."
            raise PriceKeyNeededError(table, problem, "column", "Correct --column.", "Correct tariff.price_column.")
        among = named
    filled = [index for index in among if table.account.reasons.get(index) != "empty"]
    found = [index for index in filled if _looks_priced(table.header(index))]
    if not found and (asked or not any(_looks_priced(table.header(index)) for index in among)):
        found = [index for index in filled if _VOLUMES.isdisjoint(words(table.header(index)))]
    if not found:
        raise table.error(f"there are no prices{f' under {table.listed(among)}' if among else ''}. Fill them in.")
    areas = _areas_in(table, np.concatenate([table.layout.columns[index].rows for index in found]))
    flag_cure = "Choose with --column price=HEADER, or give a --site whose tariff has a price_area."
    if len(areas) > 1:
        problem = f"has the prices of several areas: {listed(areas)}."
        raise PriceKeyNeededError(table, problem, "column", flag_cure, "Name one as tariff.price_area.")
    if len(found) > 1:
        problem = f"more than one column could be the price: {table.listed(found)}."
        by_area = "" if area or areas else ", or its area as tariff.price_area"
        key_cure = f"Give words from its header as tariff.price_column{by_area}."
        raise PriceKeyNeededError(table, problem, "column", "Choose with --column price=HEADER.", key_cure)
    return found[0]


def area_of(table: InputTable, index: int) -> str | None:
    """As the file names it, apart from the column's own header."""
    return next(iter(_areas_in(table, table.layout.columns[index].rows) or _areas_as_headers(table)), None)


def _refuse_prices_as_text(table: InputTable, asked: Sequence[str | None]) -> None:
    """A column without one sound number counts as labels, and another price must not be taken in its place."""
    extent = table.extent
    for place, header in enumerate(extent.header.cells):
        is_meant = all(_has_words(header, words(name)) for name in asked if name)
        if header in table.layout.others and is_meant and price_unit_in(header).monies:
            for row in extent.rows[:100]:
                if any(map(str.isdigit, cell := extent.sheet.columns[place].at(row))):
                    message = f"{cell!r} under {header!r} is not a number. Write it as -10.25."
                    raise table.error(message, extent.sheet.lines[row])


def _area_columns(table: InputTable) -> list[int]:
    extent = table.extent
    return [
        place
        for place, header in enumerate(extent.header.cells)
        if place not in extent.time_columns
        and _AREA_HEADER.fullmatch("".join(words(header)))
        and not extent.sheet.columns[place].equals("")[extent.rows].all()
    ]


def _areas_in(table: InputTable, rows: Rows) -> list[str]:
    """Of several columns that name them, the one with the shortest names: the others have long codes."""
    names = [labels_of(table.extent, place, rows).texts for place in _area_columns(table)]
    return min(names, key=lambda texts: (-len(texts), sum(map(len, texts))), default=[])


def _areas_as_headers(table: InputTable) -> list[str]:
    """ENTSO-E's earlier platform gives the area as the header of an empty column."""
    return [header for header in table.extent.header.cells if header.startswith("BZN|")]


def _columns_of_area(table: InputTable, area: str, among: Sequence[int]) -> list[int]:
    if stated := _areas_as_headers(table):
        if _area_words(area) not in map(_area_words, stated):
            raise _no_such_area(table, area, stated)
        if len(stated) == 1:
            return list(among)
    if found := _called(table, " ".join(_area_words(area)), among):
        return found
    if any(_has_words(" ".join(title.cells), _area_words(area)) for title in table.titles):
        return list(among)
    raise _no_such_area(table, area, [repr(table.names[index]) for index in among])


def _no_such_area(table: InputTable, area: str, present: Sequence[str]) -> InputError:
    return table.error(
        f"does not name the area {area!r}, but has {listed(present)}. "
        "Download that area's prices, or correct or remove tariff.price_area."
    )


def _area_words(text: str) -> list[str]:
    return [word for word in words(text) if word != "bzn"]


def _called(table: InputTable, name: str, among: Sequence[int]) -> list[int]:
    return (
        [index for index in among if table.names[index] == name]
        or [index for index in among if words(name) in (words(table.names[index]), words(table.header(index)))]
        or [index for index in among if _has_words(table.header(index), words(name))]
    )


def _has_words(text: str, part: list[str]) -> bool:
    whole = words(text)
    return bool(part) and any(whole[start : start + len(part)] == part for start in range(len(whole)))


def _looks_priced(header: str) -> bool:
    unit = price_unit_in(header)
    return names_a_price(header) or unit.per_energy or bool(unit.monies and unit.energies)
