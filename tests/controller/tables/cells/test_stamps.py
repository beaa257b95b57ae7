from datetime import UTC, datetime, timedelta, timezone

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from controller.tables.cells.notation import DateOrder
from controller.tables.cells.stamps import DoubtfulDateError, has_clock, has_date, is_stamp, parse_readings
from controller.tables.formats.text_column import TEXT
from tests.support.fuzzing import examples, joined, mangled, watchdog

DATES = {
    **dict.fromkeys(["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d-%b-%Y", "%d %B %Y", "%b %d, %Y", "%a, %d %b %Y"]),
    **dict.fromkeys(["%d.%m.%Y", "%d/%m/%Y", "%d-%m-%y", "%-d.%-m.%Y", "%d. %m. %Y."], DateOrder.DAY_FIRST),
    **dict.fromkeys(["%m/%d/%Y", "%-m/%-d/%y"], DateOrder.MONTH_FIRST),
}
CLOCKS = ["%H:%M", "%-H:%M", "%H:%M:%S", "%H.%M.%S", "%H:%M:%S.%f", "%H:%M:%S,%f", "%I:%M %p", "%-I:%M:%S%p"]
MOMENTS = st.datetimes(datetime(2000, 1, 1), datetime(2099, 12, 31))
SCRAPS = joined([*"0139-/.:, T+Z", "00", "24", "60", "2024", "9999", "may", "monday", "pm", "utc"], 3)
SOUND = st.sampled_from(["2024-07-16T13:00:05.25+03:00", "7/6/24 1:00 PM", "Tue, 16 Jul 2024", "29.02.2024", "23:59"])


def column(texts):
    return np.array(texts, TEXT)


@examples(150)
@given(
    st.lists(MOMENTS, min_size=1, max_size=3),
    st.sampled_from(list(DATES)),
    st.sampled_from([" ", "T", "_", ", ", "  "]),
    st.sampled_from(CLOCKS),
    st.none() | st.integers(-48, 56).map(lambda quarters: timezone(timedelta(minutes=15 * quarters))),
    st.sampled_from(["%z", " %z", " %Z"]),
)
def test_a_stamp_is_read_back(moments, date, gap, clock, zone, offset):
    dropped = {part: 0 for part, code in (("second", "%S"), ("microsecond", "%f")) if code not in clock}
    moments = [moment.replace(tzinfo=zone or UTC, **dropped) for moment in moments]
    texts = [moment.strftime(date + gap + clock + (offset if zone else "")) for moment in moments]
    seconds, local = parse_readings(column(texts), True, DATES[date])
    assert [datetime.fromtimestamp(each, UTC) for each in seconds] == moments
    assert local.tolist() == [zone is None] * len(texts)
    assert all(is_stamp(text) and has_date(text) and has_clock(text) for text in texts if gap != "  ")


@examples(60)
@given(st.lists(MOMENTS, min_size=1, max_size=3), st.sampled_from(["%d/%m/%Y", "%m/%d/%Y"]))
def test_the_order_of_day_and_month_is_found_or_asked_for(moments, form):
    try:
        seconds, _ = parse_readings(column([moment.strftime(form) for moment in moments]), True, None)
    except DoubtfulDateError:
        assert all(moment.day <= 12 for moment in moments)
    else:
        assert [datetime.fromtimestamp(each, UTC).date() for each in seconds] == [each.date() for each in moments]


@examples(30)
@given(st.integers(0, 1439), st.lists(st.integers(1, 719), max_size=8))
def test_times_of_day_run_on_through_midnight(first, steps):
    minutes = np.cumsum([first, *steps])
    seconds, _ = parse_readings(column([f"{minute // 60 % 24}:{minute % 60:02}" for minute in minutes]), False, None)
    assert np.diff(seconds).tolist() == [60 * step for step in steps]


@examples(120)
@given(st.lists(mangled(SOUND, SCRAPS) | st.text(), max_size=3), st.booleans(), st.sampled_from(DateOrder))
@example(["mon" * 40_000, "12:00:00." + "1" * 100_000], False, DateOrder.DAY_FIRST)
def test_any_cell_is_a_time_in_range_or_none(texts, dated, order):
    with watchdog():
        seconds, _ = parse_readings(column(texts), dated, order)
    for text, each in zip(texts, seconds, strict=True):
        if not np.isnan(each):
            assert 1899 <= datetime.fromtimestamp(each, UTC).year <= 3000
            assert has_date(" ".join(text.split())) == dated
