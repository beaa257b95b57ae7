import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from config.errors import InputError
from controller.hydraulics.epanet import LinkValue, Network, NodeValue
from controller.network.model.inp_file import open_model
from controller.network.model.inp_lines import folded, model_lines, tidied

MAIN = """[JUNCTIONS]
A 0 0
B -5 20 day
[RESERVOIRS]
R 10
[PIPES]
1 A B 1000 200 100
[PUMPS]
P R A HEAD lift
[CURVES]
lift 0 60
lift 20 50
lift 40 20
[PATTERNS]
day 1 0.5
[COORDINATES]
A 1.5 2.5
[OPTIONS]
Units LPS
"""
# The pump lifts 50 m, and the pipe loses 10.667 * 1000 * (0.02 / 100)^1.852 / 0.2^4.871 = 3.82 m.
PRESSURE_M = 10 + 50 - 3.82 + 5
CURVE = "lift 0 60\nlift 20 50\nlift 40 20"


def saved(folder, text, encoding="utf-8"):
    (folder / "main.inp").write_bytes(text.encode(encoding))
    return folder / "main.inp"


def pressure(path, node="B", notes=None):
    with open_model(path, notes) as network:
        assert network.solve()
        return network.node_value(network.node(node), NodeValue.PRESSURE)


@settings(max_examples=40)
@given(
    lines=st.lists(st.sampled_from([1, 6, 38, 39, 40, 48, 168, 700]), min_size=1, max_size=3),
    digits=st.sampled_from([3, 22, 40]),
    gap=st.sampled_from([" ", "\t", " " * 60]),
)
def test_a_pattern_is_read_whole_however_long_its_lines(tmp_path_factory, lines, digits, gap):
    factors = [n / 8 for n in range(sum(lines))]
    words = (f"{factor:.{digits}f}" for factor in factors)
    rows = [gap.join(["day", *(next(words) for _ in range(count))]) + " ;" + "note " * 300 for count in lines]
    text, folder = MAIN.replace("day 1 0.5", "\n".join(rows)), tmp_path_factory.mktemp("model")
    with open_model(saved(folder, text)) as ours, Network.from_text(folded(text)) as bare:
        assert ours.pattern_values(1) == bare.pattern_values(1) == factors


def test_only_what_is_odd_is_rewritten():
    assert folded(MAIN) == tidied(MAIN) == MAIN
    assert tidied('\ufeff[ cont ] ;timers\n";a, b"\n LINK 1') == '[CONTROLS];timers\n;a, b"\n LINK 1'


