"""What a model's own controls, rules and patterns do with its pumps, as schedules to start from."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.hydraulics.epanet import EpanetError, LinkState, LinkType, LinkValue, Network, Time
from controller.planning.schedule.problem import HOURS, Day, starts

_BRIEF_S, _MOST_BRIEF_STEPS = 30, 20  # in an hour: beyond that a full tank or a control chatters, perhaps every second


class OwnDay(NamedTuple):
    shares: Floats  # by hour and pump: the share of the hour that it runs
    speeds: Floats  # and its mean speed meanwhile
    most_starts: int  # of any pump

    def hourly(self, allowed: Sequence[float] | None = None) -> list[Day]:
        """Controls switch at any moment, so their day is rounded to hours in two ways, and to any allowed speeds."""
        speeds = self.speeds.round(6)
        if allowed:
            speeds = np.array(allowed)[abs(speeds[..., None] - allowed).argmin(axis=-1)]
        same_time_run = np.diff(np.floor(self.shares.cumsum(axis=0) + 0.5), axis=0, prepend=0.0) > 0
        days = ((speeds * on).tolist() for on in (self.shares >= 0.5, same_time_run))
        return list(dict.fromkeys(tuple(map(tuple, day)) for day in days))


def own_day(network: Network) -> OwnDay:
    pumps = network.links(LinkType.PUMP)
    shares, turns = np.zeros((2, HOURS, len(pumps)))
    edges = np.arange(HOURS + 1) * SECONDS_PER_HOUR
    network.set_time(Time.DURATION, HOURS * SECONDS_PER_HOUR)
    network.reset()
    now, brief_steps, running = 0, [0] * HOURS, []
    with suppress(EpanetError):  # the hours before a failure are still a start
        while now < edges[-1]:
            network.solve()
            on = np.array([network.link_value(pump, LinkValue.STATE) > LinkState.CLOSED for pump in pumps])
            speeds = np.array([network.link_value(pump, LinkValue.SETTING) for pump in pumps])
            if not (passed := network.advance()):
                break
            hour = now // SECONDS_PER_HOUR
            brief_steps[hour] += passed < _BRIEF_S
            if brief_steps[hour] > _MOST_BRIEF_STEPS:
                passed = (hour + 1) * SECONDS_PER_HOUR - now
                network.set_time(Time.NOW, now + passed)
            within = np.diff(np.clip(edges, now, now + passed))[:, None] / SECONDS_PER_HOUR
            shares += within * on
            turns += within * on * speeds
            running.append(on.tolist())
            now += passed
    return OwnDay(shares, turns / np.maximum(shares, 1e-9), max(map(starts, zip(*running, strict=True)), default=0))
