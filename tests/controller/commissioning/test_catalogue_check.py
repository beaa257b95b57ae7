import json
from pathlib import Path

import pytest
from pydantic import ValidationError
from pytest import approx

from config.changes import take_up
from config.errors import InputError
from config.loading import load_site
from config.schema.site import Site
from controller.commissioning.catalogue_check import catalogue_notes
from controller.commissioning.paper_check import check_site, load_checked_site
from tests.support.data_sheets import PUMPS, sheet_site
from tests.support.in_process import call_freehead
from tests.support.sites import write_site

ROWS = [[0, 60, 6], [10, 56, 9.5], [20, 47, 13], [30, 32, 15]]
AT = ("pump_types", "a")
IN_PERCENT = {"catalogue_units": ["L/s", "m", "%"]}


def written(tmp_path, catalogue, **kind):
    if isinstance(catalogue, str):
        (tmp_path / "pump.csv").write_text(catalogue, encoding="utf-8")
        catalogue = "pump.csv"
    return write_site(tmp_path / "site.toml", sheet_site(catalogue, kind))


def changed(index, row):
    return [*ROWS[:index], row, *ROWS[index + 1 :]]


@pytest.mark.parametrize(
    ("rows", "kind", "key", "words"),
    [
        (ROWS[:2], {}, ("catalogue",), "2 points"),
        ([*ROWS[:2], ROWS[1]], {}, ("catalogue",), "2 points"),
        ([*ROWS, [10, 48, 8]], {}, ("catalogue", 4), "two heads"),
        ([[h, q, kw] for q, h, kw in ROWS], {}, ("catalogue",), "swapped"),
        ([[h, q, kw] for q, h, kw in ROWS[1:]], {}, ("catalogue",), "swapped"),
        ([[h, q, kw] for q, h, kw in [*ROWS, [44, 0, 16]]], {}, ("catalogue",), "swapped"),
        (changed(1, [10, 5.6, 9.5])[::-1], {}, ("catalogue", 2), "dips"),
        ("Q (m3/h),0,40,80\nH (m),54,52,47\nP (kW),6,10,14\n", {}, ("catalogue",), "each point a row"),
        ([[q, 30 + q, 30] for q, _, _ in ROWS], {}, ("catalogue",), "does not fall"),
        (changed(1, [10, 5.6, 9.5]), {}, ("catalogue", 1), "dips"),
        (changed(1, [10]), {}, ("catalogue", 1), "1 number"),
        (changed(1, [10, "56", 9.5]), {}, ("catalogue", 1, 1), "not a number"),
        (changed(2, [20, 47, -13]), {}, ("catalogue", 2), "negative"),
        (changed(2, [20, 47, 0]), {}, ("catalogue", 2), "zero"),
        ([[3.6 * q, h, kw] for q, h, kw in ROWS], {}, ("catalogue", 2), "above 100 %"),
        ([[q, h, 1000 * kw] for q, h, kw in ROWS], {}, ("catalogue",), "at best"),
        ([[q, h] for q, h, _ in ROWS], {}, ("catalogue",), "at 0 points"),
        (changed(2, [20, 47, 104]), IN_PERCENT, ("catalogue", 2), "104 %"),
        ([[q, h, 0.7] for q, h, _ in ROWS], IN_PERCENT, ("catalogue",), "0.7 %"),
        (ROWS, {"catalogue_units": ["m", "m", "kW"]}, ("catalogue_units", 0), "no unit of flow"),
        (ROWS, {"resistance": 0.03}, ("resistance",), "beside catalogue"),
        (ROWS, {"working_range_l_s": [36, 108]}, ("working_range_l_s",), "beyond"),
        (5, {}, ("catalogue",), "wrong type"),
        ("Flow,Head (m),Power (kW)\n0,60,6\n", {}, ("catalogue",), "no unit of flow"),
        ("Flow (L/s),Head (m),P1 (kW)\n0,60,6\n", {}, ("catalogue",), "shaft power"),
        ("Flow (L/s),Head (m),Power (kW)\n0,60,6\n10,,9\n", {}, ("catalogue",), "head is missing"),
        ("Q (L/s),H (m),P (kW)\n0,60,6\n10,184 ft,9\n", {}, ("catalogue",), "'184 ft'"),
        ("Q (L/s),H (m),P (kW),Speed (Hz)\n0,60,6,50\n10,46,7,45\n20,25,6,40\n", {}, ("catalogue",), "from 40 to 50"),
        ("Q (L/min);H (m);P (kW)\n0;60;6\n600;56;9\n1,200;47;13\n", {}, ("catalogue",), "thousands"),
        ("Q (L/s) x10,H (m),Eta (%)\n0,60,0\n", IN_PERCENT, ("catalogue",), "multiplier"),
        ("Q (L/s),H (m),Eta (%)\n0,60,\n", {}, ("catalogue",), "empty"),
        ("Q (m3/h),H (m),Eta (%)\n0,60,0\n", IN_PERCENT, ("catalogue",), "catalogue_units says"),
    ],
)
def test_each_mistake_is_named_once(tmp_path, rows, kind, key, words):
    (mistake,) = check_site(written(tmp_path, rows, **kind)).mistakes
    assert mistake.key == (*AT, *key)
    assert words in mistake.problem + mistake.cure
    assert "--" not in mistake.cure


@pytest.mark.parametrize("order", [(3, 2, 1, 0), (2, 0, 3, 1)])
def test_a_list_may_be_in_any_order(order):
    site = Site.model_validate(sheet_site([ROWS[index] for index in order]))
    assert [list(point) for point in site.pump_types["a"].points()] == ROWS


def test_a_dict_is_judged_too():
    with pytest.raises(ValidationError, match="2 points"):
        Site.model_validate(sheet_site(ROWS[:2]))


