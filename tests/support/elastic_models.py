"""Small network models for the elastic plant, with Bobrovytsia's pumps at node `out` and its point at node `hill`."""

import numpy as np

from simulators.plant.demand import DemandProfile
from simulators.plant.plant import Plant
from simulators.scenario import Scenario
from tests.support.sites import bobrovytsia

HILL_M = 142.5


def model_plant(folder, sections, demand_l_s, formula="H-W", **scenario):
    """`sections` follow the two junctions, so they may begin with more junctions."""
    path = folder / "model.inp"
    path.write_text(f"[JUNCTIONS]\nout 140 0\nhill {HILL_M} 1\n{sections}\n[OPTIONS]\nUNITS LPS\nHEADLOSS {formula}\n")
    nodes = {"stations": {"bobrovytsia": {"node": "out"}}, "points": {"hill": {"node": "hill"}}}
    site = bobrovytsia(network={"model": path}, **nodes)
    return Plant(site, Scenario.model_validate(scenario), DemandProfile.constant(demand_l_s))


def record(plant, seconds, step_s=0.125, read=lambda plant: plant.hydraulics.pressure_m["hill"]):
    """Values after each step."""
    start_s, values = plant.now, []
    for step in range(1, round(seconds / step_s) + 1):
        plant.advance_to(start_s + step * step_s)
        values.append(read(plant))
    return np.array(values)


def state(plant):
    """Pressures at the points and stations; and flows of the pumps, into the towers, and out of leaks."""
    pressures = [*plant.hydraulics.pressure_m.values(), *(house.pressure_m for house in plant.stations.values())]
    flows = [pump.flow_l_s for pump in plant.pumps.values()] + [tower.inflow_l_s for tower in plant.towers.values()]
    return np.array(pressures), np.array([*flows, plant.hydraulics.leakage_l_s])
