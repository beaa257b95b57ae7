import numpy as np
import pytest
from pytest import approx

from config.errors import InputError
from controller.cli.options.table_flags import read_options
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


def in_turn(header, row, *series):
    """Six hours of each series, a minute apart."""
    cells = [(f"@0{hour}:0{minute}", *each) for hour in range(6) for minute, each in enumerate(series)]
    return header, *(row.format(*each) for each in cells)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("last_changed,entity_id,state", "{},sensor.{},{}"),
        ("Time,Name,Description,Value", "{0},{1},{1} at the mill,{2}"),
        ("Time,Source,Label,Messwert", "{},PLC,{},{}"),
    ],
)
def test_names_that_take_turns_are_tags(file, header, row):
    path = file(*in_turn(header, row, ("flow", 36), ("pressure", 2)))
    assert read_demand(path, flow_unit="L/s").flows_l_s == [36] * 6


def test_values_that_leap_with_any_other_label_need_an_option(file):
    path = file(*in_turn("Time,Ort,Flow (L/s)", "{},{},{}", ("East", 36), ("West", 2)))
    with pytest.raises(InputError, match="one for each of 'East', 'West' under 'Ort'"):
        read_demand(path)
    assert read_demand(path, options=read_options(column=["tag=Ort", "West"])).flows_l_s == [2] * 6
    assert read_demand(path, options=read_options(ignore=["Ort"])).flows_l_s == [36, 2] * 6


def test_starts_and_stops_are_one_series(file):
    path = file(*in_turn("Time,Pump,Flow (L/s)", "{},{},{}", ("On", 36), ("Off", 0)))
    assert read_demand(path).flows_l_s == [36, 0] * 6


def test_a_databases_null_is_an_empty_cell(file):
    path = file(*in_turn("t_stamp,tagid,intvalue,floatvalue", "{},{},{},{}", (1, "NULL", 36), (2, 1, "NULL")))
    assert read_demand(path, column="tagid 1", flow_unit="L/s").flows_l_s == [36] * 6


def test_a_zero_that_is_logged_on_change_holds_through_the_night(file):
    path = file("Tag,Time,Value", *(f"Flow (L/s),@{row}" for row in ("00:00,9", "00:30,8", "01:00,0", "23:00,9")))
    demand, replayed = read_demand(path), LoggedDemand.of(SITE, read_log(path, SITE))
    assert (demand.gaps, demand.duration_s, replayed.duration_s) == ([], 24 * 3600, 24 * 3600)


@pytest.mark.parametrize("duty", ["111222", "121212", "112212"])
def test_a_pump_that_never_shows_a_zero_is_not_held_in_a_sum(file, duty):
    rows = [f"@0{hour}:00,{'9,' if pump == '1' else ',9'}" for hour, pump in enumerate(duty)]
    with pytest.raises(InputError, match="at rest, or its last value holds"):
        read_demand(file("Time,p1 flow (L/s),p2 flow (L/s)", *rows))


@pytest.mark.parametrize(
    ("header", "codes", "options"),
    [
        ("Quality,QualityDetail,PercentGood", ("0,44,100", "1,24,0", "133,192,100"), {}),
        ("Status", ("", "E", ""), {}),
        ("Quality", ("", "4", ""), {}),
        ("Flag", ("Good", "Estimated", "Good"), {}),
        ("Flag", ("1.0", "0.0", "1.0"), {"good_quality": ["1"]}),
    ],
)
def test_further_ways_to_mark_a_bad_value(file, header, codes, options):
    rows = [f"Flow (L/s),@0{hour}:00,{hour + 1},{code}" for hour, code in enumerate(codes)]
    path = file(f"TagName,DateTime,Value,{header}", *rows)
    assert read_demand(path, options=read_options(**options)).flows_l_s == [1, 3]


def test_pumps_in_turn_are_added_up_only_when_asked(file):
    header = "Time,Pump,Flow (L/s)"
    on_duty = file(header, *(f"@0{hour}:00,{1 + hour % 2},9" for hour in range(8)))
    assert read_demand(on_duty).flows_l_s == [9] * 8
    polled = file(*in_turn(header, "{},{},{}", (1, 9), (2, 9)))
    with pytest.raises(InputError, match="tag=Pump"):
        read_demand(polled)
    assert set(read_demand(polled, options=read_options(column=["tag=Pump"])).flows_l_s) == {18}


def test_a_band_or_a_weekday_beside_even_steps_is_no_tag(file):
    flows = [200 if hour in (7, 8, 18, 19, 20) else 100 for hour in range(24)]
    rows = (f"@{hour:02}:00,{flow},{'peak' if flow > 100 else 'normal'}" for hour, flow in enumerate(flows))
    assert read_demand(file("time,flow_l_s,band", *rows)).flows_l_s == flows
    week = ("Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat")
    rows = (f"2025-06-{day + 1:02},{week[day % 7]},{100 if day % 7 else 80}" for day in range(28))
    assert read_demand(file("date,weekday,flow_l_s", *rows)).flows_l_s == [80, *[100] * 6] * 4


def test_days_of_silence_in_a_log_by_the_clock_are_gaps_even_after_a_zero(file):
    rows = (f"2025-06-{day:02} {hour:02}:00,{9 * (hour < 23)}" for day in (1, 4, 7) for hour in range(24))
    assert len(read_demand(file("time,flow_l_s", *rows)).gaps) == 2


def test_a_solar_pumps_flow_is_a_flow(file):
    assert read_demand(file("Time,Solar pump flow (L/s)", "@00:00,9", "@01:00,8")).flows_l_s == [9, 8]
