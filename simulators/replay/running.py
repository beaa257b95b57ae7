"""The controller on the plant until a given time: directly, or as the daemon over real sockets."""

import asyncio
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from math import ceil
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING

from config.schema.site import Site
from config.schema.wiring import Link
from config.units import SECONDS_PER_DAY
from controller.control.outcome import View
from simulators.clock import LockStepClock
from simulators.closed_loop import ClosedLoop
from simulators.plant.plant import Plant

if TYPE_CHECKING:
    from controller.service.daemon import Companion

_PATIENT_TIMEOUT_S = 10.0  # timeouts run in real time, and a busy machine is not a fault of the plant
_REPORT_EVERY_S = 60.0
_MOST_DIRECT_STEPS = 400_000
_MOST_MODBUS_STEPS = 10_000
_FINE_STEPS_S = (1.0, 2.0, 5.0, 10.0)
_COARSE_STEPS_S = (15.0, 20.0, 30.0, 60.0)
_LONGEST_FINE_S = 62 * SECONDS_PER_DAY


def default_step_s(site: Site, duration_s: float, *, modbus: bool) -> float:
    """The site's own period, lengthened only as far as a long log needs to finish in a couple of minutes."""
    period_s = site.control.period_s
    needed_s = duration_s / (_MOST_MODBUS_STEPS if modbus else _MOST_DIRECT_STEPS)
    longer = _FINE_STEPS_S + (_COARSE_STEPS_S if duration_s > _LONGEST_FINE_S else ())
    steps = [period_s, *(step for step in longer if step > period_s)]
    return next((step for step in steps if step >= needed_s), steps[-1])


def in_auto(site: Site, period_s: float) -> Site:
    return site.model_copy(update={"control": site.control.model_copy(update={"mode": "auto", "period_s": period_s})})


def run_direct(loop: ClosedLoop, duration_s: float, report: Callable[[], None]) -> View | None:
    """Returns the last cycle's view. `report` is called about once in a simulated minute, and at the end."""
    plant, view = loop.plant, None
    ticks = range(ceil(_REPORT_EVERY_S / plant.site.control.period_s))
    with interruption() as interrupted:
        while plant.now < duration_s and not interrupted.is_set():
            for _ in ticks:
                view = loop.tick(duration_s).view
                if plant.now >= duration_s:
                    break
            report()
    return view


def run_daemon(
    plant: Plant,
    duration_s: float,
    wall_at: Callable[[float], datetime],
    report: Callable[[], None],
    on_serving: Callable[[Mapping[str, str]], None] = lambda _: None,
    speed: float | None = None,
    state_dir: Path | None = None,
    companions: Sequence["Companion"] = (),
) -> View | None:
    """As `run_direct`. The plant is served on free loopback ports, and the daemon is told of no other address."""
    from controller.service.daemon import Daemon
    from simulators.links.servers import serving

    async def run(interrupted: Event) -> View | None:
        def after_step() -> None:
            report()
            if plant.now >= duration_s or interrupted.is_set():
                daemon.stop()

        async with serving(plant, free_ports=True) as urls:
            on_serving(urls)
            links = {
                name: Link(url=url, timeout_s=_PATIENT_TIMEOUT_S, profile=plant.site.links[name].profile)
                for name, url in urls.items()
            }
            site = plant.site.model_copy(update={"links": links, "influx": None, "webhook": None, "notify": {}})
            clock = LockStepClock(plant, wall_at, after_step, speed, duration_s)
            daemon = Daemon(site, clock, state_dir=state_dir, wait_for_plans=True, companions=companions)
            await daemon.run()
        return daemon.latest.outcome.view if daemon.latest else None

    with interruption() as interrupted:
        return asyncio.run(run(interrupted))


@contextmanager
def interruption() -> Iterator[Event]:
    """Ctrl-C and SIGTERM end the run between two cycles, so that its totals still hold."""
    interrupted = Event()
    before = {number: signal.signal(number, lambda *_: interrupted.set()) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield interrupted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
