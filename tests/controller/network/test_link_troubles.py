import pytest

from config.errors import InputError
from controller.network.solution import solve_model

BOOSTED = """[JUNCTIONS]
A 10 0
B 10 0
C 20 5
[RESERVOIRS]
R 20
HIGH 70
[PIPES]
1 A B 50 150 120
2 HIGH C 500 150 120
[PUMPS]
LOW R A POWER 10
LIFT B C POWER 10
[CURVES]
weak 10 15
[STATUS]
LIFT Closed
[OPTIONS]
Units LPS
"""
TANK = "[TANKS]\nT {} 0 4 10\n[PIPES]\n3 {} T 100 150 120\n"


def warnings(folder, text):
    (folder / "model.inp").write_text(text)
    return solve_model(folder / "model.inp").warnings


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (BOOSTED, '"LOW" is a constant-power pump with no outlet'),
        (BOOSTED + TANK.format("60 2", "C"), '"LOW" is a constant-power pump with no outlet'),
        (BOOSTED + "[PUMPS]\nTWIN R B POWER 5", '"TWIN" is a constant-power pump with no outlet'),
        (BOOSTED.replace("R 20", "[TANKS]\nR 20 2 0 4 10\n[RESERVOIRS]"), '"LOW" is a constant-power pump with no out'),
        (BOOSTED.replace("A POWER 10", "A HEAD weak"), '"LOW" is a pump with no outlet'),
        (BOOSTED.replace("LIFT Closed", "LOW Closed"), '"LIFT" is a constant-power pump with no supply'),
        (BOOSTED + "[PUMPS]\nWEAK R C HEAD weak", '"WEAK" cannot lift'),
        (BOOSTED + TANK.format("40 4", "C"), '"3" is shut because tank "T" is full'),
        (BOOSTED + TANK.format("90 0", "C"), '"3" is shut because tank "T" is empty'),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_link_that_passes_nothing_is_given_its_own_cause(tmp_path, text, said):
    found = " ".join(warnings(tmp_path, text))
    assert said in found
    assert ("tank" in found) == ("tank" in said)


@pytest.mark.parametrize(
    ("pipe", "said"),
    [
        ("2 HIGH C 500 150 120 0 Closed", '"2" is set to closed; link "LIFT" is switched off'),
        ("2 C HIGH 500 150 120 0 CV", 'only from "C" to "HIGH"'),
        ("[TANKS]\nT 60 0 0 4 10\n[PIPES]\n2 T C 500 150 120\n3 HIGH R 900 50 120", 'tank "T" is empty'),
    ],
)
def test_demand_that_is_cut_off_is_blamed_on_the_links_around_it(tmp_path, pipe, said):
    with pytest.raises(InputError, match=said) as refusal:
        warnings(tmp_path, BOOSTED.replace("2 HIGH C 500 150 120", pipe))
    message = str(refusal.value).partition("model.inp")[2]
    assert ("tank" in message) == ("tank" in said) and "LOW" not in message
