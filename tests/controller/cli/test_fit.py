import json
import math
import re

import pytest
from typer.testing import CliRunner

from config.errors import InputError
from controller.cli.fit import fit_app
from controller.commissioning.paper_check import load_checked_site
from controller.record import RECORD_FILE
from simulators.closed_loop import ClosedLoop
from simulators.plant.demand import DemandProfile
from simulators.scenario import Scenario
from tests.support.recorded import recorded
from tests.support.sites import BOBROVYTSIA, CASES, bobrovytsia, bobrovytsia_dict, write_site

CATALOGUE = "flow_l_s,head_m,power_kw\n138.9,40,65\n233.3,30.5,83\n"


def fit(*arguments):
    result = CliRunner().invoke(fit_app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def table(tmp_path, text):
    path = tmp_path / "table.csv"
    path.write_text(text, encoding="utf-8")
    return path


def station_log(tmp_path, swing=140):
    rows = ["time,Flow (m3/h),pressure_bar,hill.pressure_m"]
    for hour in range(24):
        flow, surplus = 250 + swing * math.sin(hour / 4), hour % 5
        pressure = 0 if hour == 7 else (15 + 0.00014 * flow**2 + surplus) / 10.197
        rows.append(f"2024-07-16 {hour:02}:00,{3.6 * flow:.2f},{pressure:.4f},{'' if hour == 9 else 10 + surplus}")
    return table(tmp_path, "\n".join(rows))


def pasted(tmp_path, output):
    """The site after each printed line has replaced the first one with its key."""
    text = BOBROVYTSIA.read_text(encoding="utf-8")
    for key, value in re.findall(r"^(\w+) = (.*)$", output, flags=re.M):
        text, count = re.subn(rf"^{key} = .*$", f"{key} = {value}", text, count=1, flags=re.M)
        assert count == 1
    (tmp_path / "pasted.toml").write_text(text, encoding="utf-8")
    return load_checked_site(tmp_path / "pasted.toml")


def test_pump_json(tmp_path):
    result = json.loads(fit("pump", table(tmp_path, CATALOGUE), "--json"))
    assert (round(result["shutoff_head_m"], 1), round(result["resistance"], 5)) == (45.2, 0.00027)
    assert result["power"] == pytest.approx({"a": 38.515, "b": 18 / 94.4, "alpha": 1}, rel=1e-4)
    assert result["flow_range_l_s"] == [138.9, 233.3]
    assert "alpha = 1 is assumed" in " ".join(result["notes"])


def test_pump_lines_load(tmp_path):
    output = fit("pump", table(tmp_path, CATALOGUE), "--rated-rpm", 1480)
    kind = pasted(tmp_path, output).pump_types["scp-200-390"]
    assert (kind.shutoff_head_m, kind.power.a, kind.rated_rpm) == pytest.approx((45.2165, 38.515, 1480), rel=1e-4)
    assert "138.9 to 233.3" in output


@pytest.mark.parametrize(
    ("header", "rated", "options"),
    [("speed_hz", 50, []), ("speed_hz", 60, ["--rated-hz", 60]), ("speed_rpm", 1490, ["--rated-rpm", 1490])],
)
def test_pump_at_two_speeds(tmp_path, header, rated, options):
    # H = 45·K² − 0.0003·Q²
    path = table(tmp_path, f"flow_l_s,head_m,{header}\n100,42,{rated}\n100,8.25,{rated / 2}\n")
    result = json.loads(fit("pump", path, "--json", *options))
    assert (result["shutoff_head_m"], result["resistance"]) == pytest.approx((45, 0.0003))
    assert result["power"] is None


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("flow_l_s,head_m\n100,30\n200,40\n", [], r"table\.csv: the head does not fall"),
        ("flow_l_s,head_m,speed_rpm\n100,40,1490\n200,30,1490\n", [], "--rated-rpm"),
        ("flow_l_s,head_m,speed_hz\n100,40,1490\n200,30,1490\n", [], "twice the rated"),
        ((CASES / "pump-dead-speed.csv").read_text(encoding="utf-8"), [], "every speed is 0"),
        ((CASES / "pump-knee.csv").read_text(encoding="utf-8"), [], r"shape.*knee.*catalogue\.$"),
        ("flow_l_s,head_m,speed_hz\n100,40,50\n200,30,0\n", [], "at rest"),
        ("flow_l_s,head_m,speed_rpm\n100,40,50\n200,30,50\n", ["--rated-rpm", 1490], "under a tenth"),
        ("flow_l_s,head_m\n0,40\n0,30\n", [], "every flow with a head is 0"),
        ("flow_l_s,head_m\n100,0\n200,0\n", [], "0 m at every flow"),
        ("flow_l_s,head_m\n100,-40\n200,-30\n", [], "negative"),
        ("flow_l_s,head_m,power_kw\n100,40,90\n150,36,90\n200,30,90\n", [], "90 kW at every flow"),
        (CATALOGUE, ["--rated-hz", "nan"], "above zero"),
    ],
)
def test_pump_refusals(tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause):
        fit("pump", table(tmp_path, text), *options)


def test_pump_keeps_its_rows_at_shut_off_and_says_that_the_formula_fits_poorly():
    result = json.loads(fit("pump", CASES / "pump-shutoff-power.csv", "--json"))
    assert result["power"]["a"] == pytest.approx(24, abs=0.5)
    assert (result["dropped"], result["poor_fit"]["head"]) == ([], None)
    assert result["poor_fit"]["power"] is not None
    assert "catalogue" in " ".join(result["notes"])


