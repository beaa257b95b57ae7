"""The long layout, in which a column of tags says what each row's value is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.arrays import Ints
from controller.tables.extent import Extent
from controller.tables.formats.text_column import Rows
from controller.tables.headers import heading
from controller.tables.vocabulary import MEASURED, words

_TAG_HEADERS = {
    *("tag", "tagname", "tagpath", "tagid", "varname", "variable", "variablename", "valueid", "path", "pointname"),
    *("point", "pipoint", "signal", "signalname", "parameter", "channel", "sensor", "sensorid", "attribute", "metric"),
    *("item", "itemid", "nodeid", "field", "meterid", "station", "stationid", "site", "siteid", "dma", "area"),
    *("sequence", "тег", "параметр", "змінна", "переменная", "タグ", "タグ名", "태그", "태그명", "位号"),
}
_VALUE_WORDS = MEASURED | {"varvalue", "floatvalue", "intvalue", "realvalue", "valuey", "reading", "result", "wert"}
_BEFORE_VALUE = {"var", "float", "int", "real", "tag", "y", "numeric", "raw"}
_REPEATED_SHARE = 0.2  # of rows whose stamp stands twice: more than a clock change or an overlap of exports explains
_SHORT = 100_000  # rows; in a longer column, a label is told at a glance by its repeats


class TagRows(NamedTuple):
    name: str
    rows: Rows


class Labels(NamedTuple):
    """A column's different texts, in the order of their first rows, and each row's place among them."""

    texts: list[str]
    places: Ints


def labels_of(extent: Extent, position: int, rows: Rows) -> Labels:
    column = extent.sheet.columns[position].take(rows)
    places: dict[str, int] = {}
    merged = np.array([places.setdefault(text, len(places)) for text in column.texts.tolist()], np.int64)
    return Labels(list(places), merged[column.codes])


def is_value_header(header: str) -> bool:
    """It says that the column has values, and not of what."""
    said = heading(header)
    return said.says(_VALUE_WORDS) and (_VALUE_WORDS | _BEFORE_VALUE).issuperset(said.stem)


def tag_columns(extent: Extent, candidates: Sequence[int], textual: Sequence[int], has_value: bool) -> list[int]:
    """The columns that tell several series apart. `has_value`: some header is as bare as `Value`."""
    named = [place for place in candidates if "".join(words(extent.header.cell(place))) in _TAG_HEADERS]
    found = [place for place in named if has_value or _tells_series_apart(extent, place)]
    if has_value and not found:
        found = [place for place in textual if not extent.sheet.columns[place].equals("")[extent.rows].any()][:1]
        found = found if len(candidates) == 1 or len(textual) == 1 else []
    others = [place for place in candidates if place not in found and _may_be_a_label(extent, place)]
    return sorted([*found, *_separating(extent, found, others, textual)]) if len(candidates) > 1 or has_value else found


def tags_in(extent: Extent, columns: Sequence[int], most: int) -> list[TagRows]:
    labels = [labels_of(extent, place, extent.rows) for place in columns]
    numbers = _combined([each.places for each in labels])
    if numbers.max() >= most:
        raise extent.sheet.error(f"has {numbers.max() + 1} tags, and the limit is {most}. Export fewer.")
    order = np.argsort(numbers.astype(np.uint16), kind="stable")  # a radix sort, for so few
    tags = []
    for places in np.split(order, np.cumsum(np.bincount(numbers))[:-1]):
        texts = [each.texts[each.places[places[0]]] for each in labels]
        # A bare number says little without its header.
        named = (f"{extent.header.cell(c)} {t}" if t.isdecimal() else t for c, t in zip(columns, texts, strict=True))
        tags.append(TagRows(" ".join(" ".join(named).split()), extent.rows[places]))
    return tags


def _tells_series_apart(extent: Extent, place: int) -> bool:
    """Unlike a column that names the one station throughout, or numbers the rows."""
    return 1 < len(labels_of(extent, place, extent.rows).texts) <= len(extent.rows) / 2


def _may_be_a_label(extent: Extent, place: int) -> bool:
    header, column = f"{extent.header.cell(place)} ({extent.units.cell(place)})", extent.sheet.columns[place]
    return not heading(header).units and (len(column) < _SHORT or len(column.texts) < len(column) / 10)


def _separating(extent: Extent, tags: Sequence[int], others: Sequence[int], textual: Sequence[int]) -> list[int]:
    """Whatever its header, a column is a tag if stamps repeat, and do not within each of its few texts."""
    rows, found = extent.rows, []
    if not others:
        return []
    groups = _combined([labels_of(extent, place, rows).places for place in (*extent.time_columns, *tags)])
    for place in sorted(others, key=lambda place: place not in textual):
        repeats = len(rows) - groups.max() - 1
        if repeats < max(_REPEATED_SHARE * len(rows), 1):
            break
        labels = labels_of(extent, place, rows)
        finer = _combined([groups, labels.places])
        left, few = len(rows) - finer.max() - 1, len(labels.texts) <= 2 * np.bincount(groups).max()
        # Measured numbers differ too, so they must explain nearly every repeat, and be repeated themselves.
        if few and (left <= 0.75 * repeats if place in textual else left <= 0.1 * repeats and repeats > 1):
            found.append(place)
            groups = finer
    return found


def _combined(columns: Sequence[Ints]) -> Ints:
    """Numbers the rows from 0, alike where every column is."""
    numbers = columns[0]
    for column in columns[1:]:
        numbers = np.unique(numbers * (column.max() + 1) + column, return_inverse=True)[1].astype(np.int64)
    return numbers
