"""The columns of values in a table. In a long layout each tag is one; quality and unit columns only describe them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from controller.tables.extent import Extent
from controller.tables.formats.text_column import Rows
from controller.tables.headers import heading, is_unit
from controller.tables.historian.long_layout import TagRows, is_value_header, labels_of, tag_columns, tags_in
from controller.tables.historian.quality import BESIDE_QUALITY, LOOSE_WORDS, QUALITY_WORDS, good_codes
from controller.tables.vocabulary import name_words, words

_UNIT_HEADER = re.compile(
    r"(eng(ineering)?|value)?units?(ofmeasure)?|uom|eu|einheit|currency|одиниц[яі]|единица|単位|단위"
)
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,' \u00a0\u202f]*([eE][-+]?\d+)?")
_MOST_COLUMNS = 16_384
_MOST_CODES = 1000  # of quality: more are measurements, as of the water's
_GLANCE = 200  # texts that tell whether a column has numbers


class ValueColumn(NamedTuple):
    name: str  # its header, or its tag
    header: str  # with any unit that stands elsewhere
    position: int  # in the sheet
    rows: Rows
    tag: int = 0  # numbers the tags of a long layout
    quality: tuple[int, ...] = ()  # the positions of the columns that judge it


class Layout(NamedTuple):
    columns: list[ValueColumn]
    tag_headers: list[str]  # none in a wide layout
    others: dict[str, str]  # by header, the columns that have no part: their one text, or "" if it varies
    wonderware: bool = False  # has the headers of a historian whose good quality is 0


def layout_of(extent: Extent) -> Layout:
    width = max(len(extent.header.cells), len(extent.units.cells))
    filled = [p for p in range(width) if p not in extent.time_columns and _is_filled(extent, p, extent.rows)]
    empty = [p for p in range(width) if p not in (*extent.time_columns, *filled) and extent.header.cell(p)]
    if not extent.time_columns:
        return Layout([_column(extent, place, TagRows("", extent.rows)) for place in sorted(filled + empty)], [], {})

    textual = [place for place in filled if not _has_numbers(extent, place)]
    units = [place for place in textual if _is_unit_column(extent, place)]
    values = _value_columns(extent, [place for place in filled if place not in units])
    quality = [place for place in filled if _is_quality(extent, place, long=bool(values))]
    rest = [place for place in filled if place not in (*units, *quality, *values)]
    keys = tag_columns(extent, rest, [place for place in textual if place in rest], bool(values))
    if keys:
        measured = values or [place for place in rest if place not in (*keys, *textual)]
        tags = tags_in(extent, keys, _MOST_COLUMNS // max(len(measured), 1))
    else:
        labels = [p for p in rest if p in textual and not heading(_header(extent, p)).units and len(rest + values) > 1]
        measured, tags = sorted({*values, *rest, *empty} - {*labels}), [TagRows("", extent.rows)]
    described = {
        place: values if keys and values else _described(extent, place, measured, quality) for place in quality
    }
    described |= {place: _described(extent, place, measured, units) for place in units}

    columns = []
    for number, tag in enumerate(tags):
        own = [place for place in measured if not keys or _is_filled(extent, place, tag.rows)] or measured[:1]
        for place in own:
            beside = [each for each in described if place in described[each]]
            column = _column(extent, place, tag, bool(keys and values) and len(own) == 1, sorted({*beside} & {*units}))
            columns.append(column._replace(tag=number, quality=tuple(each for each in beside if each in quality)))
    idle = [p for p in sorted(filled + empty) if p not in (*keys, *measured) and not described.get(p)]
    headers = {"".join(words(cell)) for cell in extent.header.cells}
    return Layout(
        columns,
        [extent.header.cell(place) for place in keys],
        {extent.header.cell(place): _sole_text(extent, place) for place in idle},
        {"tagname", "datetime"} <= headers,
    )


def _column(extent: Extent, place: int, tag: TagRows, bare: bool = False, units: Sequence[int] = ()) -> ValueColumn:
    """`bare`: the tag alone names it."""
    own, header = extent.header.cell(place), _header(extent, place)
    name = tag.name if bare else f"{tag.name} {own}".strip()
    header = f"{tag.name} {header}".strip() if not bare or heading(header).units else tag.name
    stated = [text for unit in units for text in labels_of(extent, unit, tag.rows).texts[:10] if text]
    return ValueColumn(name, " ".join([header, *(f"({text})" for text in stated)]), place, tag.rows)


def _header(extent: Extent, place: int) -> str:
    name, under = extent.header.cell(place), extent.units.cell(place).strip("()[]")
    return f"{name} ({under})".strip() if under else name


def _is_filled(extent: Extent, place: int, rows: Rows) -> bool:
    column = extent.sheet.columns[place]
    return bool((column.texts != "")[column.codes[rows]].any())


def _has_numbers(extent: Extent, place: int) -> bool:
    texts = extent.sheet.columns[place].take(extent.rows).texts
    return any(_NUMBER.match(text) and _is_number(text) for text in texts[:: len(texts) // _GLANCE + 1].tolist())


def _is_number(text: str) -> bool:
    rest = _NUMBER.sub("", text, count=1)
    return not rest or is_unit(rest)


def _is_unit_column(extent: Extent, place: int) -> bool:
    header = words(extent.header.cell(place))
    if not any(_UNIT_HEADER.fullmatch("".join(header[start:])) for start in range(len(header))):
        return False
    # "Unit" may as well say which pump.
    texts = labels_of(extent, place, extent.rows).texts[:_GLANCE]
    return header[-1] == "currency" or any(is_unit(text) or "/" in text for text in texts)


def _value_columns(extent: Extent, places: Sequence[int]) -> list[int]:
    found = [place for place in places if is_value_header(extent.header.cell(place))]
    return [place for place in found if _has_numbers(extent, place)] or found


def _is_quality(extent: Extent, place: int, long: bool) -> bool:
    header = extent.header.cell(place)
    says = set(name_words(header))
    if says.isdisjoint(QUALITY_WORDS) or heading(_header(extent, place)).units:
        return False
    codes = [code for code in labels_of(extent, place, extent.rows).texts if code]
    if len(codes) > _MOST_CODES:
        return False
    sure = not says.isdisjoint(QUALITY_WORDS - LOOSE_WORDS) or (long and says == {"status"} and len(codes) > 1)
    return sure or good_codes(header, codes, wonderware=False) is not None


def _described(extent: Extent, place: int, measured: Sequence[int], alike: Sequence[int]) -> list[int]:
    """The columns that a quality or unit column speaks of."""

    def subject(each: int) -> list[str]:
        said = name_words(extent.header.cell(each))
        return [w for w in said if w not in QUALITY_WORDS | BESIDE_QUALITY and not _UNIT_HEADER.fullmatch(w)]

    own = subject(place)
    if own and not _UNIT_HEADER.fullmatch("".join(words(extent.header.cell(place)))):
        stems = {each: heading(_header(extent, each)).stem for each in measured}
        found = [each for each, stem in stems.items() if {*own} <= {*stem}]
        return [each for each in found if len(stems[each]) == min(len(stems[other]) for other in found)]
    # Without a subject it speaks of the columns since the last such one, or of the whole row.
    before = [each for each in measured if each < place]
    if len(alike) == 1 or not before:
        return list(measured)
    since = max((each for each in alike if each < before[-1]), default=-1)
    return [each for each in before if each > since]


def _sole_text(extent: Extent, place: int) -> str:
    texts = extent.sheet.columns[place].take(extent.rows).texts
    return str(texts[0]) if (texts == texts[0]).all() else ""
