import pytest
from pytest import approx

from config.errors import InputError
from controller.tables.cells.notation import DateOrder, DecimalMark
from controller.tables.demand_file import read_demand

PLAIN = "time,flow_l_s\n2024-07-16 00:00,10.5\n2024-07-16 01:00,20\n"
UKRAINIAN = "Час;Витрата, м3/год;Тиск\r\n16.07.2024 00:00;37,8;2\r\n16.07.2024 01:00;72;2\r\n"
SAME_DEMAND = {
    "plain": PLAIN,
    "utf-8 mark": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "windows-1251": UKRAINIAN.encode("cp1251"),
    "windows-1252": "Zeit;Menge [m³/h];\n16.07.2024 00.00.00;37,8;\n16.07.2024 01.00.00;72;\n;;\n".encode("cp1252"),
    "gbk": "时间,流量(L/s)\n2024/07/16 00:00:00,10.5\n2024/07/16 01:00:00,20\n".encode("gbk"),
    "title and total": f"Station 3\nExported,2024-08-01 09:00\n\n{PLAIN}Total,30.5\n\n",
    "unit row": "Time,Flow\n,L/s\n7/16/2024 12:00 AM,10.5\n7/16/2024 1:00 AM,20\n",
    "empty first header": PLAIN.removeprefix("time"),
    "date and time apart": "Date;Time;Q (m3/d)\n16-Jul-24;0:00;907,2\n16-Jul-24;1:00;1.728,0\n",
    "quoted decimal commas": 'time,flow_l_s\n2024-07-16 00:00,"10,5"\n2024-07-16 01:00,20\n',
    "offsets": "time,flow_l_s\n2024-07-15T21:00:00Z,10.5\n2024-07-16T01:00:00+03:00,20\n",
    "newest first": "time,flow_l_s\n2024-07-16 01:00,20\n2024-07-16 00:00,10.5\n",
    "time last": "pressure_bar,s3.flow_l_s,time\n2,10.5,2024-07-16 00:00\n2,20,2024-07-16 01:00\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content, timezone="Europe/Kyiv", **options):
        path = tmp_path / "demand.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_demand(path, timezone, **options)

    return read


def rows(day, *clocks):
    return "time,flow_l_s\n" + "".join(f"{day} {clock},{flow}\n" for flow, clock in enumerate(clocks))


@pytest.mark.parametrize("name", SAME_DEMAND)
def test_the_same_demand_however_it_was_saved(read, name):
    demand = read(SAME_DEMAND[name])
    assert demand.start.isoformat() == "2024-07-16T00:00:00+03:00"
    assert (demand.times_s, demand.duration_s) == ([0, 3600], 7200)
    assert "2 rows, from 2024-07-16 00:00 to 2024-07-16 01:00" in demand.notes[0]
    assert demand.flows_l_s == approx([10.5, 20])


@pytest.mark.parametrize("direction", [1, -1])
def test_the_hour_that_autumn_repeats(read, direction):
    clocks = ["02:30", "03:00", "03:30", "03:00", "03:30", "04:00"][::direction]
    demand = read(rows("2021-10-31", *clocks))
    assert demand.times_s == [0, 1800, 3600, 5400, 7200, 9000]
    assert demand.flows_l_s == [0, 1, 2, 3, 4, 5][::direction]
    assert demand.time_at(5400).isoformat() == "2021-10-31T03:00:00+02:00"


def test_the_hour_that_spring_skips(read):
    assert read(rows("2021-03-28", "02:00", "04:00")).times_s == [0, 3600]
    with pytest.raises(InputError, match=r"line 3: .*does not exist in Europe/Kyiv.*--timezone"):
        read(rows("2021-03-28", "02:00", "03:00"))


@pytest.mark.parametrize("text", ["hour,flow_l_s\n23,1\n24,2\n", "time,flow_l_s\n23:00,1\n00:00,2\n"])
def test_a_typical_day_needs_no_date(read, text):
    demand = read(text)
    assert (demand.dated, demand.start.hour, demand.times_s, demand.flows_l_s) == (False, 23, [0, 3600], [1, 2])


def test_every_mend_is_noted(read):
    demand = read("time,flow_l_s\n0:00,100\n0:10,#N/A\n0:20,-0.5\n0:30,7\n0:30,8\n9:00,9\n9:10,-\n")
    assert (demand.times_s, demand.flows_l_s) == ([0, 1200, 1800, 32_400], [100, 0, 8, 9])
    assert demand.duration_s == 33_600
    for note, words in zip(demand.notes[1:], ["line 3 and 1 more", "line 6", "line 4", "8.5 h"], strict=True):
        assert words in note


def test_options_settle_what_the_file_leaves_open(read):
    text = "time;in;out\n01/02/2024 00:00;1;3.600\n"
    demand = read(text, column="OUT", flow_unit="m³/h", date_order=DateOrder.MONTH_FIRST, decimal=DecimalMark.COMMA)
    assert (demand.start.month, demand.flows_l_s) == (1, approx([1000]))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no header"),
        (PLAIN.removeprefix("time,flow_l_s\n"), {}, "no header"),
        (b"PK\x03\x04", {}, "Save the sheet as CSV"),
        (PLAIN.replace("_l_s", ""), {}, "line 1: .*no unit.*--flow-unit"),
        (PLAIN.replace("_l_s", " (100 m3/d)"), {}, "has a multiplier"),
        (PLAIN, {"flow_unit": "gpm"}, "says L/s, but --flow-unit says gpm"),
        (PLAIN, {"flow_unit": "bar"}, "not a unit of flow"),
        (PLAIN, {"column": "q"}, "no column is named 'q'.*'flow_l_s'"),
        (PLAIN, {"timezone": "Mars"}, "not a time zone"),
        ("time,a_l_s,b_l_s\n0:00,1,2\n", {}, "'a_l_s', 'b_l_s'.*--column"),
        (PLAIN.replace("10.5", "10,5"), {}, "line 2: 3 cells under 2 headers"),
        (PLAIN.replace("10.5", '"1,050"'), {}, "line 2: .*--decimal"),
        (PLAIN.replace("10.5", "1e999"), {}, "line 2: .*not a number"),
        (PLAIN.replace("10.5", "1e308"), {}, "line 2: .*too large"),
        (PLAIN.replace("10.5", "-10"), {}, "line 2: .*negative"),
        (PLAIN.replace("07-16 01", "02-30 01"), {}, "line 3: .*not a time"),
        (PLAIN.replace("2024-07-16 00:00", "yesterday") + "2024-07-16 02:00,1\n", {}, "line 2: .*not a time"),
        (PLAIN.replace("2024-07-16", "01/02/2024"), {}, "line 2: .*--date-order"),
    ],
)
def test_bad_files_name_the_place_and_the_cure(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)
