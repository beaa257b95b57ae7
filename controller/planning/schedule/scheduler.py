"""From a model's file to its checked schedule."""

from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from time import monotonic

from config.errors import InputError
from config.mistakes import quoted
from config.text_file import read_text
from config.units import SECONDS_PER_HOUR
from controller.hydraulics.epanet import LinkType, Network, Option, Time
from controller.network.model.inp_file import open_model
from controller.planning.schedule.engine import Engine, open_text, tariff
from controller.planning.schedule.inp_text import with_schedule
from controller.planning.schedule.own_controls import own_day
from controller.planning.schedule.problem import HOURS, Day, NoSchedule, Schedule, ScheduleLimits, Violation, starts
from controller.planning.schedule.search import Progress, Search

_NOMINAL_PRICE = "[ENERGY]\n Global Price 1\n\n[END]"


def schedule_model(
    path: Path,
    limits: ScheduleLimits,
    time_limit_s: float,
    progress: Progress = lambda *_: None,
    workers: int | None = None,
) -> Schedule | NoSchedule:
    """The cheapest schedule found in the time. Without prices it takes least energy."""
    began = monotonic()
    with open_model(path) as network:
        pumps = network.links(LinkType.PUMP)
        if not pumps:
            raise InputError(f"{path}: has no pumps to schedule. Add them under [PUMPS].")
        _require_nodes(path, network, limits)
        names = [network.link_id(pump) for pump in pumps]
        priced = network.option(Option.DEMAND_CHARGE) or any(any(tariff(network, pump)) for pump in pumps)
        report_s = network.time(Time.REPORT_STEP)
        own = own_day(network)
    report_s = SECONDS_PER_HOUR if SECONDS_PER_HOUR % report_s else report_s
    text = read_text(path).content
    try:
        free = with_schedule(text, dict.fromkeys(names, ()), report_s)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if not priced:
        free = free.removesuffix("[END]\n") + _NOMINAL_PRICE

    def check(day: Day) -> Schedule | Violation:
        """Every figure that is given comes from a fresh run of the very text that is handed over."""
        speeds = {name: [hour[index] for hour in day] for index, name in enumerate(names)}
        if not limits.allows_starts(max(map(starts, speeds.values()))):
            return Violation("starts")
        copy = with_schedule(text, speeds, report_s)
        with open_text(copy) as network:
            engine = Engine(network, limits)
            hours = engine.day([None] * HOURS)
            if isinstance(hours, Violation):
                return hours
            clock_s = network.time(Time.START_CLOCK)
            return Schedule(speeds, engine.tanks, hours, engine.demand_charge(hours), clock_s, copy)

    found = Search(free, limits, check, began, began + time_limit_s, progress).run(own.hourly(limits.speeds), workers)
    if isinstance(found, Schedule):
        return found
    for checked in map(check, own.hourly()):
        if isinstance(checked, Schedule):
            return replace(checked, own_speeds=True)
    return (
        found._replace(own_cost=_own_cost(path, limits, report_s)) if limits.allows_starts(own.most_starts) else found
    )


def _own_cost(path: Path, limits: ScheduleLimits, report_s: int) -> float | None:
    """Of the day under the model's own controls, if it keeps the limits on pressures and levels."""
    with open_model(path) as network:
        network.set_time(Time.DURATION, HOURS * SECONDS_PER_HOUR)
        network.set_time(Time.REPORT_STEP, report_s)
        engine = Engine(network, limits)
        hours = engine.day([None] * HOURS, patient=False)
        return None if isinstance(hours, Violation) else sum(h.cost for h in hours) + engine.demand_charge(hours)


def _require_nodes(path: Path, network: Network, limits: ScheduleLimits) -> None:
    known = [network.node_id(node) for node in network.nodes()]
    for name in limits.node_pressures_m:
        if name not in known:
            near = get_close_matches(name, known, 1)
            cure = f"Did you mean {quoted(near[0])}?" if near else "Give an id from [JUNCTIONS]."
            raise InputError(f"--min-pressure: {path} has no node {quoted(name)}. {cure}")
