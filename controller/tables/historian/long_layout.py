"""The long layout, in which a column of tags says what each row's value is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from config.units import SECONDS_PER_DAY
from controller.arrays import Floats, Ints, Mask
from controller.tables.formats.text_column import Rows
from controller.tables.meaning.headers import heading
from controller.tables.meaning.vocabulary import MEASURED, PUMP, words
from controller.tables.shape.extent import Extent

_TAG_HEADERS = {
    *("tag", "tagname", "tagpath", "tagid", "varname", "variable", "variablename", "valueid", "path", "pointname"),
    *("point", "pipoint", "signal", "signalname", "parameter", "channel", "sensor", "sensorid", "attribute", "metric"),
    *("item", "itemid", "nodeid", "field", "meterid", "station", "stationid", "site", "siteid", "dma", "area"),
    *("sequence", "entityid", "тег", "параметр", "змінна", "переменная", "タグ", "タグ名", "태그", "태그명", "位号"),
}
#: These may as well head the name of an operator, or of the pump on duty.
_NAMING_WORDS = {"name", "id", "description", "label", "source", "device", "meter", "location", "pump", "насос"}
_STATES = {"on", "off", "start", "started", "stop", "stopped", "run", "running", "open", "closed", "true", "false"}
_VALUE_WORDS = MEASURED | {
    "varvalue",
    "floatvalue",
    "intvalue",
    "realvalue",
    "valuey",
    "reading",
    "result",
    "wert",
    "messwert",
}
_BEFORE_VALUE = {"var", "float", "int", "real", "tag", "y", "numeric", "raw"}
_REPEATED_SHARE = 0.2  # of rows whose stamp stands twice: more than a clock change or an overlap of exports explains
_TURNS_SHARE = 0.6  # of rows whose label differs from the one before: the labels take turns
_CONTRAST = 5
_MOST_LABELS = 100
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


def empty_cells(extent: Extent, position: int, rows: Rows) -> Mask:
    column = extent.sheet.columns[position]
    empty: Mask = column.is_null[column.codes[rows]]
    return empty


def is_value_header(header: str) -> bool:
    """It says that the column has values, and not of what."""
    said = heading(header)
    return said.says(_VALUE_WORDS) and (_VALUE_WORDS | _BEFORE_VALUE).issuperset(said.stem)


def tag_columns(extent: Extent, candidates: Sequence[int], textual: Sequence[int], has_value: bool) -> list[int]:
    """The columns that tell several series apart. `has_value`: some header is as bare as `Value`."""
    named = [place for place in candidates if "".join(words(extent.header.cell(place))) in _TAG_HEADERS]
    found = [place for place in named if has_value or _tells_series_apart(extent, place)]
    whole = [place for place in candidates if not empty_cells(extent, place, extent.rows).any()]
    if has_value and not found:
        found = [place for place in whole if _names_in_turn(extent, place)][:1]
    if has_value and not found and len(textual) == 1:
        found = [place for place in textual if place in whole]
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


def is_naming_header(header: str) -> bool:
    said = set(words(header)) - {"no"}
    return bool(said) and said <= _NAMING_WORDS


def mixes_series(labels: Labels, times: Floats, values: Floats) -> bool:
    """Whether the labels take turns, and either the values leap with them or their rows come in bursts."""
    known = np.flatnonzero(~np.isnan(times) & ~np.isnan(values))
    if not 1 < len(labels.texts) <= min(len(known) / 3, _MOST_LABELS):
        return False
    if any(text.casefold() in {"", "0", *_STATES} for text in labels.texts):
        return False
    in_time = known[np.argsort(times[known], kind="stable")]
    places, values, steps = labels.places[in_time], values[in_time], np.diff(times[in_time])
    turns = np.count_nonzero(np.diff(places))
    if turns <= len(labels.texts) or turns < _TURNS_SHARE * (len(places) - np.bincount(places).max()):
        return False
    # Rows at even steps may be marked with a tariff's band, or with their weekday.
    step_s = np.median(steps)
    if step_s >= SECONDS_PER_DAY or (steps.min() == step_s and turns < _TURNS_SHARE * len(steps)):
        return False
    by_label = np.argsort(places, kind="stable")
    within = np.abs(np.diff(values[by_label]))[np.diff(places[by_label]) == 0]
    waits = [np.median(before) for label in range(len(labels.texts)) if len(before := steps[places[1:] == label])]
    in_bursts = turns >= _TURNS_SHARE * len(steps) and max(waits) > _CONTRAST * min(waits)
    return bool(in_bursts or _CONTRAST * within.sum() < np.abs(np.diff(values)).sum())


def _names_in_turn(extent: Extent, place: int) -> bool:
    header = extent.header.cell(place)
    # Pumps would be added up, though the column may name the one on duty.
    if not is_naming_header(header) or not PUMP.isdisjoint(words(header)) or not _tells_series_apart(extent, place):
        return False
    return bool(np.mean(np.diff(labels_of(extent, place, extent.rows).places) != 0) >= _TURNS_SHARE)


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
