from dataclasses import replace

import pytest
from pytest import approx

from config.errors import InputError
from config.models import model_names, model_path
from controller.hydraulics.epanet import Network, NodeValue
from controller.network.head_profile import head_profile
from controller.network.model.inp_file import open_model
from controller.network.residuals import residuals
from controller.network.solution import solve_model
from controller.reports.network.summary import SolveReport
from tests.support.paths import PUBLIC_DATA

RING = """[JUNCTIONS]
A 0 0
B 0 40
C 5 60
D 0 0
E 0 20
[RESERVOIRS]
R 10
T 45
[PIPES]
1 A B 900 {size} {roughness} 4
2 B C 700 {size} {roughness}
3 A D 500 {size} {roughness}
4 E C 500 {size} {roughness}
5 C T 3000 {size} {roughness}
[PUMPS]
P R A {pump}
[VALVES]
V D E {size} {valve}
[CURVES]
one 150 50
three 0 70
three 150 52
three 250 25
many 20 70
many 100 62
many 200 45
many 300 10
loss 0 0
loss 200 9
[OPTIONS]
Units {units}
Headloss {formula}
{more}
"""


def ring(tmp_path, **changes):
    usual = {"size": 250, "roughness": 110, "pump": "HEAD one", "valve": "TCV 30", "units": "LPS", "formula": "H-W"}
    path = tmp_path / "ring.inp"
    path.write_text(RING.format(**{"more": ""} | usual | changes))
    return path


def solved(path, hour=0):
    solution = solve_model(path, round(3600 * hour))
    return SolveReport("", solution, head_profile(solution)).as_json()


def loss(flow_l_s, length_m, diameter_m):
    return 10.667 * length_m * (flow_l_s / 1000 / 120) ** 1.852 / diameter_m**4.871


def test_equal_towers_share_a_loop_as_by_hand():
    result = solved(model_path("loop-towers-feeding"))
    assert [result["links"][f"L{n}"]["flow_l_s"] for n in range(1, 7)] == approx([15, -15, 15, -15, 40, 40], abs=0.01)
    assert result["nodes"]["B"]["head_m"] == approx(140 - loss(40, 200, 0.3) - loss(15, 1000, 0.2), abs=0.001)
    assert result["nodes"]["B"]["supply"] == approx({"T1": 0.5, "T2": 0.5}, abs=0.001)
    assert result["meeting_nodes"] == ["B", "D"]
    assert "A" in result["feeders"]["T1"]["zone"] and "C" in result["feeders"]["T2"]["zone"]
    assert result["design_moments"] == {"filling": None, "feeding": {"hour": 0, "flow_l_s": approx(80, abs=0.01)}}


def test_the_flow_into_the_lower_tower_spends_the_difference_of_levels():
    tower = solved(model_path("loop-tower-filling"))["feeders"]["T2"]
    q = -tower["flow_l_s"]
    spent = loss(q + 80, 200, 0.3) + loss(q / 2 + 35, 1000, 0.2) + loss(q / 2 + 5, 1000, 0.2) + loss(q, 200, 0.3)
    assert (tower["state"], spent) == ("fills", approx(20, abs=0.01))


def test_a_main_fed_from_both_ends_at_the_evening_peak_as_by_hand():
    result = solved(model_path("main-both-ends"), 19.25)
    head = 100 + 64 - 16 * (60 / 40) ** 2 - loss(60, 800, 0.25) - loss(30, 800, 0.2)
    assert result["nodes"]["C"]["pressure_m"] == approx(head - 110, abs=0.005)
    assert (result["hour"], result["meeting_nodes"]) == (19.25, ["C"])
    assert [stop["distance_m"] for stop in result["profile"]] == approx([0, 0, 800, 1600, 2400, 3200, 3200])


def test_a_tower_fills_most_at_night_and_feeds_most_at_a_peak():
    moments = solved(model_path("main-to-tower"))["design_moments"]
    assert moments["filling"]["hour"] % 24 < 5 and int(moments["feeding"]["hour"]) in (8, 18, 19)


@pytest.mark.parametrize("name", model_names())
@pytest.mark.parametrize("hour", [0, 1])
def test_every_shipped_model_meets_its_equations(name, hour):
    result = solved(model_path(name), 19 * hour * (not name.startswith("loop-tower")))
    assert max(result["residuals"].values()) < 0.002
    assert result["warnings"] == []