def test_a_mistake_in_a_table_is_placed_at_its_line(tmp_path):
    (mistake,) = check_site(written(tmp_path, "Q (L/s),H (m),P (kW)\n0,60,6\n10,56,2\n20,47,13\n")).mistakes
    assert (mistake.file, mistake.line) == (tmp_path / "pump.csv", 3)


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        ("Q (m³/h);H (m);NPSH (m);η (%)\n0;60;;\n36;56,0;2;54,936\n72;47;3;73,7712\n", {}),
        ("Flow (L/s),Head (m),Efficiency\n0,60,0\n10,56,0.54936\n20,47,0.737712\n", {}),
        ("Flow (L/s),Head (m),P1 (kW),P2 (W)\n0,60,-,-\n10,56,11,10000\n20,47,14,12500\n", {}),
        ("Flow (L/s),Head (m),Power (kW),Eff. (%)\n0,60,,0\n10,56,10,55\n20,47,,73.7712\n", {}),
        ("Q (L/s),H (m),ηp (%)\n20,47,0.737712\n10,56,0.54936\n-0.1,60,0\n", {}),
        ("Q (L/s),H (m),P (kW)\n10,55.9,10\n0,60,0\n20,47,12.5\n10,56.1,\n", {}),
        ("Q (m3/h);H (m);Efficiency\n0 m³/h;60 m;0%\n36 m3/h;56,0m;54,936 %\n72;47 m;73,7712%\n", {}),
        ("Flow,Head,Power\n0,60,\n600,56,10\n1200,47,12.5\n", {"catalogue_units": ["L/min", "m", "kW"]}),
    ],
)
def test_a_table_as_printed(tmp_path, table, kind):
    points = load_checked_site(written(tmp_path, table, **kind)).pump_types["a"].points()
    assert list(points) == [(0, 60, None), approx((10, 56, 10)), approx((20, 47, 12.5))]


def test_the_account_of_a_table_names_what_was_used_mended_and_left_out(tmp_path):
    table = "Q (m3/h),H (m),NPSH (m),P1 (kW),Eta\n-0.1,60,,7,\n36,56,2,11,0.55\n36,56.2,2,11,0.55\n72,47,3,14,0.74\n"
    notes = " ".join(catalogue_notes(check_site(written(tmp_path, table)), "a"))
    for words in (
        "'Q (m3/h)' in m3/h",
        "'Eta'",
        "Not used: 'NPSH (m)', 'P1 (kW)'",
        "fractions",
        "zero: line 2",
        "line 4",
    ):
        assert words in notes
    assert "--" not in notes


def test_the_loaded_site_does_without_its_table_and_takes_up_an_edit(tmp_path):
    table = "Flow (m3/h),Head (m),Efficiency (%)\n0,60,\n36,56,55\n72,{},74\n"
    running = load_checked_site(written(tmp_path, table.format(47)))
    edit = take_up(running, load_checked_site(path := written(tmp_path, table.format(46))))
    assert ([change.key for change in edit.taken], edit.waiting) == ([(*AT, "catalogue")], [])

    unread = load_site(path).pump_types["a"]
    assert unread.catalogue == Path(tmp_path, "pump.csv")
    with pytest.raises(InputError, match="has not been read"):
        unread.points()

    unread.catalogue.unlink()
    assert Site.model_validate_json(running.model_dump_json(exclude_unset=True)) == running
    assert Site.model_validate(running.model_dump()).pump_types == running.pump_types


def test_check_shows_the_worst_error_and_warns_of_a_large_one(tmp_path):
    def report(rows):
        return json.loads(call_freehead("check", written(tmp_path, rows), "--json").stdout)

    rows = PUMPS["steep"].rows(12)
    sound = report(rows)
    assert sound["warnings"] == []
    assert sound["catalogues"]["a"]["worst_head_error"]["share"] < 0.003
    rows[6][2] *= 1.15
    slip = report(rows)
    assert slip["ok"]
    assert [warning["key"] for warning in slip["warnings"]] == ["pump_types.a.catalogue"]
    assert f"{rows[6][0]} L/s" in slip["warnings"][0]["problem"]
    zigzag = report([[q, h + (-1) ** index * 2, kw] for index, (q, h, kw) in enumerate(PUMPS["steep"].rows(7))])
    assert zigzag["catalogues"]["a"]["worst_head_error"]["share"] > 0.02
    assert len(zigzag["warnings"]) == 1
    assert "worst error" in call_freehead("check", tmp_path / "site.toml").stdout


@pytest.mark.parametrize(
    ("rows", "kind", "key"),
    [
        (ROWS[1:], {}, "catalogue"),
        (ROWS, {"working_range_l_s": [10, 36]}, "working_range_l_s"),
        (PUMPS["hump"].rows(), {"working_range_l_s": [10, 36]}, "working_range_l_s"),
    ],
)
def test_guesses_beyond_the_sheet_are_warned_of(tmp_path, rows, kind, key):
    draft = check_site(written(tmp_path, rows, **kind))
    assert (draft.mistakes, [warning.key for warning in draft.warnings]) == ([], [(*AT, key)])


@pytest.mark.parametrize("name", PUMPS)
def test_a_sound_sheet_draws_no_warning(tmp_path, name):
    draft = check_site(written(tmp_path, PUMPS[name].rows(6)))
    assert (draft.mistakes, draft.warnings) == ([], [])


def test_a_pump_that_could_never_open_its_check_valve_is_too_weak(tmp_path):
    table = sheet_site(PUMPS["hump"].rows(), stations={"s": {"required_head": {"static_m": 55}}})
    mistakes = check_site(write_site(tmp_path / "site.toml", table)).mistakes
    assert [mistake.key[-1] for mistake in mistakes] == ["p1", "p2", "p3"]
