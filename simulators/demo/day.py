"""An example's day, over Modbus or without sockets."""

import asyncio
import signal
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Event
from typing import Any, Self

from rich.console import Console
from rich.progress import Progress

from config.errors import InputError
from config.examples import example_demand_path, example_path
from config.site import Site
from config.units import SECONDS_PER_HOUR
from config.wiring import Link
from controller.history.demand import Demand, read_demand
from controller.planning.day import Strategy, plan_day
from controller.service.daemon import Daemon
from controller.site_check import load_checked_site
from simulators.closed_loop import ClosedLoop
from simulators.demo.clock import LockStepClock
from simulators.demo.display import Display
from simulators.modbus_server import serving
from simulators.plant.demand import DemandProfile
from simulators.plant.plant import Plant
from simulators.scenario import Scenario

_MODBUS_PERIOD_S = 10.0
_WATCHABLE_SPEED = 1440.0  # a day in a minute
_PATIENT_TIMEOUT_S = 10.0  # timeouts run in real time, and a busy machine is not a fault of the plant
_PROGRESS_EVERY_S = 60.0


@dataclass(frozen=True, slots=True)
class Day:
    site: Site
    demand: Demand
    duration_s: float

    @classmethod
    def of_example(cls, name: str, hours: float | None = None) -> Self:
        site = load_checked_site(example_path(name))
        site = site.model_copy(update={"control": site.control.model_copy(update={"mode": "auto"})})
        demand = read_demand(example_demand_path(name), site.timezone)
        most_h = demand.duration_s / SECONDS_PER_HOUR
        if hours is not None and not 0 < hours <= most_h:
            raise InputError(f"--hours {hours:g} is outside the example's day. Give more than 0, at most {most_h:g}.")
        return cls(site, demand, demand.duration_s if hours is None else hours * SECONDS_PER_HOUR)

    @property
    def profile(self) -> DemandProfile:
        return DemandProfile(self.demand.times_s, self.demand.flows_l_s)

    def result(self, plant: Plant) -> dict[str, Any]:
        """The plant's totals, and the fixed-speed plan for as much of the day as has run."""
        rows = max(1, bisect_left(self.demand.times_s, plant.now))
        times_s, flows_l_s = self.demand.times_s[:rows], self.demand.flows_l_s[:rows]
        fixed_kwh = plan_day(self.site, times_s, flows_l_s, plant.now, Strategy.FIXED_SPEED).energy_kwh
        result = plant.result()
        return result | {
            "duration_s": plant.now,
            "complete": plant.now >= self.duration_s,
            "fixed_speed": {"energy_kwh": fixed_kwh},
            "saving_share": 1 - result["energy_kwh"] / fixed_kwh if fixed_kwh else None,
        }


def run_fast(day: Day, console: Console) -> Plant:
    loop = ClosedLoop(day.site, Scenario(), day.profile, record=False)
    period_s = day.site.control.period_s
    progress = Progress(console=console, transient=True, disable=not console.is_terminal)
    with _interruption() as interrupted, progress:
        task = progress.add_task(f"Simulating at {period_s:g} s steps", total=day.duration_s)
        while loop.now < day.duration_s and not interrupted.is_set():
            loop.run(max(period_s, min(_PROGRESS_EVERY_S, day.duration_s - loop.now)))
            progress.update(task, completed=loop.now)
    return loop.plant


def run_over_modbus(day: Day, console: Console) -> Plant:
    plant = Plant(day.site, Scenario(), day.profile)
    with _interruption() as interrupted:
        asyncio.run(_run_daemon(day, plant, console, interrupted))
    return plant


async def _run_daemon(day: Day, plant: Plant, console: Console, interrupted: Event) -> None:
    def after_step() -> None:
        display.update()
        if plant.now >= day.duration_s or interrupted.is_set():
            daemon.stop()

    async with serving(plant, free_ports=True) as urls:
        site = _accelerated(day.site, urls)
        console.print(
            f"{site.name}, simulated: the daemon controls it over {', '.join(sorted(set(urls.values())))}, "
            f"a cycle every {site.control.period_s:g} s of an accelerated day. Ctrl-C ends it.",
            soft_wrap=True,
        )
        clock = LockStepClock(plant, day.demand.time_at, after_step, _WATCHABLE_SPEED if console.is_terminal else None)
        with Display(console, plant, clock.wall, day.duration_s) as display:
            daemon = Daemon(site, clock)
            await daemon.run()


def _accelerated(site: Site, urls: Mapping[str, str]) -> Site:
    control = site.control.model_copy(update={"period_s": max(site.control.period_s, _MODBUS_PERIOD_S)})
    links = {name: Link(url=url, timeout_s=_PATIENT_TIMEOUT_S) for name, url in urls.items()}
    return site.model_copy(update={"control": control, "links": links})


@contextmanager
def _interruption() -> Iterator[Event]:
    """Ctrl-C and SIGTERM end the run between two cycles, so that its totals still hold."""
    interrupted = Event()
    before = {number: signal.signal(number, lambda *_: interrupted.set()) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield interrupted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