@pytest.mark.parametrize(
    "changes",
    [
        {"formula": "D-W", "roughness": 0.5},
        {"formula": "D-W", "roughness": 0.5, "more": "Viscosity 80"},
        {"formula": "C-M", "roughness": 0.012},
        *({"pump": f"{pump} SPEED 0.93"} for pump in ("HEAD one", "HEAD three", "HEAD many", "POWER 80")),
        *({"valve": valve} for valve in ("PRV 46", "PRV 90 3", "PSV 62", "PBV 3", "FCV 25", "GPV loss", "PCV 40 5")),
        {"valve": "PRV 46", "more": "Specific Gravity 1.02"},
        {"valve": "TCV 30 2", "more": "[STATUS]\nV Open"},
        {"more": "[STATUS]\nV Closed"},
        {"more": "Demand Model PDA\nRequired Pressure 70\n[EMITTERS]\nB 2"},
        {"units": "GPM", "size": 4, "formula": "D-W", "roughness": 0.8, "valve": "GPV loss"},
        {"units": "GPM", "size": 4, "pump": "POWER 3", "valve": "PRV 20", "more": "[EMITTERS]\nB 2"},
        {"units": "CFS", "size": 60, "pump": "HEAD many", "valve": "FCV 25"},
        {"units": "CMH", "size": 150, "valve": "PRV 450", "more": "Pressure kPa"},
    ],
    ids=str,
)
def test_our_formulas_agree_with_the_engine_and_units_change_nothing(tmp_path, changes):
    path = ring(tmp_path, **changes)
    result = solved(path)
    assert max(result["residuals"].values()) < 0.005
    # The bare engine takes a metric pump's power for 1 / 0.7457 times what is written.
    with Network.from_text(path.read_text().replace("POWER 80", f"POWER {80 * 0.7457}")) as native:
        native.solve()
        metres = 0.3048 if changes.get("units") in ("GPM", "CFS") else 1
        heads = [head * metres for head in native.node_values(NodeValue.HEAD)]
    assert [node["head_m"] for node in result["nodes"].values()] == approx(heads, abs=0.005)


@pytest.mark.parametrize(
    "switch",
    [
        "[CONTROLS]\nLink 3 Closed If Node W Above 8",
        "[RULES]\nRule 1\nIf Tank W Level Above 8\nThen Valve V Setting Is 5",
        "[RULES]\nRule 1\nIf Junction C Pressure Above 21\nAnd Link 9 Flow Above 1\nThen Pump P Setting Is 0.9",
    ],
)
def test_controls_rules_and_volume_curves_survive_the_change_of_units(tmp_path, switch):
    tank = "[TANKS]\nW 45 5 0 20 0 0 vol\n[CURVES]\nvol 0 0\nvol 20 2500\n[PIPES]\n9 A W 900 3 110\n"
    path = ring(
        tmp_path, units="GPM", size=6, pump="HEAD many", valve="FCV 25", more=f"{tank}[TIMES]\nDuration 4\n{switch}"
    )
    with Network(path) as native:
        while native.solve() and native.advance():
            pass
        heads = [head * 0.3048 for head in native.node_values(NodeValue.HEAD)]
    assert [node["head_m"] for node in solved(path, 4)["nodes"].values()] == approx(heads, abs=0.005)


def test_each_group_of_equations_catches_a_falsified_flow():
    solution = solve_model(model_path("loop-tower-filling"))

    def largest(*added):
        flows = [flow + more for flow, more in zip(solution.moment.flows_l_s, added, strict=True)]
        return [group.largest for group in residuals(solution.topology, replace(solution.moment, flows_l_s=flows))]

    assert largest(0, 0, 0, 0, 2, 0)[0] == approx(2, abs=0.001)
    node, loop, _ = largest(2, 2, -2, -2, 0, 0)  # round the loop, so every node still balances
    assert node < 0.001 and loop > 1
    _, loop, feeder = largest(2, 2, 2, 2, 4, -4)  # from tower to tower, so the loop still closes
    assert loop < 0.001 and feeder > 1


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8-sig", "utf-16"])
def test_ids_stay_as_written(tmp_path, encoding):
    name = "Водонапірна_башта_північна"
    path = tmp_path / "town.inp"
    path.write_text(model_path("main-to-tower").read_text().replace("T1", name), encoding, newline="\r\n")
    assert name in solved(path)["feeders"]
    with open_model(path) as network:
        assert network.node_id(network.node(name)) == name


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pump": "HEAD none"}, r"ring.inp:17: undefined curve none"),
        ({"roughness": "1,5"}, r"ring.inp:11: illegal numeric value 1,5"),
        ({"more": "[JUNCTIONS]\nX 0 1"}, "unconnected node with ID: X"),
        ({"more": "[JUNCTIONS]\nX 0 1\nY 0 1\n[PIPES]\n9 X Y 1 100 100"}, 'disconnected.* nodes "X", "Y"'),
        ({"more": "[STATUS]\nV Closed\n4 Closed"}, 'disconnected at 0:00.* node "E"'),
        ({"more": "Trials 1"}, 'unbalanced at 0:00.* between nodes "'),
    ],
)
def test_a_broken_model_names_the_place(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        solve_model(ring(tmp_path, **changes))


@pytest.mark.skipif(not PUBLIC_DATA.is_dir(), reason="the public benchmark networks are absent")
@pytest.mark.parametrize(("name", "hour"), [("any-town.inp", 0), ("van_zyl.inp", 2)])
@pytest.mark.parametrize("units", [0, 1], ids=["CFS", "GPM"])
def test_public_networks_give_the_same_in_other_units(tmp_path, name, hour, units):
    with Network(PUBLIC_DATA / name) as network:
        with network.editing():
            network.call("setflowunits", units)
        network.call("saveinpfile", str(tmp_path / name))
    published, converted = solved(PUBLIC_DATA / name, hour), solved(tmp_path / name, hour)
    assert max(published["residuals"].values()) < 0.01
    for node, values in published["nodes"].items():
        assert converted["nodes"][node]["head_m"] == approx(values["head_m"], abs=0.02)
