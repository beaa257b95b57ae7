"""Small tables, with lines divided by |, and where their data lie."""

from datetime import UTC, datetime

import numpy as np
import pytest
from openpyxl import Workbook

from config.errors import InputError
from controller.tables.cells.notation import ReadOptions
from controller.tables.formats.detection import read_sheet
from controller.tables.shape.extent import plain_extent, timed_extent
from controller.tables.times.row_times import read_times


@pytest.fixture
def sheet(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text.replace("|", "\n"), "utf-8")
        return read_sheet(tmp_path / "table.csv", None, ())

    return write


def table(extent):
    return "|".join(";".join(row.cells) for row in [extent.header, *map(extent.sheet.row, extent.rows)])


def hours_after(first, extent, zone="UTC"):
    none = np.zeros(len(extent.rows), int)
    starts = read_times(extent, extent.rows, ReadOptions(), zone, none, none > 0).starts
    return ((starts - datetime.fromisoformat(first).replace(tzinfo=UTC).timestamp()) / 3600).tolist()


A, B = "16.06.2025 10:00", "16.06.2025 11:00"


@pytest.mark.parametrize(
    ("text", "found", "lines"),
    [
        (f"Name;Wann;Wert|F;{A};Bad|F;{B};3", f"Name;Wann;Wert|F;{A};Bad|F;{B};3", []),
        (f"North|t;q|{A};1|Page 2|North|t;q|{B};2", f"t;q|{A};1|{B};2", [1, 5, 4]),
        (f"Site;North|t;q|{A};1|t;q|{B};2|Total;3", f"t;q|{A};1|{B};2", [1, 4, 6]),
        (
            "Date;Time;q|16.06.2025;10:00;1|Всього;;1|17.06.2025;10:00;2",
            "Date;Time;q|16.06.2025;10:00;1|17.06.2025;10:00;2",
            [3],
        ),
        (f"Site;Export date;Rows|North;{B};2|Time;q|{A};1|{B};2", f"Time;q|{A};1|{B};2", [1]),
        (f"TOA5;North|TIMESTAMP;RECORD;Flow|TS;RN;L/s|;;Avg|{A};1;2", f"TIMESTAMP;RECORD;Flow|{A};1;2", [1]),
        (
            f"VarName;TimeString;VarValue|$RT_OFF$;{A};0|F;{B};3|$RT_COUNT$;3",
            f"VarName;TimeString;VarValue|F;{B};3",
            [2],
        ),
    ],
)
def test_what_is_left_out_is_noted(sheet, text, found, lines):
    extent = timed_extent(sheet(text), None)
    assert table(extent) == found
    assert [int(note.split("line ")[1].split()[0].rstrip(".")) for note in extent.notes] == lines


@pytest.mark.parametrize(
    ("text", "places"),
    [
        (f"VarName;TimeString;VarValue;Validity;Time_ms|F;{A};3;1;45824416666,7", (1, 4)),
        (f"Time;Run time (s);Total;H;Zone;Position|{A};45000;1750060800;12;3;50", (0,)),
        ("Day;Hour;q|Mon;0;5|Mon;13;5|Tue;0;5", (1, 0)),
        ("Date;H;Hours|16.06.2025;12;8|17.06.2025;13;9", (0,)),
        (f"SourceTime;Tag;ServerTime;Value|{A};F;{A};3", (0, 2)),
        (f"From;To;Hour;tz;q|{A};{B};11;UTC;3", (0, 1, 2, 3)),
    ],
)
def test_every_column_of_the_time_is_listed_and_no_other(sheet, text, places):
    assert timed_extent(sheet(text), None).time_columns == places


@pytest.mark.parametrize("text", [f"{A};1|{B};2", f"North|F;{A};1|F;{B};2", "1750060800;1|1750064400;2"])
def test_a_file_without_a_header_is_told_so(sheet, text):
    with pytest.raises(InputError, match="no header above this first row of data"):
        timed_extent(sheet(text), None)


@pytest.mark.parametrize(
    "text",
    [
        f"Flow Time;Flow ValueY;Pressure Time;Pressure ValueY|{A};1;{B};3|{B};2;;",
        f"Flow;;;Pressure|{A};1;;{B};3|{B};2",
        f"Flow;;Pressure|Timestamp;Value;Timestamp;Value|{A};1;{B};3|{B};2",
        f"Time;Flow;Time;Pressure|{A};1;{B};3|{B};2",
    ],
)
def test_trends_side_by_side_keep_their_own_times(sheet, text):
    assert table(timed_extent(sheet(text), None)) == f"tag;time;value|Flow;{A};1|Flow;{B};2|Pressure;{B};3"