@pytest.mark.parametrize(("unit", "doubted"), [("kW", False), ("W", True), ("MW", True)])
def test_an_efficiency_that_no_pump_has_is_pointed_out(tmp_path, unit, doubted):
    path = table(tmp_path, CATALOGUE.replace("power_kw", f"Power ({unit})"))
    assert ("efficiency" in " ".join(json.loads(fit("pump", path, "--json"))["notes"])) == doubted


def test_a_dead_power_meter_gives_no_power_curve(tmp_path):
    path = table(tmp_path, "flow_l_s,head_m,power_kw\n100,40,0\n150,36,0\n200,30,0\n")
    assert json.loads(fit("pump", path, "--json"))["power"] is None


def test_pump_lists_what_it_drops_by_line(tmp_path):
    rows = [f"{q},{45 - 0.0003 * q * q:.2f},{30 + 0.2 * q},50" for q in range(20, 240, 20)]
    rows[2:2] = ["0,0,0,0", "0,0,0,0", "70,,44,50", "50,4.5,5,25", "90,42.57,0,50"]  # lines 4 to 8; 10.5 m is right
    path, page = table(tmp_path, "\n".join(["flow_l_s,head_m,power_kw,speed_hz", *rows])), tmp_path / "fit.html"
    dropped = json.loads(fit("pump", path, "--json"))["dropped"]
    assert [(each["curve"], each["line"], each["last_line"], each["reason"]) for each in dropped] == [
        ("head", 7, 7, "outlier"),
        ("head", 4, 5, "at_rest"),
        ("power", 7, 7, "outlier"),
        ("power", 4, 5, "at_rest"),
        ("power", 8, 8, "no_power"),
    ]
    assert [dropped[0][key] for key in ("flow_l_s", "head_m", "speed", "off_by")] == pytest.approx([50, 4.5, 0.5, -6])
    assert re.search(r"^7 .*50\.00 +4\.50 .*-6\.00 +far from", fit("pump", path, "--html", page), flags=re.M)
    assert ">4 to 5<" in page.read_text(encoding="utf-8")


def test_station_lists_what_it_drops_by_time(tmp_path):
    log, page = station_log(tmp_path), tmp_path / "fit.html"
    dropped = json.loads(fit("station", BOBROVYTSIA, log, "--json"))["stations"]["bobrovytsia"]["dropped"]
    assert [(each["time"], each["reason"]) for each in dropped] == [
        ("2024-07-16T07:00:00+03:00", "outlier"),
        ("2024-07-16T09:00:00+03:00", "missing"),
    ]
    assert [each["head_m"] for each in dropped] == [pytest.approx(-2), None]
    assert "2024-07-16 07:00" in fit("station", BOBROVYTSIA, log, "--html", page)
    assert ">2024-07-16 07:00<" in page.read_text(encoding="utf-8")


def test_station_json(tmp_path):
    result = json.loads(fit("station", BOBROVYTSIA, station_log(tmp_path), "--json"))["stations"]["bobrovytsia"]
    assert result["required_head"] == pytest.approx({"static_m": 15, "resistance": 0.00014, "exponent": 2}, rel=1e-3)
    assert (result["used"], result["rejected"]) == (22, 1)


def test_station_lines_load(tmp_path):
    output = fit("station", BOBROVYTSIA, station_log(tmp_path))
    curve = pasted(tmp_path, output).stations["bobrovytsia"].required_head
    assert (curve.static_m, curve.resistance) == pytest.approx((15, 0.00014), rel=1e-3)
    assert "1 of 24 rows are left out" in output


def test_station_refusals(tmp_path):
    with pytest.raises(InputError, match=r"table\.csv.*too narrow"):
        fit("station", BOBROVYTSIA, station_log(tmp_path, swing=5))
    with pytest.raises(InputError, match="Choose from: 'bobrovytsia'"):
        fit("station", BOBROVYTSIA, station_log(tmp_path), "--station", "other")


def test_pages_show_names_as_text_and_spare_the_inputs(tmp_path):
    site = write_site(tmp_path / "site.toml", bobrovytsia_dict(name="<b>[red]Town"))
    page = tmp_path / "fit.html"
    assert "<b>[red]Town" in fit("station", site, station_log(tmp_path), "--html", page)
    assert "<h1>&lt;b&gt;[red]Town" in page.read_text(encoding="utf-8")
    points = table(tmp_path, CATALOGUE)
    fit("pump", points, "--html", page)
    assert "Shaft power at rated speed" in page.read_text(encoding="utf-8")
    with pytest.raises(InputError, match="overwrite"):
        fit("pump", points, "--html", points)


def test_station_from_the_record_of_a_simulated_plant(tmp_path):
    demand = DemandProfile(range(0, 1440, 120), range(120, 300, 15))
    record = recorded(tmp_path / RECORD_FILE, ClosedLoop(bobrovytsia(), Scenario(), demand), 1440)
    by_file, by_folder = (json.loads(fit("station", BOBROVYTSIA, log, "--json")) for log in (record, tmp_path))
    assert by_file == by_folder
    curve = by_file["stations"]["bobrovytsia"]["required_head"]
    assert curve == pytest.approx({"static_m": 12.5, "resistance": 0.00011, "exponent": 2}, rel=0.02)
