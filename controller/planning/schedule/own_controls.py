"""What a model's own controls, rules and patterns do with its pumps, as schedules to start from."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.hydraulics.epanet import EpanetError, LinkState, LinkType, LinkValue, Network, Time
from controller.planning.schedule.problem import HOURS, Day

_BRIEF_S, _MOST_BRIEF_STEPS = 30, 20  # in an hour: beyond that a full tank or a control chatters, perhaps every second


def own_schedules(network: Network, speeds: Sequence[float]) -> list[Day]:
    """Controls switch at any moment, so their day is rounded to hours in two ways, and to the allowed speeds."""
    shares, turns = _run(network)
    allowed = np.array(speeds)
    nearest = allowed[abs((turns / np.maximum(shares, 1e-9))[..., None] - allowed).argmin(axis=-1)]
    same_time_run = np.diff(np.floor(shares.cumsum(axis=0) + 0.5), axis=0, prepend=0.0) > 0
    return list(dict.fromkeys(tuple(map(tuple, (nearest * on).tolist())) for on in (shares >= 0.5, same_time_run)))


def _run(network: Network) -> tuple[Floats, Floats]:
    """By hour and pump: the share of the hour that it runs, and that share times its speed."""
    pumps = network.links(LinkType.PUMP)
    shares, turns = np.zeros((2, HOURS, len(pumps)))
    edges = np.arange(HOURS + 1) * SECONDS_PER_HOUR
    network.set_time(Time.DURATION, HOURS * SECONDS_PER_HOUR)
    network.reset()
    now, brief_steps = 0, [0] * HOURS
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
            now += passed
    return shares, turns
