"""`freehead table`, and the other commands on the small exports that were once misread."""

import json

import pytest
from pytest import approx

from tests.support.in_process import call_freehead
from tests.support.paths import ROOT

TABLES = ROOT / "tests" / "cases" / "tables"
SITE = TABLES / "site.toml"


def answer(*arguments, status=0):
    done = call_freehead(*arguments, "--json")
    assert (done.returncode or 0) == status, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    ("name", "options", "volume_m3", "told"),
    [
        ("long-wincc", ["--flow-unit", "m3/h"], 1440, "flow from 'Flow' in m3/h"),
        ("hour-ranges", [], 2160, "from 00:00 to 06:00"),
        ("dot-in-header", ["--column", "Outlet flow No.1"], 720, "Not used: 'Backwash flow (m3/h)'"),
        ("imperial", [], 545.5, "in Imp gpm"),
        ("per-15-min", [], 360, "in m3/15 min"),
        ("pump-flows", [], 540, "'p1 flow (m3/h)' + 'p2 flow (m3/h)'"),
        ("epoch", [], 720, "from 2025-06-16 02:00"),
    ],
)
def test_a_plan_has_the_volume_that_the_table_shows(name, options, volume_m3, told):
    shown = answer("table", TABLES / f"{name}.csv", "--site", SITE, "--as", "demand", *options)
    planned = answer("plan", SITE, "--demand", TABLES / f"{name}.csv", *options)
    assert planned["volume_m3"] == approx(shown["volume_m3"]) == approx(volume_m3, abs=0.05)
    assert planned["notes"][: len(shown["notes"])] == shown["notes"]
    assert told in " ".join(shown["notes"])


def test_a_forecast_from_a_running_total():
    made = answer("forecast", TABLES / "meter-total.csv", "--timezone", "Europe/Berlin")
    assert (made["volume_m3"], made["times"][0]) == (approx(8640), "2025-06-17T00:00:00+02:00")


@pytest.mark.parametrize(
    ("name", "role", "mean"),
    [("two-powers", "power", 120), ("kgf", "pressure", 30), ("pump-cv", "power", 0.7355 * (4 + 5.5 + 6.6) / 3)],
)
def test_the_headers_tell_what_kind_of_table_it_is(name, role, mean):
    assert answer("table", TABLES / f"{name}.csv", "--site", SITE)["roles"][role]["mean"] == approx(mean, 1e-4)


def test_the_columns_are_shown_where_a_command_would_stop():
    shown = answer("table", TABLES / "dot-in-header.csv", status=1)
    assert [(column["name"], column["first"]) for column in shown["columns"]] == [
        ("Outlet flow No.1 (m3/h)", "360"),
        ("Backwash flow (m3/h)", "36"),
    ]
    assert shown["problem"] in call_freehead("plan", SITE, "--demand", TABLES / "dot-in-header.csv").stderr


def test_a_header_is_shown_as_text(tmp_path):
    (tmp_path / "log.csv").write_text("Time,[red]Flow\x1b (L/s),Note\n2025-06-16 00:00,1,[/x]\n")
    shown = call_freehead("table", tmp_path / "log.csv").stdout
    assert "[red]Flow" in shown and "[/x]" in shown and "\x1b" not in shown


@pytest.mark.parametrize(("arguments", "cause"), [([SITE], "no header"), ([SITE, "--as", "log"], "Give --site")])
def test_what_is_no_table_is_bad_input(arguments, cause):
    done = call_freehead("table", *arguments)
    assert (done.returncode, cause in done.stderr) == (2, True)
