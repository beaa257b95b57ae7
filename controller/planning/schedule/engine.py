"""Simulates a model hour by hour, pricing its energy as EPANET's report does and watching the limits."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.hydraulics.epanet import (
    Count,
    EpanetError,
    LinkState,
    LinkType,
    LinkValue,
    Network,
    NodeType,
    NodeValue,
    Option,
    Time,
)
from controller.network.model.inp_file import open_model
from controller.planning.schedule.problem import (
    HOURS,
    Day,
    FeasibleSchedule,
    Hour,
    ScheduleLimits,
    Speeds,
    Tank,
    Violation,
)

_AT_LIMIT_M = 1e-3
ROUNDING_M = 1e-9
_CLEAR_M = 2 * _AT_LIMIT_M
_CUT_OFF_M = 100.0  # a node that is cut off shows a pressure of millions below zero
_FAR_M = 1000.0
_MOST_ZONES = 8
_MOST_EVENTS = 30  # in an hour, beyond its regular steps
_BITS = 40
_STILL_M3_S = 1e-5
_IDLE_KW = 1e-3
_HEAD, _PRESSURE, _LEVEL = int(NodeValue.HEAD), int(NodeValue.PRESSURE), int(NodeValue.LEVEL)
_POWER, _SETTING, _NOW = int(LinkValue.POWER_KW), int(LinkValue.SETTING), int(Time.NOW)
_DEMAND, _STATE = int(NodeValue.DEMAND), int(LinkValue.STATE)

#: An hour that was given up, since full tanks or controls cut it into steps of seconds. It may keep the limits.
CHATTER = Violation("unbalanced")

LinkSettings = tuple[tuple[int, int, float], ...]  # a link, what is set, and its value


def open_text(text: str) -> Network:
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "model.inp")
        path.write_text(text, encoding="utf-8")
        return open_model(path)


class Engine:
    def __init__(self, network: Network, limits: ScheduleLimits) -> None:
        self.network, self.limits = network, limits
        self.hours_run = 0
        self.pumps = network.links(LinkType.PUMP)
        self._tank_nodes = network.nodes(NodeType.TANK)
        self.tanks = [_tank(network, node) for node in self._tank_nodes]
        self.initial_m = tuple(tank.initial_m for tank in self.tanks)
        self.charge_per_kw = network.option(Option.DEMAND_CHARGE)
        # Controls on valves and pipes leave a state that the levels do not tell.
        self.has_memory = bool(network.count(Count.CONTROLS) + network.count(Count.RULES))
        self._floors = [(node, network.node_value(node, NodeValue.ELEVATION)) for node in self._tank_nodes]
        self._tank_links = [[k for k in network.links() if node in network.link_ends(k)] for node in self._tank_nodes]
        self._needs = _needs(network, limits)
        self.zones = _zones(network, self._needs)
        self.may_fill = [
            limits.allow_full and not network.node_value(node, NodeValue.CAN_OVERFLOW) for node in self._tank_nodes
        ]
        self.inner_m = [(tank.min_m + _CLEAR_M, tank.max_m - _CLEAR_M) for tank in self.tanks]
        self._shapes = [_shape(network, node, tank) for node, tank in zip(self._tank_nodes, self.tanks, strict=True)]
        self._controlled = [
            (link, network.link_type(link) > LinkType.PUMP)
            for link in network.links()
            if self.has_memory and link not in self.pumps and network.link_value(link, LinkValue.IN_CONTROL)
        ]
        self._step_s, self._report_s = network.time(Time.HYDRAULIC_STEP), network.time(Time.REPORT_STEP)
        self._pattern_s, self._pattern_start_s = network.time(Time.PATTERN_STEP), network.time(Time.PATTERN_START)
        self._most_steps = _MOST_EVENTS + SECONDS_PER_HOUR // min(self._step_s, self._report_s)
        periods = range((HOURS * SECONDS_PER_HOUR + self._pattern_start_s) // self._pattern_s + 1)
        tariffs = [(pump, tariff(network, pump)) for pump in self.pumps]
        self._prices = [[(pump, prices[n % len(prices)]) for pump, prices in tariffs] for n in periods]
        self._node, self._link = network.unchecked("getnodevalue"), network.unchecked("getlinkvalue")
        self._set_node, self._set_link = network.unchecked("setnodevalue"), network.unchecked("setlinkvalue")
        self._set_time, self._nodes = network.unchecked("settimeparam"), network.unchecked("getnodevalues")
        self._ranges = [
            (self._last_level(node, tank.min_m, -1), self._last_level(node, tank.max_m, 1))
            for node, tank in zip(self._tank_nodes, self.tanks, strict=True)
        ]

    def hour_from(self, hour: int, levels_m: Sequence[float], speeds: Speeds) -> Hour | Violation:
        """Any hour by itself, from the given levels."""
        for _ in range(2):  # the flows that another trial left may be a bad start, so a failure is tried afresh
            self._set_time(_NOW, hour * SECONDS_PER_HOUR)
            self._set_levels(levels_m)
            result = self._hour(hour, speeds, self._most_steps)
            if isinstance(result, Hour) or result is CHATTER or result.limit != "unbalanced":
                break
        return result

    def unbounded_hour(self, hour: int, levels_m: Sequence[float], speeds: Speeds) -> list[float]:
        """An hour as if no tank could fill or empty, which tells by how much a limit is missed.

        Gives each tank's rise, each zone's shortfall of pressure (negative if there is some to spare), the share of
        the hour in which a pump cannot lift or the flows do not settle, the cost and the peak power.
        """
        now, end = hour * SECONDS_PER_HOUR, (hour + 1) * SECONDS_PER_HOUR
        levels, shortfalls = list(levels_m), [-inf] * len(self.zones)
        faults = cost = peak = 0.0
        self.hours_run += 1
        for pump, speed in zip(self.pumps, speeds, strict=True):
            self._set_link(pump, _SETTING, speed)
        while now < end:
            period = (now + self._pattern_start_s) // self._pattern_s
            step_s = min(self._step_s, self._report_s - now % self._report_s, (period + 1) * self._pattern_s - now)
            share = step_s / SECONDS_PER_HOUR
            for _ in range(2):
                self._set_time(_NOW, now)
                for node, level, (low, high) in zip(self._tank_nodes, levels, self.inner_m, strict=True):
                    self._set_node(node, _LEVEL, low if level < low else high if level > high else level)
                if self._solve():
                    break
            else:
                return [0.0] * (len(levels) + len(shortfalls)) + [1.0, 0.0, 0.0]
            pressures = self._nodes(_PRESSURE)[1]
            for index, zone in enumerate(self.zones):
                shortfalls[index] = max(shortfalls[index], *[need - pressures[node] for node, need in zone])
            power = 0.0
            for pump, price in self._prices[period]:
                drawn = self._link(pump, _POWER)[1]
                if drawn < _IDLE_KW and self._link(pump, _STATE)[1] == LinkState.CANNOT_LIFT:
                    faults += share
                power += drawn
                cost += drawn * price * share
            peak = max(peak, power)
            for index, node in enumerate(self._tank_nodes):
                levels[index] = self._filled(index, levels[index], self._node(node, _DEMAND)[1] / 1000 * step_s)
            now += step_s
        rises = [after - before for after, before in zip(levels, levels_m, strict=True)]
        return [*rises, *(min(short, _CUT_OFF_M) for short in shortfalls), faults, cost, peak]

    def link_settings(self) -> LinkSettings:
        """How controls and rules have left the pipes and valves."""
        return tuple(
            (link, _SETTING, setting)
            if is_valve and (setting := self._link(link, _SETTING)[1]) > 0
            else (link, int(LinkValue.STATUS), float(self._link(link, _STATE)[1] != LinkState.CLOSED))
            for link, is_valve in self._controlled
        )

    def restore(self, settings: LinkSettings) -> None:
        for setting in settings:
            self._set_link(*setting)

    def rewind(self) -> None:
        self._set_levels(self.initial_m)
        self.network.reset()

    def day(self, speeds: Sequence[Speeds | None], patient: bool = True) -> list[Hour] | Violation:
        """One unbroken run from the model's start. In an hour with None the model's controls drive the pumps."""
        self.rewind()
        hours = []
        for hour, chosen in enumerate(speeds):
            result = self._hour(hour, chosen, SECONDS_PER_HOUR if patient else self._most_steps)
            if isinstance(result, Violation):
                return result
            hours.append(result)
        return self.final_shortfall(hours[-1].levels_m) or hours if len(hours) == HOURS else hours

    def feasible(self, speeds: Day) -> FeasibleSchedule | Violation:
        hours = self.day(speeds)
        if isinstance(hours, Violation):
            return hours
        return FeasibleSchedule(sum(hour.cost for hour in hours) + self.demand_charge(hours), speeds, hours)

    def final_shortfall(self, levels_m: Sequence[float]) -> Violation | None:
        shorts = ((tank.initial_m - level, tank.id) for tank, level in zip(self.tanks, levels_m, strict=True))
        short, name = max(shorts, default=(0.0, ""))
        return Violation("final_level", name, HOURS * SECONDS_PER_HOUR, short) if short > ROUNDING_M else None

    def demand_charge(self, hours: Sequence[Hour]) -> float:
        return self.charge_per_kw * max(hour.peak_kw for hour in hours)

    def _hour(self, hour: int, speeds: Speeds | None, most_steps: int) -> Hour | Violation:
        network, link_value, node_value = self.network, self._link, self._node
        for pump, speed in zip(self.pumps, speeds or (), strict=False):
            self._set_link(pump, _SETTING, speed)
        now, end = hour * SECONDS_PER_HOUR, (hour + 1) * SECONDS_PER_HOUR
        cost = energy = peak = 0.0
        least = inf
        self.hours_run += 1
        while now < end:
            if (most_steps := most_steps - 1) < 0:
                return CHATTER
            if not self._solve():
                return Violation("unbalanced", "", now)
            for index, (node, floor) in enumerate(self._floors):
                low, high = self._ranges[index]
                level = node_value(node, _HEAD)[1] - floor
                if not low + _AT_LIMIT_M < level < high - _AT_LIMIT_M and (failed := self._at_limit(index, level, now)):
                    return failed
            if self._needs:
                pressures = self._nodes(_PRESSURE)[1]
                margin = min([pressures[index] - need for index, need in self._needs])
                if not margin >= 0:
                    worst = min(self._needs, key=lambda need: pressures[need[0]] - need[1])[0]
                    return Violation("pressure", network.node_id(worst + 1), now, -margin)
                least = min(least, margin)
            power = rate = 0.0
            for pump, price in self._prices[(now + self._pattern_start_s) // self._pattern_s]:
                drawn = link_value(pump, _POWER)[1]
                if drawn < _IDLE_KW and link_value(pump, _STATE)[1] == LinkState.CANNOT_LIFT:
                    return Violation("lift", network.link_id(pump), now)
                power += drawn
                rate += drawn * price
            passed = self._advance(now)
            if not passed:
                return Violation("unbalanced", "", now)
            now += passed
            cost += rate * passed / SECONDS_PER_HOUR
            energy += power * passed / SECONDS_PER_HOUR
            peak = max(peak, power)
        levels = tuple([node_value(node, _HEAD)[1] - floor for node, floor in self._floors])
        return Hour(levels, cost, energy, peak, least)

    def _solve(self) -> bool:
        with suppress(EpanetError):
            if self.network.solve(accept_unstable=True):
                return True
        # Under `Unbalanced Stop`, the default, the engine would end every later run at its first step.
        settings = self.link_settings()
        self.network.reset()
        self.restore(settings)
        return False

    def _filled(self, index: int, level_m: float, volume_m3: float) -> float:
        """The level after an inflow, as if the walls went on above and below."""
        if shape := self._shapes[index]:
            return float(np.interp(np.interp(level_m, *shape) + volume_m3, shape[1], shape[0]))
        return level_m + volume_m3 / (self.tanks[index].area_m2 or inf)

    def _set_levels(self, levels_m: Sequence[float]) -> None:
        for node, level, (low, high) in zip(self._tank_nodes, levels_m, self._ranges, strict=True):
            self._set_node(
                node, _LEVEL, low if level < low + ROUNDING_M else high if level > high - ROUNDING_M else level
            )

    def _last_level(self, node: int, limit_m: float, outwards: int) -> float:
        """A limit to the last bit: the engine refuses a level beyond it, and shuts no link at one short of it."""
        taken, refused = limit_m - outwards * ROUNDING_M, limit_m + outwards * ROUNDING_M
        for _ in range(_BITS):
            middle = (taken + refused) / 2
            taken, refused = (taken, middle) if self._set_node(node, _LEVEL, middle)[0] else (middle, refused)
        return taken

    def _advance(self, now: int) -> int:
        """An unbroken run stops at each report time, but after a jump in time the engine no longer knows the next."""
        left = self._report_s - now % self._report_s
        if left >= self._step_s:
            return self.network.advance()
        self._set_time(Time.HYDRAULIC_STEP, left)
        passed = self.network.advance()
        self._set_time(Time.HYDRAULIC_STEP, self._step_s)
        return passed

    def _at_limit(self, index: int, level_m: float, now: int) -> Violation | None:
        """A tank may touch a limit, so long as it neither shuts a link nor flows on past it."""
        tank, node = self.tanks[index], self._tank_nodes[index]
        shut = any(self._link(k, _STATE)[1] == LinkState.SHUT_BY_TANK for k in self._tank_links[index])
        inflow_m3_s = self._node(node, _DEMAND)[1] / 1000
        # Less than a second from a limit the engine takes a whole step, and makes up or loses that step's water.
        next_m = level_m + inflow_m3_s / tank.area_m2 if tank.area_m2 and abs(inflow_m3_s) > _STILL_M3_S else None
        if level_m < (tank.min_m + tank.max_m) / 2:
            drains = next_m is not None and next_m < min(level_m, tank.min_m)
            return Violation("tank_empty", tank.id, now) if shut or drains else None
        spills = next_m is not None and next_m > max(level_m, tank.max_m)
        return Violation("tank_full", tank.id, now) if (spills or shut) and not self.may_fill[index] else None


def tariff(network: Network, pump: int) -> list[float]:
    """The price of a kWh in each pattern step. A pump's own price and own pattern each replace the global one."""
    price = network.link_value(pump, LinkValue.PRICE) or network.option(Option.PRICE)
    pattern = int(network.link_value(pump, LinkValue.PRICE_PATTERN) or network.option(Option.PRICE_PATTERN))
    return [price * factor for factor in (network.pattern_values(pattern) if pattern else [1.0])]


