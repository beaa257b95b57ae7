"""Seeded random models to schedule, each built round a schedule that is known to keep its limits.

A model is first run with very tall tanks. Their limits, the least pressure and the starts are then drawn close round
that run. The audit uses the bare engine on the model's own text and units, and none of the scheduler's code.
"""

from math import ceil, pi, sqrt
from random import Random
from typing import NamedTuple

from controller.hydraulics.epanet import EpanetError, LinkState, LinkType, LinkValue, Network, NodeType, NodeValue
from controller.planning.schedule.problem import ScheduleLimits

DEPTH = 15.0  # of the water at the start, in the tall tanks
FOOT = 0.3048
DEMAND = [n / 10 for n in (5, 4, 4, 5, 7, 10, 14, 16, 14, 12, 11, 11, 12, 11, 10, 10, 11, 13, 15, 14, 11, 9, 7, 5)]


class RandomModel(NamedTuple):
    text: str
    limits: ScheduleLimits
    witness: dict[str, list[int]]


class Run(NamedTuple):
    levels_m: dict[str, list[float]]
    least_pressure_m: float
    pumps: dict[str, list[int]]
    faults: list[str]


def random_model(seed):
    random = Random(seed)
    while True:
        if model := _attempt(random, tanks=1 + seed % 5):
            return model


def audit(text, limits):
    """What is wrong in a plain run of a model that holds its schedule."""
    run = _run(text)
    faults = run.faults + [f"{tank} ends low" for tank, day in run.levels_m.items() if day[-1] < day[0] - 1e-4]
    if run.least_pressure_m < limits.consumer_pressure_m - 1e-3:
        faults.append("pressure")
    if limits.max_starts is not None and _most_starts(run.pumps) > limits.max_starts:
        faults.append("starts")
    return faults


def with_timers(text, pumps):
    lines = [f"LINK {p} {'OPEN' if on else 'CLOSED'} AT TIME {h}" for p in pumps for h, on in enumerate(pumps[p])]
    return text.replace("[END]", "\n".join(["[CONTROLS]", *lines, "[END]"]))


def _most_starts(pumps):
    return max(sum(on and not day[hour - 1] for hour, on in enumerate(day)) for day in pumps.values())