FORMS = {
    "CR": MAIN.replace("\n", "\r"),
    "tabs": MAIN.replace(" ", "\t"),
    "no-break spaces": MAIN.replace(" ", "\xa0"),
    "wide columns": MAIN.replace(" ", " " * 600),
    "headers of 2.0": re.sub(r"\[(\w{4})\w*\]", lambda found: f"[{found[1].lower()}]", MAIN),
    "any order": "".join(reversed(re.findall(r"\[[^[]*", MAIN))),
    "quoted ids": re.sub(r"\b(A|R|P|day|lift)\b", r'"the \1"', MAIN),
    "all in quotes": re.sub(r"(?m)(?<![^ \n])([^\s\[]+)", r'"\1"', MAIN),
    "long ids": re.sub(r"\b(A|day|lift)\b", r"\1" + "-x" * 200, MAIN),
    "a curve on one line": MAIN.replace(CURVE, "lift 0 60 20 50 40 20"),
    "a curve with its type": MAIN.replace("lift 0 60", "lift 0 60 PUMP"),
    "a spreadsheet's comment": MAIN.replace("A 0 0", '";ID, level"\t\t\nA 0 0'),
    "commas on the map": MAIN.replace("1.5 2.5", "1,5 2,5"),
    "joined files": MAIN.replace("[PIPES]", "\ufeff[PIPES]") + "[END]\n\x1a",
    "a title in brackets": "[TITLE]\n[draft] of 2020\nTown\n" + MAIN,
    "stale water quality": MAIN + "Quality Trace gone\n[QUALITY]\ngone 0,5\n[UNKNOWN]\n",
    "empty patterns": MAIN + 'Pattern\n[ENERGY]\nGlobal Pattern ""\n',
    "a rule's name": MAIN + "[RULES]\nRULE at night\nIF SYSTEM CLOCKTIME > 11 PM\nTHEN PUMP P STATUS IS OPEN\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_other_ways_to_write_it_change_nothing(tmp_path, form):
    notes = []
    path = saved(tmp_path, FORMS[form])
    assert pressure(path, notes=notes) == approx(PRESSURE_M, abs=0.01)
    assert not notes
    assert model_lines(tidied(FORMS[form])) == model_lines(FORMS[form])
    with open_model(path) as network:
        assert network.coordinates(1) == (1.5, 2.5)


@pytest.mark.parametrize(
    ("units", "litres"),
    [
        *{"LPS": 1, "LPM": 1 / 60, "MLD": 1e6 / 86400, "CMH": 1 / 3.6, "CMD": 1 / 86.4, "CMS": 1000}.items(),
        *{"CFS": 28.3168, "GPM": 3.78541 / 60, "MGD": 43.8126, "IMGD": 52.6168, "AFD": 14.2764}.items(),
    ],
)
def test_a_constant_power_is_the_one_written_in_all_units(tmp_path, units, litres):
    power = 10 if units[0] == "L" or units in ("MLD", "CMH", "CMD", "CMS") else 10 / 0.7457
    text = f"[JUNCTIONS]\nB 0 {20 / litres}\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R B POWER {power}\n[OPTIONS]\nUnits {units}"
    path = saved(tmp_path, text)
    assert pressure(path) == approx(10 / (9.81 * 0.02), rel=0.002)
    with open_model(path) as network:
        assert network.link_value(1, LinkValue.CONSTANT_POWER) == approx(10)


RULE = "RULE {}\nIF SYSTEM TIME > 1\n{}\n"


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("B -5", "B \u22125", 3, "typographic minus"),
        ("B -5", "B nan", 3, "illegal numeric value nan"),
        ("B -5", "B -5,5", 3, "has a comma"),
        ("1000 200", "1\xa0000 200", 7, "no-break space"),
        ("1000 200", "1000м 200", 7, "illegal numeric value 1000м"),
        ("1000 200 100", "1000 200", 7, "value is missing"),
        ("1 A B 1000 200 100", "1,A,B,1000,200,100", 7, "commas"),
        ("HEAD lift", "HEAD lift SPEED", 9, "value is missing"),
        (CURVE, "lift 0 60 20 50 40", 11, "both x and y"),
        ("lift 20 50", "lift 20 70", 9, "head fall"),
        ("lift 20 50", "lift 50 50", 11, "rising x"),
        ("day 1 0.5", "day" + " 1" * 60 + " x", 15, "illegal numeric value x"),
        ("day 1 0.5", "day" + " 1" * 60 + "\n[DEMANDS]\nC 1", 17, "undefined node C"),
        ("day 1 0.5", 'day 1\n[DEMANDS]\n"no such" 1', 17, 'undefined node "no such"'),
        ("[PATTERNS]", "[PATERNS]", 15, "mean .PATTERNS"),
        ("Units LPS", "Units=LPS", 19, "equals sign"),
        ("Units LPS", "Units m3/h", 19, "CMH"),
        ("LPS", "LPS\n[VALVES]\nV A B 100 PRV", 21, "value is missing"),
        ("LPS", "LPS\n[STATUS]\n" + "1 Open " * 30, 21, "60 values"),
        ("LPS", "LPS\n[TIMES]\nPattern Timestep 15 хв", 21, "not a time"),
        ("LPS", "LPS\n[TIMES]\nDuration 1 day 6 hours", 21, "not a time"),
        ("LPS", "LPS\n[RULES]\n" + RULE.format(1, "THEN PUMP P STATUS IS OPEN\nPRIORITY"), 24, "illegal numeric"),
        ("LPS", "LPS\n[RULES]\n" + RULE.format(1, "THEN PUMP Q STATUS IS OPEN"), 23, "undefined link"),
    ],
)
def test_what_would_be_misread_is_refused_at_the_users_own_line(tmp_path, old, new, line, cause):
    with pytest.raises(InputError, match=rf"main.inp:{line}: (.*\n)?.*{cause}"):
        open_model(saved(tmp_path, MAIN.replace(old, new)))


@pytest.mark.parametrize(
    ("more", "line"),
    [
        ("Specific Viscosity 1.3", 20),
        ("Demand Pattern 2", 20),
        ("Demand Multiplier", 20),
        ("Pattern week", 20),
        ("Headloss D-W\nHeadloss H-W", 21),
        ("[END]\n[DEMANDS]\nB 99", 21),
        ("[ROUGHNESS]\n1 50", 21),
        ("[DEMANDS]\nR 5", 21),
        ("[DEMANDS]\nB 20 day homes", 21),
        ("[STATUS]\n1 0", 21),
        ("[STATUS]\n1 P Open", 21),
        ("[CONTROLS]\nLINK P OPEN IF NODE B BELOW 3 AND NODE A BELOW 2", 21),
        ("[TANKS]\nT 0 1 0 2 0 0\n[PIPES]\n2 T A 1 100 100 0 Closed", 21),
        ("[COORDINATES]\nB 1", 21),
    ],
)
def test_what_is_left_out_is_said(tmp_path, more, line):
    notes = []
    path = saved(tmp_path, MAIN + more)
    assert pressure(path, notes=notes) == approx(PRESSURE_M, abs=0.01)
    assert [note.startswith(f"{path}:{line}: ") for note in notes] == [True]


def test_assumed_units_and_code_pages_are_said(tmp_path):
    notes = []
    text = MAIN.replace("Units LPS", "").replace("B ", "Водонапірна ")
    pressure(saved(tmp_path, text, "cp1251"), "Водонапірна", notes)
    assert len(notes) == 2 and "cp1251" in notes[0] and "US gallons" in notes[1]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("\x06\x09<EPANET2>\x03\x29\x4e\0\0", r"EPANET project \(.net\)"),
        ("SQLite format 3\0", "database"),
        ("PK\x03\x04\0\0", "archive"),
        ("[JUNCTIONS]\nA 1 2 0 0 0\n[CONDUITS]\nC A B 400 0.01", "SWMM"),
        ("time,flow\n0,1\n", r"no \[JUNCTIONS\]"),
        (MAIN[: MAIN.index("[PIPES]")], "undefined time pattern"),
    ],
)
def test_another_kind_of_file_is_named(tmp_path, content, kind):
    with pytest.raises(InputError, match=kind):
        open_model(saved(tmp_path, content))
