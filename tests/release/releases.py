"""The frozen releases: every folder here that is named after a version."""

import json
from pathlib import Path

import pytest

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*.*"))


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def for_each(items_of):
    """Runs a test for each `item` of each `release`."""
    cases = [pytest.param(each, item, id=f"{each.name} {item}") for each in RELEASES for item in items_of(each)]
    return pytest.mark.parametrize(("release", "item"), cases)
