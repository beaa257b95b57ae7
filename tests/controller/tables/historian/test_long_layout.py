import numpy as np
import pytest
from pytest import approx

from config.errors import InputError
from controller.cli.options.table import read_options
from controller.commissioning.paper_check import load_checked_site
from controller.tables.demand_file import read_demand
from controller.tables.reading import read_log
from simulators.replay.logged_demand import LoggedDemand
from tests.support.paths import ROOT

SITE = load_checked_site(ROOT / "tests/cases/tables/site.toml")


@pytest.fixture
def file(tmp_path):
    def write(*rows):
        (tmp_path / "export.csv").write_text("\n".join(rows).replace("@", "2025-06-16 "))
        return tmp_path / "export.csv"

    return write


def signals(path, **options):
    log = read_log(path, SITE, read_options(**options))
    return {str(key): values.tolist() for key, values in {**log.signals, **log.pump_hz}.items()}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Tag,Timestamp,Value,Units", "{tag},{time},{value},{unit}"),
        ("DateTime,TagName,Value,vValue,Quality,QualityDetail", "{time},{tag} [{unit}],{value},{value},0,192"),
        ("tagpath,intvalue,floatvalue,t_stamp", "[default]PS 7/{tag} ({unit}),,{value},{time}"),
        ("Time,Messstelle,Wert,Einheit", "{time},{tag},{value},{unit}"),
        ("Time,Site,Parameter,Value,Unit,Comment", "{time},Old Mill,{tag},{value},{unit},"),
        ("Time,What,How much,Unit", "{time},{tag},{value},{unit}"),
    ],
)
def test_tags_are_columns(file, header, row):
    cells = [("Flow", 36, "m3/h"), ("Pressure", 2, "bar")]
    rows = [row.format(tag=t, time=f"@0{h}:00", value=v * (h + 1), unit=u) for h in range(3) for t, v, u in cells]
    path = file(header, *rows)
    assert read_demand(path).flows_l_s == approx([10, 20, 30])
    if "How much" not in header:
        assert signals(path) == {"main.flow": approx([10, 20, 30]), "main.pressure": approx([20.394, 40.788, 61.182])}


def test_numbered_tags_are_chosen_by_their_number(file):
    path = file("tagid,floatvalue,t_stamp", "7,1.5,@00:00", "12,36,@00:00", "7,1.5,@01:00", "12,72,@01:00")
    with pytest.raises(InputError, match="'tagid 7', 'tagid 12'"):
        read_demand(path, flow_unit="m3/h")
    assert read_demand(path, column="12", flow_unit="m3/h").flows_l_s == approx([10, 20])


def test_a_column_of_districts_is_not_read_as_one_series(file):
    path = file("Time,Place,Flow (L/s)", "@00:00,East,1", "@00:00,West,2", "@01:00,East,3", "@01:00,West,4")
    with pytest.raises(InputError, match=r"'East Flow \(L/s\)', 'West Flow \(L/s\)'"):
        read_demand(path)
    assert read_demand(path, column="East + West").flows_l_s == [3, 7]


def test_a_label_that_changes_over_time_is_no_tag(file):
    path = file("Time,Duty pump,Flow (L/s)", "@00:00,A,1", "@01:00,A,2", "@02:00,B,3", "@03:00,B,4")
    assert read_demand(path).flows_l_s == [1, 2, 3, 4]


def test_two_series_without_tags_are_refused(file):
    with pytest.raises(InputError, match=r"line 2: .*both 36 here and 3.6 in line 3"):
        read_demand(file("Time,Flow (L/s)", "@00:00,36", "@00:00,3.6", "@01:00,36", "@01:00,3.6"))


def test_times_that_lost_their_seconds_are_averaged(file):
    demand = read_demand(file("Time,Flow (L/s)", "@00:00,1", "@00:00,3", "@00:01,5", "@00:01,7"))
    assert (demand.flows_l_s, "the mean of its rows" in demand.notes[1]) == ([2, 6], True)


def test_a_unit_that_changes_is_refused(file):
    with pytest.raises(InputError, match="says both m3/h and L/s"):
        read_demand(file("Tag,Time,Value,Unit", "Flow,@00:00,36,m3/h", "Flow,@01:00,10,L/s"))


