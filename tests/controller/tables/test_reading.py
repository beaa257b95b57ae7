import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from openpyxl import Workbook
from pytest import approx

from config.errors import InputError
from config.ids import PumpId, SignalId
from config.text_file import read_text
from controller.cli.options.table import read_options
from controller.commissioning.paper_check import load_checked_site
from controller.tables.demand_file import read_demand
from controller.tables.formats import sheet
from controller.tables.reading import ReadOptions, read_columns, read_log, read_series
from tests.support.paths import PUBLIC_DATA
from tests.support.sites import BOBROVYTSIA

DISTRICTS = PUBLIC_DATA / "district-inflows.xlsx"
NOON = datetime(2024, 7, 16, 12)
NOON_S = NOON.replace(tzinfo=UTC).timestamp()
FLOW, PRESSURE, POWER, LEVEL = (SignalId("stations", "bobrovytsia", q) for q in ("flow", "pressure", "power", "level"))


@pytest.fixture(scope="module")
def site():
    site = load_checked_site(BOBROVYTSIA)
    return site.model_copy(update={"points": {"hill": site.highest_point}, "timezone": "UTC"})


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = Workbook()  # its first sheet stays empty
        for name, rows in sheets.items():
            page = book.create_sheet(name)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return write


def minutes(count):
    return [f"{NOON + timedelta(minutes=minute)},{minute}" for minute in range(count)]


@pytest.mark.parametrize(
    ("header", "key", "value"),
    [
        ("flow_l_s", FLOW, 36),
        ("Flow (m3/h)", FLOW, 10),
        ("FT-101 [GPM]", FLOW, 2.2712),
        ("bobrovytsia.flow_l_s", FLOW, 36),
        ("Bobrovytsia (m³/h)", FLOW, 10),
        ("pressure_bar", PRESSURE, 367.09),
        ("Discharge pressure (psi)", PRESSURE, 25.31),
        ("Suction pressure (m)", FLOW._replace(quantity="suction"), 36),
        ("power_kw", POWER, 36),
        ("bobrovytsia.level_m", LEVEL, 36),
        ("hill.pressure_m", SignalId("points", "hill", "pressure"), 36),
        ("Hill (kPa)", SignalId("points", "hill", "pressure"), 3.6709),
        ("bobrovytsia.p2.hz", PumpId("bobrovytsia", "p2"), 36),
    ],
)
def test_a_header_tells_the_signal(file, site, header, key, value):
    log = read_log(file(f"time,{header}\n{NOON},36\n"), site)
    assert {**log.signals, **log.pump_hz} == {key: approx([value], 1e-4)}
    assert (log.times.tolist(), log.notes[1:]) == ([NOON_S], [])
    assert f"from {header!r} in" in log.notes[0]


def test_a_strange_gauge_is_not_taken_for_the_stations(file, site):
    log = read_log(file(f"time,flow_l_s,tower.pressure_m\n{NOON},1,2\n"), site)
    assert list(log.signals) == [FLOW]
    assert "Not used: 'tower.pressure_m'" in log.notes[1]


def test_options_give_roles_and_units(file, site):
    path = file(f"exported,logged,FT1,PT7\n2025-01-01 00:00,{NOON},36,2\n")
    log = read_log(
        path,
        site,
        read_options(column=["FT1", "hill.pressure=PT7", "time=logged"], unit=["hill.pressure=bar"], flow_unit="m3/h"),
    )
    assert log.signals == {FLOW: approx([10]), SignalId("points", "hill", "pressure"): approx([20.394])}
    assert log.times.tolist() == [NOON_S]


def test_a_bare_flow_is_the_total_of_several_stations(file, site):
    station = site.stations["bobrovytsia"]
    two = site.model_copy(update={"stations": {"north": station, "south": station}})
    path = file(f"time,north.flow_l_s,south.flow_l_s,flow_l_s\n{NOON},1,2,3\n")
    assert {key.owner: flows[0] for key, flows in read_log(path, two).signals.items()} == {"north": 1, "south": 2}
    assert read_demand(path).flows_l_s == [3]


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("flow_l_s,pressure", {}, "no unit of pressure.*--unit pressure=UNIT"),
        ("flow_l_s,Flow (m3/h)", {}, "more than one column could be the flow.*--column"),
        ("flow_l_s,a\n,m3/h,", {}, "says both L/s and m3/h"),
        ("flow_l_s,pressure\n,L/s,atm", {}, "no unit of pressure"),
        ("a,b", {}, "no column is recognised.*--column ROLE=HEADER"),
        ("a,b", {"column": ["hil.pressure=a"]}, "'hil.pressure' is not a role.*hill.pressure"),
        ("a,b", {"column": ["a", "flow=b"]}, "gives flow twice"),
    ],
)
def test_a_doubtful_log_names_the_option(file, site, header, options, message):
    with pytest.raises(InputError, match=message):
        read_log(file(f"time,{header}\n{NOON},1,2\n"), site, read_options(**options))


def test_what_is_missing_from_a_long_log_is_counted_and_not_filled(file, site):
    rows = minutes(5000)
    rows[2500], rows[2501] = "???,1", rows[2501].replace(",2501", ",see diary")
    rows[2502], rows[2503] = rows[2502].replace(",2502", ",-9999"), rows[2503].replace(",2503", ",#N/A")
    del rows[4000:4119]
    log = read_log(file("\n".join(["time,flow_l_s", *rows, rows[0]])), site)
    assert len(log.times) == 5000 - 119 - 1
    assert log.signals[FLOW][2499:2504] == approx([2499, np.nan, np.nan, np.nan, 2504], nan_ok=True)
    for words in ("out: line 2502.", "missing: line 2503.", "missing: line 2504.", "2505.", "line 4883.", "for 2 h"):
        assert words in " ".join(log.notes)