def test_trends_keep_their_zone_and_quality(sheet):
    extent = timed_extent(sheet(f"Time (UTC);F;Status;Time (UTC);P;Status|{A};1;Good;{B};3;Bad"), None)
    assert table(extent) == f"tag;time;value;quality|F;{A};1;Good|P;{B};3;Bad"
    assert hours_after("2025-06-16", extent, "Europe/Kyiv") == [10, 11]


@pytest.mark.parametrize("days_down", [True, False])
@pytest.mark.parametrize("as_workbook", [True, False])
@pytest.mark.parametrize(
    ("month", "day", "hours", "first"),
    [(10, 25, [24, 25, 24], "2025-10-24 21:00"), (3, 29, [24, 23, 24], "2025-03-28 22:00")],
)
def test_a_matrix_of_days_and_hours(sheet, tmp_path, days_down, as_workbook, month, day, hours, first):
    grid, values = [["", *range(1, 26), "Base"]], iter(range(100))
    for later, count in enumerate(hours):
        grid.append([f"{day + later}.{month:02}.2025", *(next(values) for _ in range(count)), *[""] * (25 - count), 7])
    grid = [["Ціна, грн/МВт·год"], *(grid if days_down else map(list, zip(*grid, strict=True)))]
    if as_workbook:
        book = Workbook()
        for row in grid:
            book.active.append(row)
        book.save(tmp_path / "table.xlsx")
    source = (
        read_sheet(tmp_path / "table.xlsx", None, ())
        if as_workbook
        else sheet("|".join(";".join(map(str, row)) for row in grid))
    )
    extent = timed_extent(source, None)
    cells = [extent.sheet.row(row).cell(2) for row in extent.rows]
    blank = np.array(cells) == ""
    starts = read_times(extent, extent.rows, ReadOptions(), "Europe/Kyiv", np.zeros(len(cells), int), blank).starts
    first_s = datetime.fromisoformat(first).replace(tzinfo=UTC).timestamp()
    assert extent.header.cells[2] == "Ціна, грн/МВт·год"
    assert (
        ((starts[~blank] - first_s) / 3600).tolist() == [int(cell) for cell in cells if cell] == list(range(sum(hours)))
    )
    assert np.isnan(starts[blank]).all()


def test_a_date_may_head_each_days_rows(sheet):
    extent = timed_extent(sheet("Time;q|16.06.2025|00:00;1|12:00;2|18.06.2025|00:00;3"), None)
    assert hours_after("2025-06-16", extent) == [0, 12, 48]


def test_quantities_in_rows_under_their_times(sheet):
    extent = timed_extent(sheet(f"North|Time;Unit;{A};{B}|Flow;L/s;1;2|Pressure;m;3;4"), None)
    assert (table(extent), extent.units.cells) == (f"Time;Flow;Pressure|{A};1;3|{B};2;4", ["Unit", "L/s", "m"])


@pytest.mark.parametrize(
    "text",
    [
        "Pump 3;1450 rpm|Q;m3/h;0;36;72|H;m;50;48;41",
        "Q;H|m3/h;m|0;50|36;48|72;41",
    ],
)
def test_a_data_sheet_either_way_round(sheet, text):
    extent = plain_extent(sheet(text))
    assert (table(extent), extent.units.cells) == ("Q;H|0;50|36;48|72;41", ["m3/h", "m"])


def test_a_fault_in_a_turned_table_is_found_by_its_column(sheet):
    extent = timed_extent(sheet(f"Time;{A};{B};16.06.2025 99:00|Flow;1;2;3"), None)
    with pytest.raises(InputError, match=r"column 4: '16\.06\.2025 99:00' is not a time"):
        hours_after("2025-06-16", extent)


def test_rows_with_a_label_are_no_trends(sheet):
    text = f"MTU;Area;Day-ahead;Intraday Period;Intraday|{A} - {B};DK1;50;{A} - 16.06.2025 10:15;60"
    extent = timed_extent(sheet(text), None)
    assert (table(extent), [time.label for time in extent.times.rivals]) == (text, ["'MTU'"])


def test_a_second_table_under_other_headers_is_refused(sheet):
    with pytest.raises(InputError, match="line 4: a second table begins here"):
        timed_extent(sheet(f"Time;Flow (L/s)|{A};1|{B};1|Time;Flow (m3/h)|{A};3.6"), None)
