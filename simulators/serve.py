"""The plant in real time."""

import asyncio
import signal
import sys
import time
from pathlib import Path

from config.errors import InputError
from config.schema.site import Site
from controller.tables.demand_file import read_named_demand
from simulators.links.servers import serving
from simulators.plant.as_built import half_capacity_l_s, inventions, sized_for
from simulators.plant.demand import DemandProfile
from simulators.plant.plant import Plant
from simulators.scenario import load_scenario

_STEP_S = 0.05


def load_plant(site: Site, scenario_path: Path | None) -> Plant:
    scenario, profile = load_scenario(scenario_path), None
    if scenario_path and scenario.demand.file is not None:
        demand = read_named_demand(scenario_path.parent / scenario.demand.file, site.timezone)
        for note in demand.notes:
            print(f"Note: {note}", file=sys.stderr)
        profile = DemandProfile(demand.times_s, demand.flows_l_s)
    elif scenario.demand.flow_l_s is not None:
        profile = DemandProfile.constant(scenario.demand.flow_l_s)
    for note in inventions(site, scenario):
        print(f"Note: {note}", file=sys.stderr)
    try:
        scenario = sized_for(site, scenario, profile)
        return Plant(site, scenario, profile or DemandProfile.constant(half_capacity_l_s(site, scenario)))
    except InputError as error:
        if scenario_path is None:
            raise
        raise InputError(f"{scenario_path}: {error}") from error


async def serve_until_signalled(plant: Plant) -> None:
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopping.set))
    async with serving(plant) as urls:
        addresses = ", ".join(sorted(set(urls.values())))
        print(f"Serving {plant.site.name} at {addresses}; demand {plant.demand_l_s:.1f} L/s. Ready.", flush=True)
        started = time.monotonic()
        while not stopping.is_set():
            await asyncio.sleep(_STEP_S)
            plant.advance_to(time.monotonic() - started)
    print("Stopped.")
