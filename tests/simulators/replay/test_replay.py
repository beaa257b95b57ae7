import json
import shutil
from datetime import datetime, timedelta

import pytest
from pytest import approx
from typer.testing import CliRunner

from config.errors import InputError
from config.examples import example_path
from controller.record import RECORD_FILE
from controller.record.entries import RunStart
from simulators.cli import app
from simulators.closed_loop import ClosedLoop
from simulators.plant.demand import DemandProfile
from simulators.replay.running import default_step_s
from simulators.scenario import Scenario
from tests.support.district import DISTRICTS, district_options
from tests.support.recorded import START_S, BufferedWriter, run_into
from tests.support.sites import BOBROVYTSIA, CASES, bobrovytsia, bobrovytsia_dict, merged, write_site
from tests.support.sweeps import swept

DAY_S = 86_400
EFFICIENT = {name: {"motor_efficiency": 0.8} for name in ("scp-200-390", "scp-150-350")}


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def replay(log, *options, site=BOBROVYTSIA):
    return json.loads(run("replay", site, log, "--json", *options))


def write_log(folder, header, rows):
    """Each row begins with its hour."""
    lines = [
        ",".join([f"{datetime(2026, 3, 2) + timedelta(hours=hour):%Y-%m-%d %H:%M}", *map(str, values)])
        for hour, *values in rows
    ]
    (folder / "log.csv").write_text("\n".join([f"time,{header}", *lines]))
    return folder / "log.csv"


def test_the_examples_demand_gives_what_the_demo_gives():
    result = replay(CASES / "bobrovytsia-demand.csv", "--to", "2012-07-16T00:30", site=example_path("bobrovytsia"))
    demo = json.loads(run("demo", "--fast", "--hours", "0.5", "--json"))
    assert result | {"notes": result["notes"][1:]} == demo | {"notes": demo["notes"][1:]}  # the first names the file
    assert result["fixed_speed"]["energy_kwh"] == approx(74.6 / 2, abs=0.1)


def test_logged_figures_and_shaft_energy_kept_apart_from_metered(tmp_path):
    rows = [(0, 200, 80, 22, 50), (1, 200, 80, 9, 0), (2, 200, 80, 22, 50), (3, 200, 100, 22, 50)]
    result = replay(write_log(tmp_path, "flow_l_s,power_kw,hill.pressure_m,p1.hz", rows), "--step", 10)
    assert result["logged"].pop("freehead_energy_kwh") <= result["energy_kwh"] * (1 + 1e-9)
    assert result["logged"] == {
        "energy_kwh": approx(340),
        "volume_m3": approx(2880),
        "kwh_per_m3": approx(340 / 2880),
        "surplus_m": {"mean_abs": approx(37 / 4), "min": approx(-1)},
        "short_time_share": 0.25,
        "starts": 1,
    }
    assert result["saving_against"] == "fixed_speed"
    assert any("shaft" in note and "metered" in note for note in result["notes"])


def test_the_saving_against_a_meter_covers_only_the_rows_that_it_read(tmp_path):
    site = write_site(tmp_path / "site.toml", bobrovytsia_dict(pump_types=EFFICIENT, control={"mode": "advisory"}))
    log = write_log(tmp_path, "flow_l_s,power_kw", [(0, 300, ""), (1, 188.9, ""), (2, 188.9, 100), (3, 188.9, 100)])
    result = replay(log, "--step", 10, site=site)
    assert result["saving_against"] == "logged"
    assert result["saving_share"] == approx(1 - 34.8 / 0.8 / 100, abs=0.01)


def test_a_long_gap_is_left_out_of_both_sides(tmp_path):
    log = write_log(tmp_path, "flow_l_s", [(hour, 188.9) for hour in (0, 1, 2, 50, 51)])
    result = replay(log, "--step", 10, "--html", tmp_path / "report.html")
    assert result["gaps"] == {"count": 1, "duration_s": 47 * 3600}
    assert result["fixed_speed"]["energy_kwh"] == approx(5 * 74.6, abs=0.5)
    assert result["energy_kwh"] == approx(5 * 34.8, rel=0.02)
    [note] = [note for note in result["notes"] if "47.0 h" in note and "2026-03-04 02:00" in note]
    assert note in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_leaks_in_a_logged_flow_are_not_counted_twice(tmp_path):
    # 10 L/s at the required 10 m is 30 L/s at the logged 30 m, so consumers took 170 L/s.
    log = write_log(tmp_path, "flow_l_s,hill.pressure_m", [(hour, 200, 30) for hour in range(4)])
    scenario = write_site(tmp_path / "scenario.toml", {"network": {"leakage_l_s": 10}})
    result = replay(log, "--step", 10, "--scenario", scenario)
    assert result["logged"]["leakage_m3"] == approx(30 * 14.4)
    assert result["leakage_m3"] == approx(10 * 14.4, rel=0.02)
    assert result["volume_m3"] == approx(180 * 14.4, rel=0.01)


def test_stations_flows_are_summed_and_each_has_its_own_baseline(tmp_path):
    table = bobrovytsia_dict()
    twin = json.loads(json.dumps(table["stations"]["bobrovytsia"]).replace('"plant"', '"other"'))
    table = merged(table, {"stations": {"twin": twin}, "links": {"other": {"url": "modbus+tcp://127.0.0.1:5021"}}})
    log = write_log(tmp_path, "bobrovytsia.flow_l_s,twin.flow_l_s", [(0, 188.9, 188.9), (1, 188.9, 0)])
    result = replay(log, "--step", 10, site=write_site(tmp_path / "site.toml", table))
    assert result["fixed_speed"]["energy_kwh"] == approx(3 * 74.6, abs=0.3)
    assert result["volume_m3"] == approx(3 * 188.9 * 3.6, rel=0.03)