STAGGERED = {
    "long": (
        *("Tag,Time,Value", "Flow (L/s),@00:00:00,10", "Power (kW),@00:00:00,4", "hill (m),@00:10:00,12"),
        *("Power (kW),@00:30:00,8", "Flow (L/s),@01:00:00,20", "Power (kW),@01:00:07,6", "Power (kW),@01:30:00,6"),
    ),
    "wide": (
        *("Time,Flow (L/s),Power (kW),hill (m)", "@00:00:00,10,4,", "@00:10:00,,,12", "@00:30:00,,8,"),
        *("@01:00:00,20,,", "@01:00:07,,6,", "@01:30:00,,6,", "@01:40:00,,,", "@01:50:00,,,"),
    ),
}


@pytest.mark.parametrize("layout", STAGGERED)
def test_tags_at_different_times_hold_until_their_next_value(file, layout):
    path = file(*STAGGERED[layout])
    assert signals(path) == {
        "hill.pressure": approx([np.nan, 12, np.nan, np.nan, np.nan, np.nan], nan_ok=True),
        "main.flow": [10, 10, 10, 20, 20, 20],
        "main.power": [4, 4, 8, 8, 6, 6],
    }
    replayed = LoggedDemand.of(SITE, read_log(path, SITE))
    assert replayed.integral(replayed.demand_l_s) == approx(30 * 3600)


def test_a_pump_at_rest_is_logged_once(file):
    rows = [f"p1 flow (L/s),@{hour:02}:00:05,{hour}" for hour in range(1, 13)]
    demand = read_demand(file("Tag,Time,Value", "p2 flow (L/s),@01:00:00,0", *rows, "p2 flow (L/s),@12:00:05,30"))
    assert (demand.flows_l_s, demand.duration_s) == ([*range(1, 12), 42], 12 * 3600)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Validity", "1", "0"),
        ("Quality", "Good", "Uncertain"),
        ("Quality", "192", "24"),
        ("Quality", "0xC0", "0x18"),
        ("Quality", "128", "76"),
        ("StatusCode", "0", "2147483648"),
        ("Status", "0", "-246"),
        ("Questionable", "False", "True"),
        ("IsGood", "TRUE", "FALSE"),
        ("Percent good", "100", "40"),
        ("Flow quality", "OK", "Comm failure"),
        ("Flow_Q", "192", "0"),
    ],
)
@pytest.mark.parametrize("form", ["Tag,Time,Value,{}|Flow (L/s),", "Time,Flow (L/s),{}|"])
def test_a_quality_column_is_obeyed(file, form, header, good, bad):
    first, tag = form.format(header).split("|")
    demand = read_demand(file(first, f"{tag}@00:00,1,{good}", f"{tag}@01:00,999,{bad}", f"{tag}@02:00,3,{good}"))
    assert demand.flows_l_s == [1, 3]
    assert "bad quality, and is taken as missing: line 3" in " ".join(demand.notes)


def test_each_column_has_its_own_quality(file):
    path = file("Time,Flow (L/s),Quality,Power (kW),Quality", "@00:00,1,Good,5,Bad", "@01:00,2,Bad,6,Good")
    found = signals(path)
    assert found == {"main.flow": approx([1, np.nan], nan_ok=True), "main.power": approx([np.nan, 6], nan_ok=True)}


def test_codes_that_makers_differ_on_need_an_option(file):
    path = file("Time,Flow (L/s),Quality", "@00:00,1,0", "@01:00,2,1", "@02:00,3,0")
    with pytest.raises(InputError, match=r"'0', '1'.*--good-quality"):
        read_demand(path)
    assert read_demand(path, options=read_options(good_quality=["0"])).flows_l_s == [1, 3]
    assert read_demand(path, options=read_options(ignore=["quality"])).flows_l_s == [1, 2, 3]


@pytest.mark.parametrize(
    ("header", "codes"), [("Status", "01"), ("Pump status", ("OK", "Fault")), ("Water quality", "12")]
)
def test_the_state_of_something_else_is_no_quality(file, header, codes):
    demand = read_demand(file(f"Time,Flow (L/s),{header}", f"@00:00,1,{codes[0]}", f"@01:00,2,{codes[1]}"))
    assert (demand.flows_l_s, demand.notes[1]) == ([1, 2], f"Not used: {header!r}.")