def test_a_long_gap_is_no_demand(file):
    days = ["07-01 00:00,1", "07-01 01:00,2", "07-01 02:00,-", "07-22 00:00,3", "07-22 01:00,4"]
    demand = read_demand(file("time,flow_l_s\n" + "".join(f"2024-{row}\n" for row in days)))
    assert (demand.gaps, demand.durations_s()) == ([(7200, 21 * 86_400)], [3600] * 4)
    assert "left out of the totals, for 502 h from 2024-07-01 02:00" in demand.notes[-1]


@pytest.mark.parametrize(
    ("form", "zone"),
    [
        ("%d/%m/%Y %H:%M", "America/Santiago"),
        ("%m/%d/%y %I:%M %p", "America/New_York"),
        ("%d.%m.%Y %H.%M.%S", "Europe/Rome"),
        ("%b %d, %Y %H:%M", "Australia/Lord_Howe"),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_a_year_of_local_times_agrees_with_the_standard_library(file, form, zone, direction):
    times = NOON_S + 1800 * np.arange(17_520)
    rows = [f"{datetime.fromtimestamp(time, ZoneInfo(zone)):{form}};{row}" for row, time in enumerate(times)]
    series = read_series(file("\n".join(["time;flow_l_s", *rows[::direction]])), "flow", ReadOptions(timezone=zone))
    assert (series.times == times).all()
    assert (series.values == np.arange(17_520)).all()


@pytest.mark.parametrize(
    "rows",
    [
        [["time", "flow_l_s"], [NOON, 1.234], [NOON.replace(hour=13), 20]],
        [[], [None, "Station 3"], [None, "Time", "Flow"], [None, None, "L/s"],
         [None, "16/07/2024 12:00", 1.234], [None, "16/07/2024 13:00", "20,0"]],
        [["Date", "Time", "Q (L/s)"], [NOON.date(), NOON.time(), 1.234], [NOON.date(), "13:00", 20]],
        [["time", "flow_l_s"], [NOON - timedelta(milliseconds=3), 1.234], [NOON.replace(hour=13), 20], ["Total", 21]],
    ],
)  # fmt: skip
def test_workbooks(workbook, rows):
    series = read_series(workbook(log=rows), "flow")
    assert (series.times.tolist(), series.values.tolist()) == ([NOON_S, NOON_S + 3600], [1.234, 20])


def test_several_sheets_need_a_choice(workbook):
    path = workbook(May=[["time", "flow_l_s"], [NOON, 5]], June=[["time", "flow_l_s"], [NOON, 6]])
    with pytest.raises(InputError, match="--sheet, from: 'May', 'June'"):
        read_series(path, "flow")
    assert read_series(path, "flow", ReadOptions(sheet="june")).values.tolist() == [6]


def test_large_files_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "large"
    with path.open("wb") as sparse:
        sparse.truncate(2_001_000_000)
    with pytest.raises(InputError, match="2001 MB, and the limit is 2000 MB"):
        read_series(path, "flow")
    monkeypatch.setattr(sheet, "MOST_BYTES", 1_000_000)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(3_000_000))
    with pytest.raises(InputError, match="3 MB when unpacked"):
        read_series(path, "flow")


def test_a_stray_far_cell_is_refused(tmp_path):
    book = Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="million cells"):
        read_series(tmp_path / "far.xlsx", "flow")


def test_an_open_quote_does_not_swallow_rows(file):
    with pytest.raises(InputError, match=r"line 2: .*quote"):
        read_series(file(f'time,flow_l_s,note\n{NOON},1,"6 inch\n{NOON},2,\n'), "flow")


@pytest.mark.parametrize(("header", "price"), [("Price (EUR/MWh)", -0.0125), ("price_per_kwh", -12.5)])
def test_prices(file, header, price):
    assert read_series(file(f"time;{header}\n{NOON};-12,5\n"), "price").values == approx([price])


@pytest.mark.parametrize(
    ("unit", "speed", "read_as"), [("Hz", 45, "Hz"), ("1/min", 45, "rpm"), ("%", 0.45, "relative")]
)
def test_a_pump_curve(file, unit, speed, read_as):
    text = f"Pump 3\nQ;H;Efficiency;NPSH;Speed\nm3/h;ft;%;m;{unit}\n36;100;70;3;45\n72;-;80;4;45\n"
    curve = read_columns(file(text), ["flow", "head"], optional=["power", "speed"])
    assert curve.values == {"flow": approx([10]), "head": approx([30.48]), "speed": approx([speed])}
    assert (curve.units["speed"], curve.notes[-1]) == (read_as, "An incomplete row is left out: line 5.")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("第三泵站", "gbk"), ("水厂", "gbk"), ("Київ", "cp1251"), ("ВОДОКАНАЛЫ", "cp1251"), ("Größe", "cp1252")],
)
def test_a_name_tells_the_code_page(file, name, encoding):
    assert read_text(file(f'name = "{name}"\r\n', encoding)).content == f'name = "{name}"\n'


@pytest.mark.skipif(not DISTRICTS.exists(), reason="the public district inflows are not beside the project")
def test_the_published_district_inflows():
    series = read_series(DISTRICTS, "flow", ReadOptions({"flow": "DMA 3"}, timezone="Europe/Rome"))
    assert series.times[0] == datetime(2020, 12, 31, 23, tzinfo=UTC).timestamp()
    assert (len(series.times), set(np.diff(series.times))) == (13_679, {3600})
    assert (series.values[0], series.values[-1]) == (3.7, 6.3825)
