"""What `freehead check` says of the demand and the model that a site names."""

import json
import shutil

import pytest
from typer.testing import CliRunner

from config.examples import example_path
from controller.cli.main import app


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(example_path("tower").parent, tmp_path / "tower")


def check(folder):
    result = CliRunner().invoke(app, ["check", str(folder / "site.toml"), "--json"])
    return result.exit_code, json.loads(result.stdout)


def test_check_says_how_the_demand_is_read(folder):
    (folder / "demand.csv").write_text(
        "Time (UTC),Outflow (m3/h),Remark\n2026-03-02 00:00,360,a\n2026-03-02 01:00,720,b\n"
    )
    status, found = check(folder)
    assert (status, found["warnings"]) == (0, [])
    told = " ".join(found["tables"]["planning.demand"])
    for words in ("'Outflow (m3/h)'", "in UTC", "from 2026-03-02 02:00", "Not used: 'Remark'"):
        assert words in told


@pytest.mark.parametrize(
    ("text", "causes"),
    [
        (None, ["No such file"]),
        (
            "time,Inlet flow (L/s),Outlet flow (L/s)\n00:00,1,2\n12:00,3,4\n",
            ["'Inlet flow (L/s)'", "'Outlet flow (L/s)'"],
        ),
    ],
)
def test_a_demand_that_cannot_be_read_is_a_warning_that_names_no_flag(folder, text, causes):
    (folder / "demand.csv").unlink()
    if text:
        (folder / "demand.csv").write_text(text)
    status, found = check(folder)
    (warning,) = found["warnings"]
    assert (status, warning["key"], "tables" in found) == (0, "planning.demand", False)
    assert all(cause in warning["cure"] for cause in causes)
    assert " --" not in warning["cure"]


def test_what_is_left_out_of_the_model_is_a_warning(folder):
    model = folder / "network.inp"
    model.write_text("[ROUGHNESS]\nP1 100\n" + model.read_text(encoding="utf-8"), encoding="utf-8")
    status, found = check(folder)
    (warning,) = found["warnings"]
    assert (status, warning["key"]) == (0, "network.model")
    assert "network.inp" in warning["cure"]
    assert "[ROUGHNESS] is left out" in warning["cure"]
