from decimal import Decimal
from math import inf

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from controller.tables.cells.notation import DecimalMark
from controller.tables.cells.numerals import first_doubtful, mark_shown, parse_numbers
from controller.tables.formats.text_column import TEXT
from tests.support.fuzzing import examples, joined, watchdog

MARKS = st.sampled_from(DecimalMark)
CELLS = st.text() | joined([*"0019..,,-+eE '_", "000", "e999", "nan", "inf"])


def column(*texts):
    return np.array(texts, TEXT)


@st.composite
def written_numbers(draw):
    """A number's text, its decimal mark and its value."""
    mark = draw(MARKS)
    point, other = ",." if mark is DecimalMark.COMMA else ".,"
    number = Decimal(draw(st.integers(-(10**12), 10**12))).scaleb(-draw(st.integers(0, 6)))
    group = draw(st.sampled_from(["", other, " ", "\u00a0", "\u202f", "'", "\u2019"]))
    text = format(number, draw(st.sampled_from([",f", "+,f", "e", "E"])))
    spelling = {",": group, ".": point, "-": draw(st.sampled_from("-\u2212"))}
    zero = ord(draw(st.sampled_from("00\uff10\u0660")))
    spelling |= {str(digit): chr(zero + digit) for digit in range(10)}
    return text.translate(str.maketrans(spelling)), mark, float(number)


@examples(150)
@given(written_numbers())
@example(("\u0661,\u0660\u0660\u0660", DecimalMark.POINT, 1000))
def test_a_number_is_read_back_and_never_shows_the_wrong_mark(written):
    text, mark, value = written
    assert parse_numbers(column(text), mark).tolist() == [value]
    assert mark_shown(column(text)) in (mark, None)


@examples(50)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_what_python_prints_is_read_back(value):
    assert parse_numbers(column(repr(value)), DecimalMark.POINT).tolist() == [value]


@examples(100)
@given(st.lists(CELLS, max_size=4), MARKS, st.sampled_from(",;\t"))
@example(["1." * 60_000 + "x"], DecimalMark.POINT, ";")
def test_any_cells_give_a_value_each(texts, mark, delimiter):
    cells = column(*texts)
    with watchdog():
        values = parse_numbers(cells, mark)
        assert mark_shown(cells) in (*DecimalMark, None)
        assert first_doubtful(cells, delimiter) in (*range(len(texts)), None)
    for text, value in zip(texts, values, strict=True):
        assert any(map(str.isdecimal, text)) or not np.isfinite(value)


@pytest.mark.parametrize("text", ["10³", "5²", "1₂", "①", "12.5¹"])
def test_a_power_or_a_footnote_is_not_one_more_digit(text):
    assert parse_numbers(column(text), DecimalMark.POINT).tolist() == [inf]


@pytest.mark.parametrize(
    "text",
    [
        *("I/O Timeout", "Shutdown", "Pt Created", "Comm Fail", "[-11059] No Good Data For Calculation", "Bad Input"),
        *(
            "Arc Off-line",
            "(null)",
            "n/e",
            "N/A",
            "#N/A",
            "#ЗНАЧ!",
            "#DIV/0!",
            "Bad_NotConnected",
            "-1.#IND",
            "***",
            "\\N",
        ),
    ],
)
def test_a_historians_word_for_no_value_is_missing(text):
    assert np.isnan(parse_numbers(column(text), DecimalMark.POINT)).all()


@pytest.mark.parametrize(
    "text", ["Off", "Closed", "#####", "<0.5", "0,123", "12 3456", "1.5 200", "1,23", "12-", "bad 5"]
)
def test_what_may_hide_a_value_is_neither_a_number_nor_missing(text):
    assert parse_numbers(column(text), DecimalMark.POINT).tolist() == [inf]


@pytest.mark.parametrize(
    ("texts", "mark"),
    [
        (["1,5", "2.25", "3.5"], DecimalMark.POINT),
        (["950,5", "1.234", "1.301"], DecimalMark.COMMA),
        (["1.234,5", "1.234"], DecimalMark.COMMA),
        (["1,23,456.5"], DecimalMark.POINT),
        (["16.06.2025", "12.345"], None),
        (["12,5", "12.345", "13.012"], None),
    ],
)
def test_a_stray_cell_does_not_set_the_mark(texts, mark):
    assert mark_shown(column(*texts)) is mark


def test_among_both_marks_a_number_that_reads_both_ways_is_not_taken():
    assert parse_numbers(column("1,5", "2,5", "2.25", "1.234"), DecimalMark.COMMA).tolist() == [1.5, 2.5, inf, inf]


def test_a_stray_point_does_not_make_a_thousand():
    texts = [f"{whole},5" for whole in range(10, 30)]
    assert parse_numbers(column(*texts, "12.345"), DecimalMark.COMMA)[-1] == inf
    assert parse_numbers(column(*texts, "990,5", "1.045"), DecimalMark.COMMA)[-1] == 1045
