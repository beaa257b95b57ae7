"""Every reader of tables on spoilt files: it gives sound values, or an error that names the file."""

import io
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from openpyxl import Workbook

from config.errors import InputError
from controller.tables.cells.notation import DateOrder, DecimalMark
from controller.tables.demand_file import read_demand
from controller.tables.prices.price_file import read_day_ahead
from controller.tables.reading import ReadOptions, read_columns, read_log
from tests.support.fuzzing import ODD_CHARACTERS, examples, joined, mangled, watchdog
from tests.support.sites import bobrovytsia

SITE = bobrovytsia()
TABLES = [
    "time;flow_l_s;pressure_bar;price_per_kwh\n2024-10-27 02:00;1;2;1\n2024-10-27 03:00;2;3;1\n2024-10-27 03:00;4;3;2",
    "Station 3\nDate;Time;Flow\n;;m3/h\n30.03.2024;23:00;1,5\n31.03.2024;04:00;1.234,5\nTotal;;3",
    "hour;Q (gpm)\n0;10\n1;20\n24;30",
    "time;flow (m3/s)\n23:00;1\n00:00;2",
    "Q;H;P;Speed\nm3/h;bar;kW;%\n36;10;7;45\n72;8;9;45",
]
CELLS = [
    *("", " ", "-", "# a", '"', "\n", ";", "Total", "time", "hour", "flow_l_s", "m3/h", "45000.5", "1,234", "1.234"),
    *("0", "-1", "1e308", "-1e308", "1e999", "1e-320", "9" * 400, "24:00", "12:00Z", "01/02/2024", "2024-03-31 03:30"),
    *("1900-01-01 00:00+99:99", "2999-12-31 24:00", "0000-00-00", *ODD_CHARACTERS[:6]),
]
OPTIONS = st.builds(
    ReadOptions,
    columns=st.sampled_from([{}, {}, {"time": "time"}, {"time": "hour"}, {"flow": "Flow"}]),
    timezone=st.sampled_from([None, "Europe/Kyiv"]),
    date_order=st.sampled_from([None, *DateOrder]),
    decimal=st.sampled_from([None, *DecimalMark]),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table"


@st.composite
def grids(draw, cells):
    """One of the tables, with a few cells replaced."""
    rows = [line.split(";") for line in draw(st.sampled_from(TABLES)).split("\n")]
    for _ in range(draw(st.integers(0, 3))):
        row = rows[-draw(st.integers(1, len(rows)))]
        row[-draw(st.integers(1, len(row)))] = draw(cells)
    return rows


def as_text(rows):
    return "\n".join(map(";".join, rows))


def as_workbook(rows):
    book, file = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def as_archive(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return file.getvalue()


def with_date_cell(day_number):
    """A workbook whose first time is any number, formatted as a date."""
    with zipfile.ZipFile(io.BytesIO(as_workbook([["time", "flow_l_s"], [datetime(2024, 1, 1), 1]]))) as archive:
        members = {name: archive.read(name) for name in archive.namelist() if not name.startswith("docProps")}
    return as_archive({name: xml.replace(b">45292<", f">{day_number}<".encode()) for name, xml in members.items()})


def check_log(path, options):
    log = read_log(path, SITE, options)
    assert np.isfinite(log.times).all() and (np.diff(log.times) > 0).all()
    assert all(len(values) == len(log.times) and not np.isinf(values).any() for values in log.signals.values())


def check_demand(path, options):
    demand = read_demand(path, options=options)
    assert all(0 <= flow < np.inf for flow in demand.flows_l_s)
    assert min(demand.durations_s()) > 0
    assert demand.time_at(demand.duration_s).timestamp() > demand.start.timestamp()


def check_curve(path, options):
    curve = read_columns(path, ["flow", "head"], ReadOptions(decimal=options.decimal), optional=["power", "speed"])
    assert np.isfinite([curve.values["flow"], curve.values["head"]]).all()


def check_prices(path, options):
    prices = read_day_ahead(path, options.timezone or "UTC")
    assert np.isfinite(prices.per_kwh).all() and (prices.starts_s < prices.ends_s).all()


def check_every_reader(path, data, options):
    path.write_bytes(data)
    for check in (check_log, check_demand, check_curve, check_prices):
        try:
            with watchdog():
                check(path, options)
        except InputError as error:
            assert str(error).startswith(str(path))


@examples(70)
@given(grids(st.sampled_from(CELLS)).map(as_text) | mangled(st.sampled_from(TABLES), joined(CELLS, 2)), OPTIONS)
@example("time;flow (m3/s)\n00:00;1e308", ReadOptions())
@example("time;" + "a " * 20_000 + "\n00:00;1", ReadOptions())
def test_spoilt_text(path, text, options):
    check_every_reader(path, text.encode(), options)


@examples(40)
@given(st.binary() | mangled(st.sampled_from(TABLES).map(str.encode), st.binary(max_size=4)))
def test_any_bytes(path, data):
    check_every_reader(path, data, ReadOptions())


@examples(15)
@given(grids(st.floats() | st.booleans() | st.datetimes() | st.dates() | st.just(time(13)) | st.just(timedelta(2))))
def test_workbooks_with_cells_of_any_type(path, rows):
    check_every_reader(path, as_workbook(rows), ReadOptions())


@examples(15)
@given(st.floats().map(repr) | st.integers().map(str))
@example("2958465.9999999")
@example("-1e300")
def test_any_number_formatted_as_a_date(path, day_number):
    check_every_reader(path, with_date_cell(day_number), ReadOptions())


WORKBOOK = with_date_cell(45292)


@examples(30)
@given(st.lists(st.tuples(st.integers(1, 600), st.integers(0, 255)), min_size=1, max_size=3))
@example([(3, 1)])
def test_a_damaged_archive(path, damage):
    data = bytearray(WORKBOOK)
    for from_end, byte in damage:  # where the list of members is
        data[-from_end] = byte
    check_every_reader(path, data, ReadOptions())