def _run(text, decide=None):
    with Network.from_text(text) as network:
        metres = FOOT if "Units GPM" in text else 1.0
        tanks = {network.node_id(node): node for node in network.nodes(NodeType.TANK)}
        pumps = {network.link_id(link): link for link in network.links(LinkType.PUMP)}
        consumers = [node for node in network.nodes(NodeType.JUNCTION) if network.demands(node)[0][0] > 0]
        levels, days, faults, least, now = {t: [] for t in tanks}, {p: [] for p in pumps}, [], 1e9, 0

        def above_ground(node):
            return (network.node_value(node, NodeValue.HEAD) - network.node_value(node, NodeValue.ELEVATION)) * metres

        while now < 86400:
            if decide and now % 3600 == 0:
                present = {tank: above_ground(node) if now else DEPTH for tank, node in tanks.items()}
                for pump, on in decide(now // 3600, present).items():
                    network.set_link_value(pumps[pump], LinkValue.STATUS, on)
            if not network.solve(accept_unstable=True):
                return Run(levels, least, days, ["unbalanced"]) if now else Run({}, least, {"": []}, ["unbalanced"])
            for tank, node in tanks.items():
                levels[tank].append(above_ground(node))
            least = min(least, *map(above_ground, consumers))
            states = network.link_values(LinkValue.STATE)
            faults += [f"link {network.link_id(k + 1)} shut" for k, s in enumerate(states) if s < LinkState.CLOSED]
            if now % 3600 == 0:
                for pump, link in pumps.items():
                    days[pump].append(int(states[link - 1] != LinkState.CLOSED))
            now += network.advance()
        for tank, node in tanks.items():
            levels[tank].append(above_ground(node))
        return Run(levels, least, days, faults)


def _attempt(random, tanks):
    uniform, choice = random.uniform, random.choice
    us = random.random() < 0.3
    length, bore, flow = (1 / FOOT, 1 / 25.4, 15.8503) if us else (1.0, 1.0, 1.0)
    parents = [None] + [choice([None, n - 1, n - 1, random.randrange(n)]) for n in range(1, tanks)]
    demands = [uniform(3, 30) for _ in range(tanks)]
    through, heads = list(demands), []
    for n in reversed(range(tanks)):
        if parents[n] is not None:
            through[parents[n]] += through[n]
    junctions, pipes, pumps, curves, prices, diameters, stations = [], [], [], [], [], [], []

    valves, controls = [], []

    def pipe(start, end, metres, l_s, status="Open"):
        mm = 1000 * sqrt(4 * l_s / 1000 / pi / uniform(0.6, 1.3))
        pipes.append(f"L{len(pipes)} {start} {end} {metres * length:.1f} {mm * bore:.2f} 120 0 {status}")

    for n, parent in enumerate(parents):
        below = 0.0 if parent is None else heads[parent]
        by_gravity = parent is not None and n not in parents and random.random() < 0.25  # a second tank of one zone
        heads.append(below - uniform(1, 3) if by_gravity else below + uniform(30, 60))
        capacity = through[n] * uniform(1.35, 2.8)
        ground = heads[n] - uniform(20, 30)
        junctions.append(f"D{n} {ground * length:.2f} {demands[n] * flow:.3f} use{n % 2}")
        diameters.append(sqrt(4 / pi * 3.6 * through[n] * uniform(0.7, 3)))
        stations.append([])
        if by_gravity:
            pipe(f"D{parent}", f"D{n}", uniform(200, 600), 1.5 * through[n])
            pipe(f"D{n}", f"T{n}", uniform(200, 600), through[n])
            continue
        junctions.append(f"N{n} {below * length:.2f} 0")
        if random.random() < 0.2:  # a low district behind a reducing valve
            junctions.append(f"V{n} {(ground - 30) * length:.2f} {0.1 * demands[n] * flow:.3f} use0")
            valves.append(f"W{n} D{n} V{n} {100 * bore:.2f} PRV {35 * (1.422 if us else 1):.2f} 0")
        if random.random() < 0.5:  # through the tank
            pipe(f"N{n}", f"T{n}", uniform(200, 1500), capacity, choice(["Open", "CV"]))
            pipe(f"T{n}", f"D{n}", uniform(200, 1000), 2 * through[n])
        else:  # the tank floats on the main
            pipe(f"N{n}", f"D{n}", uniform(200, 1500), capacity, choice(["Open", "CV"]))
            pipe(f"D{n}", f"T{n}", uniform(200, 1000), capacity)
        source = "R" if parent is None else choice([f"T{parent}", f"D{parent}"])
        if parent is not None and random.random() < 0.2:  # a thin main lets water back down
            pipes.append(f"B{n} D{n} D{parent} {2000 * length:.0f} {uniform(30, 50) * bore:.2f} 100 0 Open")
            if random.random() < 0.5:
                controls += [f"LINK B{n} CLOSED AT TIME {random.randint(3, 9)}", f"LINK B{n} OPEN AT TIME 17:30"]
        sizes = choice([[1], [1], [0.55, 0.55], [0.7, 0.4], [0.4, 0.4, 0.4], [0.55, 0.35, 0.25]])
        lift = (heads[n] - below + uniform(4, 10)) * length
        stations[n] += [f"P{n}{letter}" for letter in "abc"[: len(sizes)]]
        for name, size in zip(stations[n], sizes, strict=True):
            pumps.append(f"{name} {source} N{n} HEAD c{name}")
            curves.append(f"c{name} {size * capacity * flow:.3f} {lift:.2f}")
            if random.random() < 0.15:
                prices.append(f"Pump {name} Price {uniform(0.05, 0.2):.3f}")
    step = choice([1, 1, 2, 3])
    tariff = choice([[1] * 24, [1] * 7 + [3] * 15 + [1] * 2, [round(uniform(0.3, 3), 2) for _ in range(24)]])
    patterns = [f"use{n} " + " ".join(f"{f * uniform(0.8, 1.2):.2f}" for f in DEMAND[::step]) for n in range(2)]
    times = f"Duration 24:00\nPattern Timestep {step}:00\nHydraulic Timestep {choice(['1:00', '1:00', '0:30', '0:15'])}"

    def text(ranges):
        rows = [
            f"T{n} {(heads[n] - DEPTH + low) * length:.4f} {(DEPTH - low) * length:.4f} 0 {(high - low) * length:.4f} "
            f"{diameters[n] * length:.2f} 0"
            for n, (low, high) in enumerate(ranges)
        ]
        sections = {
            "JUNCTIONS": junctions,
            "RESERVOIRS": ["R 0"],
            "TANKS": rows,
            "PIPES": pipes,
            "PUMPS": pumps,
            "VALVES": valves,
            "CONTROLS": controls,
            "CURVES": curves,
            "PATTERNS": [*patterns, "price " + " ".join(map(str, tariff[::step]))],
            "ENERGY": ["Global Price 0.1", "Global Pattern price", *prices],
            "TIMES": [times],
            "OPTIONS": [f"Units {'GPM' if us else 'LPS'}"],
        }
        return "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items()) + "[END]\n"

    timetable = _Timetable(random, stations, parents) if random.random() < 0.5 else None
    for _ in range(150 if timetable else 40):
        try:
            run = _run(text([(0, 2 * DEPTH)] * tanks), timetable or _operator(random, stations))
        except EpanetError:
            return None
        if timetable and run.levels_m and timetable.adjusted(run.levels_m):
            continue
        if run.faults or run.least_pressure_m < 1 or any(day[-1] < DEPTH + 0.005 for day in run.levels_m.values()):
            continue
        slack = choice([0.03, 0.1, 0.3])  # of the witness's swing, above it and below
        spans = [(min(day), max(day)) for day in run.levels_m.values()]
        final = text([(low - slack * (high - low), high + slack * (high - low)) for low, high in spans])
        pressure = choice([0.0, ceil(10 * run.least_pressure_m - choice([3, 10])) / 10])
        limits = ScheduleLimits(choice([None, _most_starts(run.pumps)]), consumer_pressure_m=pressure)
        if not audit(with_timers(final, run.pumps), limits):
            return RandomModel(final, limits, run.pumps)
    return None


class _Timetable:
    """Runs each pump in one to three spells at random hours, which grow and shrink until the tanks end a little up."""

    def __init__(self, random, stations, parents):
        self._random = random
        self._suppliers = [pumps or stations[parent] for pumps, parent in zip(stations, parents, strict=True)]
        count = random.randint(1, 3)
        self._spells = {
            pump: [[random.randrange(24), 13 // count] for _ in range(count)] for pumps in stations for pump in pumps
        }

    def __call__(self, hour, _):
        return {p: any((hour - first) % 24 < hours for first, hours in spells) for p, spells in self._spells.items()}

    def adjusted(self, levels):
        gains = [day[-1] - DEPTH for day in levels.values()]
        changes = {n: 1 if gain < 0.005 else -1 for n, gain in enumerate(gains) if not 0.005 <= gain < 1.5}
        for n, change in changes.items():
            spell = self._random.choice(self._spells[self._random.choice(self._suppliers[n])])
            spell[1] = min(24, max(0, spell[1] + change))
        return bool(changes)


def _operator(random, stations):
    """Switches each pump between two levels of its own, which rise towards the end of the day."""
    bands = {pump: (random.uniform(-1.2, 0.3), random.uniform(0.2, 1.5)) for pumps in stations for pump in pumps}
    running = {pump: random.random() < 0.5 for pump in bands}
    filling_from = random.randint(17, 21)

    def decide(hour, levels):
        for n, pumps in enumerate(stations):
            for pump in pumps:
                start, width = bands[pump]
                above = levels[f"T{n}"] - DEPTH - (max(start, 0.4) if hour >= filling_from else start)
                running[pump] = above < (width if running[pump] else 0)
        return running

    return decide
