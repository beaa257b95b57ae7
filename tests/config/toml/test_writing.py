import tomllib

import pytest

from config.examples import example_path
from config.loading import load_site
from config.toml.writing import as_toml


@pytest.mark.parametrize("example", ["bobrovytsia", "setpoint", "tower"])
def test_a_site_comes_back_the_same(example, tmp_path):
    site = load_site(example_path(example))
    (tmp_path / "site.toml").write_text(as_toml(site.model_dump(mode="json", exclude_unset=True)), "utf-8")
    assert load_site(tmp_path / "site.toml") == site


def test_odd_names_and_values_come_back_and_nulls_are_left_out():
    settings = {"a.b": {"попит": {}, "": 'x"\\\n\x7f💧', "rows": [[1e-07, 2], [{"on": True}]]}, "last": 1}
    assert tomllib.loads(as_toml({**settings, "none": None})) == settings
