"""TOML as people type it and editors save it."""

from pathlib import Path

import pytest
from pydantic import BaseModel

from config.toml.draft import Draft
from config.toml.syntax import parse


class Pointer(BaseModel):
    model: Path


def draft(folder, text):
    (folder / "file.toml").write_text(text, encoding="utf-8")
    return Draft(folder / "file.toml", Pointer)


@pytest.mark.parametrize(
    "text",
    [
        r"model = 'models\new.inp'",
        r'model = "models\\new.inp"',
        '\ufeff\ufeffmodel = "models/new.inp"',
        '# one file\n\ufeffmodel = "models/new.inp"\n\x1a',
    ],
)
def test_what_windows_leaves_is_read(tmp_path, text):
    assert draft(tmp_path, text).accept().model == Path("models", "new.inp")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (r'model = "models\new.inp"', "backslash"),
        (r'model = "C:\Users\me\town.inp"', "backslash"),
        (" \n", "is empty"),
        ('{\n  "model": "a"\n}', "JSON"),
        ('{\\rtf1\\ansi\nmodel = "a"\\par\n}', "rich text"),
        ("<!DOCTYPE html>\n<html>", "web page"),
        ("; made by WNTR\n[TITLE]\nA town", "EPANET"),
    ],
)
def test_one_cause_is_one_mistake(tmp_path, text, cause):
    (mistake,) = draft(tmp_path, text).mistakes
    assert cause in mistake.problem + mistake.cure


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("```toml", "fence"),
        ('"a = ""b"""', "spreadsheet"),
        ("\u200ba = 1", "invisible"),
        ("a \uff1d 1", "full-width"),
        ("a = \u22125", "minus"),
        ("; note", "comment"),
        ("a = 5 // note", "comment"),
        ("a = { b = 1,5 }", "decimals"),
        ('a = { name = "«Схід» #1", b = 1,5 }', "decimals"),
        ("a = 1 200", "spaces"),
        ("a = .5", "each side"),
        ("a = [5., 6]", "each side"),
        ("a = 07:00", "time of day"),
        ("a = 05", "leading zero"),
        ("a = True", "small letters"),
        ("a = 5 м", "unit"),
        ("a = { b = 1, }", "one line"),
        ("ключ = 1", "Quote a key"),
    ],
)
def test_a_slip_gets_its_own_cure(line, cause):
    (mistake,) = parse(line).mistakes
    assert cause in mistake.cure
