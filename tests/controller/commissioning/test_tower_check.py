import tomllib
from datetime import date

import numpy as np
import pytest
from pytest import approx

from config.examples import example_path
from config.ids import SignalId
from config.mistakes import dotted
from controller.commissioning.live.inputs import site_inputs
from controller.commissioning.paper_check import check_site, load_checked_site
from controller.record.channels import Channels
from controller.record.items import minute_items
from controller.tables.reading import read_log
from drivers.profiles import Catalogue
from tests.support.sites import merged, write_site

EXAMPLE = example_path("tower")


def checked(folder, **changes):
    table = tomllib.loads(EXAMPLE.read_text(encoding="utf-8"))
    table = merged(table, {"network": {"model": str(EXAMPLE.with_name("network.inp"))}, "planning": None})
    return check_site(write_site(folder / "site.toml", merged(table, changes)))


def hill(**keys):
    return {"towers": {"hill": keys}}


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        (hill(level={"link": "radio"}), "towers.hill.level.link", "no link named"),
        (hill(level={"unit": "kW"}), "towers.hill.level.unit", "kW"),
        (hill(reserve_m=7.0), "towers.hill.reserve_m", "not below max_level_m"),
        (hill(min_level_m=2.0, reserve_m=1.0), "towers.hill.reserve_m", "below min_level_m"),
        (hill(node="C1"), "towers.hill.node", "no tank"),
        ({"network": None}, "towers.hill", "needs a model"),
        ({"tariff": {"prices": "gone.csv"}}, "tariff.prices", "cannot be read"),
        ({"planning": {"holidays": ["25.12.2026"]}}, "planning.holidays[0]", "not a date"),
        ({"planning": {"holidays": [0]}}, "planning.holidays[0]", "not a date"),
    ],
)
def test_mistakes(tmp_path, changes, key, words):
    (mistake,) = checked(tmp_path, **changes).mistakes
    assert dotted(mistake.key) == key
    assert words in mistake.problem


@pytest.mark.parametrize(("name", "value"), [("area_m2", 35.7), ("max_level_m", 166.0), ("max_level_m", 3.0)])
def test_disagreement_with_the_model_is_a_warning(tmp_path, name, value):
    draft = checked(tmp_path, **hill(**{name: value}))
    assert (draft.mistakes, [warning.key for warning in draft.warnings]) == ([], [("towers", "hill", name)])


def test_holidays(tmp_path):
    assert checked(tmp_path, planning={"holidays": ["2026-12-25"]}).accept().planning.holidays == (date(2026, 12, 25),)


def test_the_level_is_a_signal_like_any_other(tmp_path):
    site, log = load_checked_site(EXAMPLE), tmp_path / "log.csv"
    assert ("towers", "hill", "level") in [each.key for each in site_inputs(site, Catalogue())]
    log.write_text("time,hill.level_cm\n2026-03-02 00:00,350\n")
    assert read_log(log, site).signals[SignalId("towers", "hill", "level")] == approx([3.5])
    layout = Channels.of(site)
    items = minute_items(layout, np.ones((4, len(layout.channels))), 0)
    (tower,) = [item for item in items if item.measurement == "tower"]
    assert (tower.tags["tower"], tower.fields["level_m"]) == ("hill", 1)