def _tank(network: Network, node: int) -> Tank:
    initial, low, high, volume, most = (
        network.node_value(node, what)
        for what in (
            NodeValue.LEVEL,
            NodeValue.MIN_LEVEL,
            NodeValue.MAX_LEVEL,
            NodeValue.MIN_VOLUME,
            NodeValue.MAX_VOLUME,
        )
    )
    return Tank(network.node_id(node), initial, low, high, (most - volume) / (high - low) if high > low else 0.0)


def _shape(network: Network, node: int, tank: Tank) -> tuple[Floats, Floats] | None:
    """The levels and volumes of a tank's volume curve, carried on far beyond its ends."""
    curve = int(network.node_value(node, NodeValue.VOLUME_CURVE))
    if not curve:
        return None
    points, far = np.array(network.curve_points(curve)), _FAR_M * np.array([1.0, tank.area_m2])
    levels, volumes = np.vstack([points[0] - far, points, points[-1] + far]).T
    return levels, volumes


def _zones(network: Network, needs: Sequence[tuple[int, float]]) -> list[list[tuple[int, float]]]:
    """The needs of each part that pipes join, since a shortfall in one part would hide that in another."""
    parents = list(range(network.count(Count.NODES) + 1))

    def root(node: int) -> int:
        while parents[node] != node:
            parents[node] = parents[parents[node]]
            node = parents[node]
        return node

    for link in network.links(LinkType.PIPE):
        start, end = network.link_ends(link)
        parents[root(start)] = root(end)
    numbers: dict[int, int] = {}
    zones = defaultdict(list)
    for need in needs:
        zones[numbers.setdefault(root(need[0] + 1), len(numbers)) % _MOST_ZONES].append(need)
    return list(zones.values())


def _needs(network: Network, limits: ScheduleLimits) -> list[tuple[int, float]]:
    """Least pressures, by a node's index from 0."""
    consumers = [n for n in network.nodes(NodeType.JUNCTION) if any(base > 0 for base, _ in network.demands(n))]
    needs = dict.fromkeys(consumers, limits.consumer_pressure_m)
    needs |= {network.node(name): need for name, need in limits.node_pressures_m.items()}
    return [(node - 1, need) for node, need in needs.items()]
