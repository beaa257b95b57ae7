import json

import pytest
from pytest import approx
from typer.testing import CliRunner

from config.errors import InputError
from controller.cli.main import app
from tests.support.scheduling import reported, village


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "village.inp"
    path.write_text(village(tank=False).replace("P1", "<b>P1"))
    return path


def schedule(*arguments):
    return CliRunner().invoke(app, ["network", "schedule", *map(str, arguments)], catch_exceptions=False)


def test_the_answer_the_copy_and_the_page_agree(model, tmp_path):
    out, html = tmp_path / "copy.inp", tmp_path / "page.html"
    result = schedule(
        model, "--min-pressure", "village=25.01", "--max-starts", 0, "--out", out, "--html", html, "--json"
    )
    answer = json.loads(result.stdout)
    assert answer["pumps"] == {"<b>P1": [1] * 24}
    assert answer["cost"] == approx(reported(out, tmp_path)[0], abs=0.01)
    assert "best cost" in result.stderr
    page = html.read_text(encoding="utf-8")
    assert f"{answer['cost']:.2f}" in page
    assert "<b>P1" not in page
    assert f"price unit: {answer['cost']:.2f}" in schedule(out, "--min-pressure", 25.01, "--max-starts", 0).stdout


def test_infeasible_exits_with_1_and_writes_nothing(model, tmp_path):
    result = schedule(model, "--min-pressure", "village=90", "--out", tmp_path / "copy.inp", "--json")
    assert result.exit_code == 1
    assert json.loads(result.stdout)["failed"]["limit"] == "pressure"
    assert 'node "village"' in result.stderr
    assert not (tmp_path / "copy.inp").exists()


def test_a_search_without_proof_says_none_found(tmp_path):
    (tmp_path / "town.inp").write_text(village())
    result = schedule(tmp_path / "town.inp", "--max-starts", 1, "--time-limit", 1e-9, "--json")
    failed = json.loads(result.stdout)["failed"]
    assert (result.exit_code, failed["limit"], failed["proven"]) == (1, "time", False)
    assert "none found" in failed["message"]
    assert "--max-starts" not in result.stderr


def test_own_controls_that_work_a_small_tank_within_the_hour_are_named(tmp_path):
    controls = "[CONTROLS]\nLINK P1 CLOSED IF NODE tower ABOVE 5\nLINK P1 OPEN IF NODE tower BELOW 3"
    path = tmp_path / "town.inp"
    path.write_text(village(extra=controls).replace("6 18 0", "6 4 0"))
    failed = json.loads(schedule(path, "--json").stdout)["failed"]
    assert failed["own_controls_cost"] == approx(reported(path, tmp_path)[0], abs=0.011)
    assert "own controls keep the limits" in failed["message"]
    assert "own controls" not in schedule(path, "--max-starts", 2).stdout


def test_the_models_own_speed_is_kept_where_full_speed_has_no_schedule(tmp_path):
    path = tmp_path / "town.inp"
    path.write_text(village(extra="[STATUS]\nP1 0.88"))
    result = schedule(path, "--max-starts", 0, "--json")
    assert json.loads(result.stdout)["pumps"] == {"P1": [0.88] * 24}
    assert "own speeds" in result.stderr


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--min-pressure", "vilage=20", 'Did you mean "village"'),
        ("--min-pressure", "village=high", "not a head"),
        ("--time-limit", "nan", "seconds above 0"),
        ("--speed", "45", "share of full speed"),
        ("--out", "{model}", "would overwrite"),
        ("--out", "{model}/copy.inp", "folder that exists"),
    ],
)
def test_bad_options_are_named(model, option, value, words):
    with pytest.raises(InputError, match=words):
        schedule(model, option, value.format(model=model))
