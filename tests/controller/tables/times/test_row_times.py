"""Small tables, with lines divided by |, and the instants of their rows. Berlin is UTC+2 in June."""

import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from controller.tables.cells.notation import DateOrder, OptionNeededError, ReadOptions
from controller.tables.formats.detection import read_sheet
from controller.tables.shape.extent import timed_extent
from controller.tables.times.row_times import read_times
from tests.support.fuzzing import examples

BERLIN = ZoneInfo("Europe/Berlin")


def read(text, site="Europe/Berlin", tags=None, **options):
    """The last column holds the values."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        path.write_text(text.replace("|", "\n"), "utf-8")
        extent = timed_extent(read_sheet(path, None, ()), options.get("columns", {}).get("time"))
    rows = extent.rows
    blank = extent.sheet.columns[len(extent.header.cells) - 1].equals("")[rows]
    return read_times(extent, rows, ReadOptions(**options), site, np.array(tags or [0] * len(rows)), blank)


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def steps(first, count, step_s=3600):
    return [utc(first) + step_s * each for each in range(count)]


def numbered(header, day, numbers):
    return "|".join([header, *(f"{day};{number};5" for number in numbers)])


TEN_AND_ELEVEN = [
    "t;q|20250616 1000;1|20250616 1100;1",
    "t;q|20250616T080000Z;1|20250616T090000Z;1",
    "t;q|202506161000;1|202506161100;1",
    "t;q|2025061610;1|2025061611;1",
    "t;q|20250616100000;1|20250616110000;1",
    "date;time;q|20250616;1000;1|20250616;1100;1",
    "Date;Time;q|16.06.2025;10.00;1|16.06.2025;11.00;1",
    "Date;Time;q|16.06.2025;10.00.00;1|16.06.2025;11.00.00;1",
    "Date;Time;q|16.06.2025 00:00:00;10:00;1|;11:00;1",
    "Year;Month;Day;Hour;Minute;q|2025;6;16;10;0;1|2025;6;16;11;0;1",
    "日時;q|2025年6月16日 10時;1|2025年6月16日(月) 11時00分;1",
    "时间;q|2025年06月16日10:00;1|2025/6/16 上午11:00;1",
    "일시;q|2025. 6. 16. 오전 10:00;1|2025년 6월 16일 11시;1",
    "Час;q|16 червня 2025 10:00;1|16 Juni 2025 11:00;1",
    "t;q|Mon Jun 16 10:00:00 CEST 2025;1|Mon Jun 16 09:00:00 UTC 2025;1",
    "t;q|16-Jun-25 10:00:00;1|16-JUN-25 11.00.00.000000 AM;1",
    "t;q|2025-06-16 10:00:00.0000000;1|2025-06-16 11:00:00.0000000 +02:00;1",
    "t;q|6/16/2025 4:00 AM EDT;1|2025-06-16 12:00 (EEST);1",
    "t;q|2025-06-16T10:00+02:00[Europe/Berlin];1|11:00 16.06.2025;1",
    "t;q|2025-06-16T06:00-02:00;1|2025-06-16T07:00-02:00;1",
    "t;q|2025-06-16 03:00-05:00;1|2025-06-16 04:00-05:00;1",
    *(f"t_stamp;q|1750060800{zeros};1|1750064400{zeros};1" for zeros in ("", ".0", "000", "000000", "000000000")),
    "q;Timestamp (ms)|1;1750060800000|1;1750064400000",
    "Time;q|45824,4166666667;1|45824,4583333333;1",
    "Time;q|45824.4167;1|45824.4583;1",
    "Date;Time;q|45824;0.416666667;1|45824;0.458333333;1",
    *(
        f"{name};q|2025-06-16 08:00;1|2025-06-16 09:00;1"
        for name in ("Time (UTC)", "DateTime(UTC)", "time_utc", "HourUTC", "utctime", "Time (Z)")
    ),
    *(
        f"Time ({zone});q|2025-06-16 11:00;1|2025-06-16 12:00;1"
        for zone in (
            "UTC+3",
            "GMT+03:00",
            "Europe/Kyiv",
            "EET",
            "EEST",
            "EET/EEST",
            "за київським часом",
            "Kyiv",
            "Moscow time",
            "мск",
            "+03:00",
            "europe/kyiv",
        )
    ),
    "Time;q|UTC;m3/h|2025-06-16 08:00;1|2025-06-16 09:00;1",
    "# Time zone: UTC|Time;q|2025-06-16 08:00;1|2025-06-16 09:00;1",
    "All times in UTC|Time;q|2025-06-16 08:00;1|2025-06-16 09:00;1",
    "Time zone;(UTC+01:00) Amsterdam, Berlin|Time;q|2025-06-16 10:00;1|2025-06-16 11:00;1",
    "WET WELL, STATION WEST|Exported 2025-06-17 09:00 UTC|Time;q|2025-06-16 10:00;1|2025-06-16 11:00;1",
    "Time;Time zone;q|2025-06-16 11:00;Europe/Kyiv;1|2025-06-16 09:00;UTC;1",
    "Time;UTC offset;q|2025-06-16 11:00;+03:00;1|2025-06-16 04:00;-5;1",
    "Time;Zone;q|2025-06-16 10:00;WEST;1|2025-06-16 11:00;WEST;1",
    "Local;Time (UTC);q|2025-06-16 10:00;2025-06-16 08:00;1|2025-06-16 11:00;2025-06-16 09:00;1",
    "HourDK;HourUTC;q|2025-06-16 11:00;2025-06-16 08:00;1|2025-06-16 12:00;2025-06-16 09:00;1",
    "UpdateTime;DateTime;q|2025-06-15 13:01;2025-06-16 10:00;1|2025-06-15 13:02;2025-06-16 11:00;1",
    "a;b;q|2025-07-01 13:01;2025-06-16 10:00;1|2025-07-01 13:01;2025-06-16 11:00;1",
    "Time;Run time;q|2025-06-16 10:00;12:00:00;1|2025-06-16 11:00;13:00:00;1",
    "Report for 16.06.2025|Time;q|10:00;1|11:00;1",
    "16.06.2025;q|10:00;1|11:00;1",
    "Date;Hour ending;q|2025-06-16;11;1|2025-06-16;12;1",
    "Date;Hour beginning;q|2025-06-16;10;1|2025-06-16;11;1",
    "Date;Time;q|2025-06-16;1899-12-30 10:00:00;1|2025-06-16;1899-12-30 11:00:00;1",
    "t;q|Jun 16th, 2025 @ 10:00:00.000;1|Mo, 16.06.2025 11:00 Uhr;1",
    "t;q|2025-06-16_10-00-00;1|2025-06-16-11.00.00;1",
    "DateTime;wwTimeZone;q|2025-06-16 01:00;Pacific Daylight Time;1|2025-06-16 10:00;GMT Standard Time;1",
    "Pressure zone: WEST|Time;q|2025-06-16 10:00;1|2025-06-16 11:00;1",
    "Time zone: Kyiv|Time;q|2025-06-16 11:00;1|2025-06-16 12:00;1",
    "Time;q|2025-06-16 08:00;1|2025-06-16 09:00;1|All times are in UTC",
    "Date;From;To;q|2025-06-16;10;11;1|2025-06-16;11;12;1",
    "Year;Month;Day;Hour;Minute;Second;q|2025;6;16;9;59;60;1|2025;6;16;11;0;0;1",
    "time;logged;q|2025-06-16 10:00;2025-06-16 10:05;1|2025-06-16 11:00;2025-06-16 11:07;1",
    "Date;Hour beginning;pumps;q|2025-06-16;10;1-2;1|2025-06-16;11;2-3;1",
    "Interval end;q|2025-06-16 11:00;1|2025-06-16 12:00;1",
]


@pytest.mark.parametrize("text", TEN_AND_ELEVEN)
def test_the_same_two_hours_however_they_are_written(text):
    times = read(text)
    assert (times.starts.tolist(), times.dated, times.zone) == (steps("2025-06-16 08:00", 2), True, BERLIN)


@pytest.mark.parametrize(
    "text",
    [
        "Date;Time;p|2025-06-16;22:00-23:00;1|2025-06-16;23:00-00:00;1",
        "Date;Time;p|2025-06-16;22:00 – 23:00;1|2025-06-16;23:00–24:00;1",
        "Date;Hours;p|2025-06-16;22 - 23;1|2025-06-16;23\xa0-\xa000;1",
        "Date;Time;p|2025-06-16;22:00-22:59;1|2025-06-16;23:00:00-23:59:59;1",
        "Date;From;To;p|2025-06-16;22:00;23:00;1|2025-06-16;23:00;00:00;1",
        "Start date;Start time;End date;End time;p|16.06.25;22:00;16.06.25;23:00;1|16.06.25;23:00;17.06.25;00:00;1",
        "t;p|2025-06-16 22:00-23:00;1|2025-06-16 23:00-00:00;1",
        "t;p|2025-06-16 20:00-21:00 UTC;1|2025-06-16T21:00Z/2025-06-16T22:00Z;1",
        "MTU (CET/CEST);p|16.06.2025 22:00 - 16.06.2025 23:00;1|16.06.2025 23:00 - 17.06.2025 00:00;1",
        "MTU (UTC);p|16/06/2025 20:00:00 - 16/06/2025 21:00:00;1|16/06/2025 21:00:00 - 16/06/2025 22:00:00;1",
        "Delivery Start (CET);Delivery End (CET);p|16.06.2025 22:00:00;16.06.2025 23:00:00;1"
        "|16.06.2025 23:00:00;17.06.2025 00:00:00;1",
    ],
)
def test_intervals(text):
    times = read(text)
    assert (times.starts.tolist(), times.ends.tolist()) == (steps("2025-06-16 20:00", 2), steps("2025-06-16 21:00", 2))


def test_an_interval_is_no_offset():
    times = read("Time;q|00:00-01:00;1|01:00-02:00;1|02:00-03:00;1")
    assert (np.diff(times.starts).tolist(), (times.ends - times.starts).tolist()) == ([3600] * 2, [3600] * 3)
    assert not times.dated
    assert read("t;q|2025-06-16 01:00-02:00;1|2025-06-16 02:00-03:00;1").starts.tolist() == steps("2025-06-15 23:00", 2)
    assert read("t;q|2025-06-16T01:00-02:00;1").starts.tolist() == [utc("2025-06-16 03:00")]


@examples(40)
@given(
    st.sampled_from(["2025-03-29 23:00", "2025-10-25 22:00"]),
    st.sampled_from([900, 3600]),
    st.sampled_from(["by the clock", "by length", "marked"]),
    st.sampled_from(["{0:%d.%m.%Y %H:%M}{2} - {1:%d.%m.%Y %H:%M}{3}", "{0:%d/%m/%Y};{0:%H:%M}{2}-{1:%H:%M}{3}", None]),
    st.sampled_from([1, -1]),
)
def test_market_intervals_across_a_clock_change(first, step_s, ends, form, direction):
    starts, rows = steps(first, 6 * 3600 // step_s, step_s)[::direction], []
    for instant in starts:
        start, end = (datetime.fromtimestamp(each, BERLIN) for each in (instant, instant + step_s))
        marks = [f" ({each:%Z})" if ends == "marked" and each.hour in (2, 3) else "" for each in (start, end)]
        end = start + timedelta(seconds=step_s) if ends == "by length" else end
        rows.append((form or "{0:%d.%m.%Y %H:%M}{2};{1:%d.%m.%Y %H:%M}{3}").format(start, end, *marks) + ";1")
    header = "Start (CET);End (CET);p" if form is None else "Date;" * (";" in form) + "MTU (CET/CEST);p"
    times = read("|".join([header, *rows]), site="Europe/Kyiv")
    assert (times.starts.tolist(), set(times.ends - times.starts)) == (starts, {step_s})


@pytest.mark.parametrize(
    ("header", "day", "numbers", "first", "step_s"),
    [
        ("Дата;Година;p", "16.06.2025", range(1, 25), "2025-06-15 21:00", 3600),
        ("Дата;Година;p", "16.06.2025", range(1, 4), "2025-06-15 21:00", 3600),
        ("Date;Hour;p", "30.03.2025", range(1, 24), "2025-03-29 22:00", 3600),
        ("Date;Hour;p", "30.03.2025", [1, 2, 3, *range(5, 25)], "2025-03-29 22:00", 3600),
        ("Date;Hour;p", "30.03.2025", [0, 1, 2, *range(4, 24)], "2025-03-29 22:00", 3600),
        ("Date;Hour;p", "26.10.2025", range(1, 26), "2025-10-25 21:00", 3600),
        ("Date;Hour;p", "26.10.2025", [1, 2, 3, "4A", "4B", *range(5, 25)], "2025-10-25 21:00", 3600),
        ("Date;Hour;p", "26.10.2025", [0, 1, 2, 3, *range(3, 24)], "2025-10-25 21:00", 3600),
        ("Date;Hour;p", "26.10.2025", [f"{hour:02}:00" for hour in range(1, 26)], "2025-10-25 21:00", 3600),
        ("Date;Hour;p", "30.03.2025", [f"{hour:02}:00" for hour in range(1, 24)], "2025-03-29 22:00", 3600),
        ("Date;Nr;p", "16.06.2025", range(24), "2025-06-15 21:00", 3600),
        ("Date;Period;p", "16.06.2025", range(1, 49), "2025-06-15 21:00", 1800),
        ("Date;Period;p", "30.03.2025", range(1, 93), "2025-03-29 22:00", 900),
        ("Date;Period;p", "26.10.2025", range(1, 101), "2025-10-25 21:00", 900),
        ("Date;Quarter hour;p", "16.06.2025", range(1, 5), "2025-06-15 21:00", 900),
    ],
)
def test_numbered_hours_in_kyiv(header, day, numbers, first, step_s):
    times = read(numbered(header, day, numbers), site="Europe/Kyiv")
    assert times.starts.tolist() == steps(first, len(numbers), step_s)
    assert times.ends is None or set(times.ends - times.starts) == {step_s}


def test_an_hour_may_have_numbered_quarters():
    numbers = [f"{hour};{quarter}" for hour in range(1, 26) for quarter in range(1, 5)]
    times = read(numbered("Date;Hour;Quarter;p", "26.10.2025", numbers))
    assert (times.starts.tolist(), set(times.ends - times.starts)) == (steps("2025-10-25 22:00", 100, 900), {900})


@pytest.mark.parametrize("top", ["Shift of 16.06.2025|No;Time;q|", "Date;Time;q|16.06.2025"])
def test_a_date_that_is_given_once_runs_on_through_midnight(top):
    text = top + "|".join(f";{hour % 24}:00;1" for hour in range(8, 33))
    assert read(text, site="UTC").starts.tolist() == steps("2025-06-16 08:00", 25)


def test_a_typical_day_from_1_to_24_begins_at_midnight_and_says_so():
    times = read("|".join(["hour;q", *(f"{hour};5" for hour in range(1, 25))]), site="UTC")
    assert (times.starts.tolist(), times.dated) == (steps("2000-01-01", 24), False)
    assert "hour 1 is 00:00 to 01:00" in times.notes[0]


@examples(20)
@given(st.integers(0, 1439), st.lists(st.integers(1, 719), max_size=8))
def test_times_of_day_run_on_through_midnight(first, gaps):
    rows = [f"{minute // 60 % 24}:{minute % 60:02};1" for minute in np.cumsum([first, *gaps])]
    assert np.diff(read("|".join(["time;q", *rows])).starts).tolist() == [60 * gap for gap in gaps]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("t;q|01/02/2025 23:00 - 02/02/2025 00:00;1", "2025-02-01 23:00"),
        ("t;q|01/02/2025 23:00 - 01/03/2025 00:00;1", "2025-01-02 23:00"),
        ("t;q|01/02/2025 23:00;1|01/03/2025 00:00;1", "2025-01-02 23:00"),
        ("t;q|25/06/16 10:00;1|25/06/17 10:00;1", "2025-06-16 10:00"),
        ("t (YY/MM/DD);q|25/06/16 10:00;1", "2025-06-16 10:00"),
        ("t;q|" + "|".join(f"{datetime(2025, 6, 1) + timedelta(day):%y/%m/%d};1" for day in range(40)), "2025-06-01"),
        ("VarName;TimeString;VarValue;Time_ms|F;01/02/2025 12:00:00;1;45659500000", "2025-01-02 12:00"),
    ],
)
def test_evidence_settles_the_order_of_a_date(text, first):
    assert read(text, site="UTC").starts[0] == utc(first)


def test_cet_is_the_wall_clock_unless_the_rows_or_the_user_say_otherwise():
    summer = "Time (CET);q|2025-06-16 10:00;1"
    assert (read(summer).starts[0], len(read(summer).notes)) == (utc("2025-06-16 08:00"), 1)
    assert read(summer, timezone="Etc/GMT-1").starts[0] == utc("2025-06-16 09:00")
    for day in ("2025-03-30", "2025-10-26"):
        unbroken = "|".join(["Time (CET);q", *(f"{day} 0{hour}:00;1" for hour in range(1, 5))])
        assert read(unbroken).starts.tolist() == steps(day, 4)


def test_an_empty_row_may_stand_in_the_hour_that_spring_skips():
    times = read("Time;p|2025-03-30 01:00;50|2025-03-30 02:00;|2025-03-30 03:00;60")
    np.testing.assert_equal(times.starts, [utc("2025-03-30 00:00"), np.nan, utc("2025-03-30 01:00")])
    assert "line 3" in times.notes[0]


def test_a_tag_that_is_seldom_written_follows_the_others_through_autumn():
    clocks, tags = ["01:30", "02:00", "02:30", "02:00", "02:10", "02:30", "03:00"], [0, 0, 0, 0, 1, 0, 0]
    times = read("|".join(["t;q", *(f"2025-10-26 {clock};1" for clock in clocks)]), tags=tags)
    assert ((times.starts - utc("2025-10-26")) / 60).tolist() == [-30, 0, 30, 60, 70, 90, 120]


TWO_TIMES = "a;b;q|2025-06-16 10:00;2025-06-16 10:07;1|2025-06-16 11:00;2025-06-16 11:09;1"


@pytest.mark.parametrize(
    ("text", "options", "option", "message"),
    [
        (TWO_TIMES, {}, "column", "'a' .*10:00.* or 'b' .*10:07"),
        ("Time (UTC);q|2025-06-16 10:00;1", {"timezone": "Europe/Kyiv"}, "timezone", "in UTC, but .*Europe/Kyiv"),
        ("Time;tz;q|2025-06-16 10:00;UTC;1", {"timezone": "Europe/Kyiv"}, "timezone", "in UTC, but .*Europe/Kyiv"),
        ("t;q|2025-06-16 10:00 CST;1", {}, "timezone", "America/Chicago or Asia/Shanghai"),
        ("Time (Europe/Kyev);q|2025-06-16 10:00;1", {}, "timezone", "'Europe/Kyev' in the header is not a known"),
        ("Time;Time zone;q|2025-06-16 10:00;Mars;1", {}, "timezone", "line 2: 'Mars' under 'Time zone'"),
        ("t;q|01/02/2025 10:00;1", {}, "date-order", "1 February or as 2 January"),
        ("t (DD/MM/YYYY);q|01/02/2025;1", {"date_order": DateOrder.MONTH_FIRST}, "date-order", "says day-first"),
        (numbered("Date;Hour;p", "16.06.2025", range(1, 26)), {}, "timezone", "line 26: .*fewer hours"),
        (numbered("Date;Hour;p", "30.03.2025", range(1, 25)), {}, "timezone", "does not exist"),
        (numbered("Date;Hour;p", "16.06.2025", [10, 11]), {}, None, "at 09:00 or at 10:00"),
        (numbered("Date;Period;p", "16.06.2025", [1, 2]), {}, None, "hours, half-hours or quarter-hours"),
        ("t;q|2025-06-16 01:00-02:00;1", {}, None, "as an interval, or as a time with an offset"),
        ("t;q|16.06.2025 10:00 - 16.06.2025 09:00;1", {}, None, "ends after it starts"),
        ("time;q|1.75006E+12;1|1.75006E+12;1", {}, None, "lost its last digits"),
        ("time;q|2025-06-16 10:00 (WIB);1", {}, None, "not a time"),
        ("time;q|2025-W25-1;1", {}, None, "line 2: '2025-W25-1'.* not a time"),
    ],
)
def test_a_doubt_names_the_readings(text, options, option, message):
    with pytest.raises(InputError, match=message) as caught:
        read(text, **options)
    assert (caught.value.option if isinstance(caught.value, OptionNeededError) else None) == option


def test_an_option_chooses_between_two_times_and_the_account_names_both():
    times = read(TWO_TIMES, columns={"time": "b"})
    assert times.starts[0] == utc("2025-06-16 08:07")
    assert times.source.startswith("'b'") and "Europe/Berlin" in times.source and times.source.endswith("not 'a'")


def test_a_year_that_could_stand_at_either_end_is_told():
    assert "the year taken to stand last" in read("t;q|25/06/16 10:00;1").source
    assert "year" not in read("t;q|25/06/16 10:00;1|26/06/16 10:00;1").source


@pytest.mark.parametrize(
    "text",
    [
        "t;q|6/16/2025 11:00-12:00 PM;1|6/16/2025 12:00-1:00 PM;1|6/16/2025 1:00-2:00 PM;1",
        "Date;Time;AM/PM;q|6/16/2025;11:00;AM;1|6/16/2025;12:00;PM;1|6/16/2025;1:00;PM;1",
        "Time;Shift;q|2025-06-16 11:00;AM;1|2025-06-16 12:00;AM;1|2025-06-16 13:00;AM;1",
        "Date;Hour;;q|6/16/2025;11;am;1|6/16/2025;12;pm;1|6/16/2025;1;pm;1",
    ],
)
def test_am_and_pm_may_stand_apart_from_their_hour(text):
    assert read(text, site="UTC").starts.tolist() == steps("2025-06-16 11:00", 3)


def test_a_typical_day_that_is_sorted_as_text_stays_one_day():
    starts = read("|".join(["time;q", *sorted(f"{hour}:00;1" for hour in range(24))])).starts
    assert np.diff(np.sort(starts)).tolist() == [3600] * 23


def test_a_rare_zone_is_the_sites_own_or_is_told():
    assert read("Time (EAT);q|2025-06-16 11:00;1", site="Africa/Nairobi").starts[0] == utc("2025-06-16 08:00")
    assert "'Mars' in line 1 is passed over" in read("Time zone: Mars|Time;q|2025-06-16 11:00;1").notes[0]


def test_whole_hours_may_bound_intervals():
    times = read("Hour from;Hour to;q|0;6;1|6;18;2|18;24;3")
    assert ((times.ends - times.starts) / 3600).tolist() == [6, 12, 6]


def test_midnight_written_as_24_moves_no_log_that_begins_in_mid_day():
    times = read("t;q|2025-06-16 23:00;1|2025-06-16 24:00;1|2025-06-17 01:00;1", site="UTC")
    assert times.starts.tolist() == steps("2025-06-16 23:00", 3)
