"""The site's units. By hand: 1 bar = 10.197 m = 14.5038 psi, 1 ft = 0.3048 m, and 1 L/s = 3.6 m³/h = 15.8503 gpm."""

import ast
import json
import re
from pathlib import Path

import pytest
from pydantic import ValidationError

import controller.control
from config.changes import take_up
from controller.record import RECORD_FILE
from controller.reports.shown_units import ShownUnits
from simulators.replay.report.summary import comparison_table
from tests.support.in_process import call_freehead
from tests.support.recorded import START_S, BufferedWriter, cycle_of
from tests.support.sites import bobrovytsia, bobrovytsia_dict, write_site

BAR = {"pressure": "bar", "flow": "m3/h"}
UNITS = ShownUnits.of(bobrovytsia(units=BAR))


@pytest.mark.parametrize(
    "shown", ["51.0 m", "167.3 ft", "5.00 bar", "500 kPa", "0.500 MPa", "72.5 psi", "5.10 kgf/cm²"]
)
def test_a_pressure(shown):
    assert ShownUnits.of(bobrovytsia(units={"pressure": shown.split()[1]})).pressure.text(50.985) == shown


@pytest.mark.parametrize(
    "shown", ["100.0 L/s", "6000 L/min", "360.0 m³/h", "8640 m³/d", "8.64 Ml/d", "1585 gpm", "2.282 MGD"]
)
def test_a_flow(shown):
    assert ShownUnits.of(bobrovytsia(units={"flow": shown.split()[1].upper()})).flow.text(100.0) == shown


@pytest.mark.parametrize("units", [{"pressure": "gpm"}, {"flow": "bar"}, {"flow": ""}, {"pressure": 1}, {"level": "m"}])
def test_other_units_are_refused(units):
    with pytest.raises(ValidationError):
        bobrovytsia(units=units)


def test_an_edit_needs_no_restart():
    edit = take_up(bobrovytsia(), bobrovytsia(units=BAR))
    assert (edit.site.units.pressure, edit.waiting) == ("bar", [])


@pytest.mark.parametrize(
    ("sentence", "shown"),
    [
        ("100.0 L/s needs 20.39 m", "360.0 m³/h needs 2.000 bar"),
        ("it is 60.4 m, against a limit of 60 m.", "it is 5.92 bar, against a limit of 5.88 bar."),
        ("it has jumped by +5.1 m", "it has jumped by +0.50 bar"),
        ("1e+04 m is outside the plausible -1.5 to 102 m", "980.7 bar is outside the plausible -0.15 to 10.00 bar"),
        ("learned 12.50 + 0.0001·Q^1.9 m for 10 to 50 L/s", "learned 12.50 + 0.0001·Q^1.9 m for 36 to 180 m³/h"),
        ("900 m³ in 5 min at 2 m/s, 3 more", None),
    ],
)
def test_sentences(sentence, shown):
    assert UNITS.reworded(sentence) == (shown or sentence)


def test_a_level_signal_and_a_name_are_left_alone():
    cause = "9 m is outside the plausible -0.1 to 7.5 m"
    assert UNITS.reworded(cause, "hill.level") == cause
    named = ShownUnits.of(bobrovytsia(name="Zone 60 m", units=BAR))
    assert named.reworded("Zone 60 m needs 51 m") == "Zone 60 m needs 5.00 bar"


def sentences_of_the_core():
    """Each formatted string that has metres in it, and the code that fills it in."""
    for path in Path(controller.control.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.JoinedStr):
                parts = (
                    at.value if isinstance(at, ast.Constant) else "level" if "quantity" in ast.unparse(at) else "51.0"
                    for at in node.values
                )
                if re.search(r"51\.0 m\b", sentence := "".join(parts)):
                    yield sentence, ast.unparse(node)


def test_the_core_s_levels_stay_in_metres_and_its_pressures_do_not():
    levels = []
    for sentence, code in sentences_of_the_core():
        if re.search("level|tower|elevation|depth", sentence + code):
            levels.append(sentence)
            assert UNITS.reworded(sentence) == sentence
        else:
            assert "51.0 m" not in UNITS.reworded(sentence)
    assert len(levels) == 3  # a tower low, a tower high, and a reservoir low


@pytest.fixture
def log(tmp_path):
    """Three days, in which the point is on target and the station's pressure rises with the square of the flow."""
    flows = [100 + 10 * (hour % 24) for hour in range(72)]
    bar = bobrovytsia().points["hill"].required_head_m / 10.197
    rows = [
        f"2026-03-{2 + h // 24:02} {h % 24:02}:00,{3.6 * q},{1.2 + 1e-5 * q * q},{bar}" for h, q in enumerate(flows)
    ]
    (path := tmp_path / "log.csv").write_text("\n".join(["time,flow_m3_h,pressure_bar,hill.pressure_bar", *rows]))
    return path


@pytest.mark.parametrize(
    ("command", "printed"),
    [
        ("plan SITE --demand LOG", "1188.0"),  # 330 L/s
        ("fit station SITE LOG", "360.0 to 1188.0"),
        ("forecast LOG --site SITE", "Flow, m³/h"),
        ("study vfd SITE LOG", "Does a drive pay?"),
    ],
)
def test_reports_are_in_the_site_s_units_and_their_json_is_not(tmp_path, log, command, printed):
    def run(units, *options):
        files = {"SITE": write_site(tmp_path / "site.toml", bobrovytsia_dict(units=units)), "LOG": log}
        return call_freehead(*(files.get(word, word) for word in command.split()), *options).stdout

    text = run(BAR, "--html", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    charts = page[page.rindex("<body") :]
    assert printed in text
    assert re.search(r"[\[,]1188\.0\d*[],]", charts)
    assert not re.search(r"L(/|\\u002f)s|(ΔH|[Hh]ead|\d),? m\b(?!³)", text + charts)
    assert json.loads(run(BAR, "--json")) == json.loads(run({}, "--json"))


def test_the_history_report(tmp_path):
    site = bobrovytsia(units=BAR, control={"period_s": 60}, points={"hill": {"reliability": 0.9}})
    with BufferedWriter(tmp_path / RECORD_FILE, site) as writer:
        for minute in range(10):
            writer.add_cycle(START_S + 60 * minute, *cycle_of(site, surplus=2.0394, margins_m={"hill": 1.0197}), ())
    done = call_freehead("history", "report", write_site(tmp_path / "site.toml", site), "--state-dir", tmp_path)
    assert re.search(r"bar +bar\n.*\n.* 0\.100 +0\.200\n", done.stdout)


def test_a_replay_s_tables():
    result = {"surplus_m": {"mean": 1.0197, "mean_abs": 2.0394, "min": -5.0985}, "short_time_share": 0.0}
    assert dict(row.cells for row in comparison_table(result, UNITS.pressure).rows) == {
        "Mean ΔH, bar": "0.100",
        "Mean |ΔH|, bar": "0.200",
        "Least ΔH, bar": "-0.500",
        "Time over 0.05 bar short": "0.00 %",
    }