def test_modbus_never_uses_the_sites_own_address(tmp_path):
    serial = {"plant": {"url": f"modbus+rtu://{tmp_path}/line?baud=115200&parity=N"}}
    site = write_site(tmp_path / "site.toml", bobrovytsia_dict(links=serial))
    log = write_log(tmp_path, "flow_l_s", [(0, 188.9), (1 / 30, 188.9)])
    result = replay(log, "--modbus", "--step", 14, site=site)
    assert result["duration_s"] == 240
    assert result["energy_kwh"] == approx(replay(log, "--step", 14)["energy_kwh"], rel=0.1)


@pytest.mark.parametrize(("days", "step_s"), [(1, 1), (7, 2), (31, 10), (60, 10), (90, 20), (365, 60)])
def test_the_default_step(days, step_s):
    assert default_step_s(bobrovytsia(), days * DAY_S, modbus=False) == step_s


@pytest.mark.skipif(not DISTRICTS.exists(), reason="the districts' inflows are not beside the project")
@pytest.mark.parametrize("days", [1, *swept([2])])
def test_a_real_district_keeps_its_pressure(days):
    result = replay(DISTRICTS, *district_options(days), "--step", 10)
    assert result["duration_s"] == days * DAY_S
    assert result["short_time_share"] <= 0.005


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--step", "0"], "control period"),
        (["--scale", "nan"], "--scale"),
        (["--from", "2030-01-01"], "runs from 2012-07-16 00:00 to 2012-07-17 00:00"),
        (["--decisions"], "not Freehead's record"),
        (["--html", CASES / "none" / "report.html"], "cannot be written"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        replay(CASES / "bobrovytsia-demand.csv", *options)


def record_run(folder, start_s=START_S, **changes):
    """An hour at 5 s, in which the demand falls from two pumps' worth to one's."""
    site = bobrovytsia(**merged({"control": {"period_s": 5.0}}, changes))
    loop = ClosedLoop(site, Scenario(), DemandProfile([0, 1800], [300, 100]))
    with BufferedWriter(folder / RECORD_FILE, site) as writer:
        writer.write([RunStart(start_s)])
        run_into(writer, loop, 3600, start_s)
    return loop.result()


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    folder = tmp_path_factory.mktemp("state")
    return folder, record_run(folder)


def differences(folder, tmp_path, **changes):
    site = write_site(tmp_path / "today.toml", bobrovytsia_dict(**changes))
    return replay(folder, "--decisions", site=site)["differences"]


def lasted_s(difference):
    return (datetime.fromisoformat(difference["to"]) - datetime.fromisoformat(difference["from"])).total_seconds()


def test_a_record_replays_to_its_own_energy(state):
    folder, truth = state
    result = replay(folder, "--step", 5)
    assert result["logged"]["energy_kwh"] == approx(truth["energy_kwh"], rel=0.01)
    assert result["energy_kwh"] == approx(truth["energy_kwh"], rel=0.06)


def test_an_unchanged_site_file_decides_the_same(state, tmp_path):
    assert differences(state[0], tmp_path) == []


def test_a_higher_target_asks_for_more_speed(state, tmp_path):
    found = differences(state[0], tmp_path, points={"hill": {"target_surplus_m": 2.0}})
    # A large pump at 100 L/s: 50·√((H + 2.7) / 45.2) is 30.0 Hz at 13.6 m, and 31.8 Hz at 15.6 m.
    settled = replay(state[0], "--decisions", "--from", "2026-03-02T02:50", site=tmp_path / "today.toml")
    (last,) = settled["differences"]
    assert (last["then"]["hz"], last["today"]["hz"]) == (approx({"p1": 30.0}, abs=0.2), approx({"p1": 31.8}, abs=0.2))
    # The advice stands for the last twenty minutes, though the recorded plant never starts the pump that it names.
    assert found[-1]["today"]["hz"].keys().isdisjoint(found[-1]["ran"]["hz"])
    assert found[-1]["kind"] == "speeds" and lasted_s(found[-1]) >= 1200


def test_a_longer_stage_delay_keeps_the_old_pumps_for_a_while(state, tmp_path):
    found = differences(state[0], tmp_path, control={"stage_delay_s": 600})
    first = found[0]
    assert (first["kind"], lasted_s(first)) == ("pumps", 600 - 60)  # the record's delay is the default
    assert first["today"]["hz"].keys() == first["ran"]["hz"].keys() != first["then"]["hz"].keys()


def test_each_period_is_compared_with_the_settings_of_its_time(state, tmp_path):
    changes = {"points": {"hill": {"target_surplus_m": 2.0}}, "control": {"min_run_s": 500}}
    shutil.copytree(state[0], tmp_path, dirs_exist_ok=True)
    record_run(tmp_path, START_S + 3600, **changes)
    found = differences(tmp_path, tmp_path, **changes)
    assert found
    assert max(datetime.fromisoformat(each["to"]).timestamp() for each in found) <= START_S + 3600


def test_a_record_with_no_flow_meter_is_replayed_from_its_estimates(tmp_path):
    unmetered = {"stations": {"bobrovytsia": {"flow": None}}}
    recorded = record_run(tmp_path, **unmetered)
    result = replay(tmp_path, "--step", 10, site=write_site(tmp_path / "site.toml", bobrovytsia_dict(**unmetered)))
    assert result["volume_m3"] == approx(recorded["volume_m3"], rel=0.03)
