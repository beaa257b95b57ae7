import re
import subprocess
import sys

import pytest
from pytest import approx

from tests.support.plan_command import plan
from tests.support.sites import BOBROVYTSIA, CASES, bobrovytsia_dict, write_site

DEMAND = CASES / "bobrovytsia-demand.csv"
SLEEPS = {"vessel_l_per_m": 100, "sleep": {"below_l_s": 5}}


@pytest.fixture
def site(tmp_path):
    def write(station, **keys):
        return write_site(tmp_path / "site.toml", bobrovytsia_dict(stations={"bobrovytsia": station}, **keys))

    return write


def test_tables():
    status, out, _ = plan(BOBROVYTSIA, DEMAND, "--strategy", "all-vfd")
    assert status == 0
    assert re.search(r"Time +L/s +Pumps +Hz +rpm +Head m +ΔH m +kW +kWh/m³ +Flags", out)
    assert re.search(r"00:00 +188\.9 +p1 +38\.0 +1131 +16\.4 +0\.0 +37\.6 +0\.055 +p1 out of range", out)
    assert re.search(r"p1 \+ p2 +429\.2", out)
    assert re.search(r"1666\.6 kWh.*22300 m³.*2429\.0 kWh.*31\.4 %", out, re.DOTALL)


def test_json():
    run = plan(BOBROVYTSIA, DEMAND, "--json")
    result = run.json
    assert (run.status, len(result["steps"]), result["power_kind"]) == (0, 24, "shaft")
    assert (result["energy_kwh"], result["volume_m3"], result["saving_share"]) == approx((1578.2, 22300, 0.35), 1e-3)
    assert result["stations"] == {"bobrovytsia": approx({"volume_m3": 22300, "energy_kwh": 1578.2}, 1e-3)}
    station = result["steps"][3]["stations"]["bobrovytsia"]
    assert (station["flow_l_s"], station["head_m"], station["power_kw"]) == approx((69.4, 13.03, 10.2), abs=0.05)
    assert list(station["pumps"]) == ["p4"]
    assert (station["pumps"]["p4"]["hz"], station["pumps"]["p4"]["flow_l_s"]) == approx((32.1, 69.4), abs=0.05)


def test_a_station_alone_loads_neither_epanet_nor_load_sharing():
    script = (
        "import sys; from controller.cli.main import main\n"
        "try: main()\n"
        "finally: print([name for name in sys.modules if 'epanet' in name or 'planning.sharing' in name])"
    )
    command = [sys.executable, "-c", script, "plan", BOBROVYTSIA, "--demand", DEMAND]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1] == "[]"


@pytest.mark.parametrize("station", [{}, {"max_daily_m3": 90_000.0}])
def test_one_station_shows_no_shares_and_wells_only_if_limited(site, station):
    out = plan(site(station), ["00:00,188.9"], "--strategy", "all-vfd").out
    assert len(re.findall(r"^00:00 ", out, re.MULTILINE)) == 1
    assert re.search(r"00:00 +188\.9 +p1 +38\.0 +1131 +16\.4 +0\.0 +37\.6", out)
    assert "share" not in out.lower()
    assert ("Limit m³" in out) == bool(station)


def test_unmet_demand_gives_its_hour_and_shortfall():
    rows = ["2024-07-16 06:00,100", "2024-07-16 07:00,600"]
    status, out, _ = plan(BOBROVYTSIA, rows)
    assert status == 1
    assert re.search(r"07:00.* 15\.53 m.* 111\.3 L/s", out)
    run = plan(BOBROVYTSIA, rows, "--json")
    assert (run.status, run.json["feasible"], run.json["saving_share"]) == (1, False, None)
    assert [shortfall["time"] for shortfall in run.json["shortfalls"]] == ["2024-07-16T07:00:00+03:00"]


def test_a_unit_is_never_guessed():
    status, out, error = plan(BOBROVYTSIA, ["0:00,360"], "--json", header="time,flow")
    assert (status, out) == (2, "")
    assert "demand.csv, line 1" in error
    told = plan(BOBROVYTSIA, ["0:00,360"], "--json", "--flow-unit", "m3/h", header="time,flow")
    assert told.json["volume_m3"] == approx(360)


def test_many_steps_are_summed_by_the_hour():
    out = plan(BOBROVYTSIA, [f"{minute // 60}:{minute % 60:02},100" for minute in range(0, 1440, 5)]).out
    assert len(re.findall(r"\d\d:00 +p\d +100\.0 +360 ", out)) == 24


def test_a_day_without_demand(site, tmp_path):
    status, out, _ = plan(site(SLEEPS), ["0:00,0"], "--html", tmp_path / "plan.html")
    assert status == 0
    assert re.search(r"00:00 +0\.0 +off +12\.5 +0\.0 +0\.0 +–", out)


def test_report_keeps_names_as_text(site, tmp_path):
    name, report = "[/]<i>North</i>", tmp_path / "plan.html"
    status, out, _ = plan(site({"baseline_zones": None}, name=name), DEMAND, "--html", report)
    page = report.read_text(encoding="utf-8")
    assert status == 0
    assert name in out
    assert "<i>North" not in page
    for words in ("&lt;i&gt;North", "1578.2 kWh", "Required head", "Speed, Hz", "baseline_zones"):
        assert words in page


def test_the_report_never_overwrites_an_input(tmp_path):
    demand = tmp_path / "demand.csv"
    demand.write_text("time,flow_l_s\n0:00,100")
    assert plan(BOBROVYTSIA, demand, "--html", demand).status == 2
    assert demand.read_text().endswith("0:00,100")


def test_a_gap_of_weeks_counts_in_no_total():
    rows = [f"2024-07-{day} {hour}:00,100" for day in ("01", "22") for hour in (10, 11)]
    result = plan(BOBROVYTSIA, rows, "--json").json
    assert result["volume_m3"] == approx(4 * 360)
    assert "2024-07-01 12:00" in result["notes"][1]


@pytest.mark.parametrize("station", [{}, {"max_daily_m3": 90_000.0}])
def test_a_tariff_puts_cost_beside_energy(site, station):
    tariffed = site(station, tariff={"per_kwh": 0.2, "peak_per_kw": 3.0, "currency": "EUR"})
    rows = ["00:00,100", "01:00,200"]
    result = plan(tariffed, rows, "--json").json
    peak = result["steps"][1]["stations"]["bobrovytsia"]["power_kw"]
    assert result["peak_cost"] == approx(3 * peak * 2 / 744, rel=0.002)  # two hours of a 31-day month
    assert result["cost"] == approx(0.2 * result["energy_kwh"] + result["peak_cost"])
    assert result["fixed_speed_cost"] > result["cost"]
    out = plan(tariffed, rows).out
    assert f"{result['cost']:.2f} EUR" in out
    assert f"{result['fixed_speed_cost']:.2f}" in out
