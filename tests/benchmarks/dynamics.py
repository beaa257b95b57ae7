"""The trials on elastic towns: `python -m tests.benchmarks.dynamics [--jobs N] [TOWN ...]`.

A TOWN is plastic-city, long-main, village, or a random town's seed. By default: those three, and seeds 0 to 29.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from math import ceil

from tests.support import trials
from tests.support.elastic_towns import TOWNS, town_named
from tests.support.figures import Figures

_RANDOM_TOWNS, _PASSING_SHARE = 30, 0.9
_STABLE_SWING_M = 1.0


def judge(name):
    """A heading, the rows (what, value, unit, limit), and whether the loop was stable."""
    town = town_named(name)
    night, cold = trials.calm_night(town), trials.cold_start(town)
    morning, rival = trials.morning(town), trials.morning(town, rival=True)
    swing_m = max(night.last_swing_m, cold.last_swing_m)
    fire_m, deliverable = trials.hydrant(town).surplus_m.mean(), town.delivers_hydrant()
    minute_m, ten_m, travel = rival.error_m(), rival.error_m(600), rival.travel_hz_h()
    rows = [
        ("calm night: greatest |ΔH|", abs(night.surplus_m).max(), "m", {"at_most": 1}),
        ("cold start: overshoot", cold.surplus_m.max(), "m", {"at_most": 3}),
        ("both: range of ΔH in the last five minutes", swing_m, "m", {"at_most": _STABLE_SWING_M}),
        (f"morning: one-minute error (rival {minute_m:.3f})", morning.error_m(), "m", {"at_most": 1.15 * minute_m}),
        (f"morning: ten-minute error (rival {ten_m:.3f})", morning.error_m(600), "m", {"at_most": 1.25 * ten_m + 0.05}),
        (f"morning: travel (rival {travel:.1f})", morning.travel_hz_h(), "Hz/h", {"at_most": 2.5 * travel}),
        ("morning: starts and stops", len(morning.changes_s), "", {}),
        ("morning: high alarms", sum(alarm.priority == "high" for _, alarm in morning.alarms), "", {}),
        ("morning: warnings", sum(event.warning for _, event in morning.events), "", {}),
        ("hydrant: mean ΔH", fire_m, "m", {"at_least": -0.75})
        if deliverable
        else ("hydrant: mean ΔH (the pumps cannot deliver it)", fire_m, "m", {}),
        ("rare samples: one-minute error", trials.rare_samples(town).error_m(), "m", {"at_most": 1.4 * minute_m}),
    ]
    heading = (
        f"{town.name}: {town.usual_l_s:.0f} L/s, a trunk of {town.trunk[0] / 1000:.1f} km, "
        f"{town.wave_speed_m_s:g} m/s, {len(town.pumps)} pumps, a period of {town.period_s:g} s"
    )
    return heading, rows, swing_m <= _STABLE_SWING_M


def _town(name):
    if name not in TOWNS and not name.isdecimal():
        raise argparse.ArgumentTypeError(f"{name} is neither a seed nor one of {', '.join(TOWNS)}")
    return name


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("towns", nargs="*", type=_town, metavar="TOWN")
    parser.add_argument("--jobs", type=int, default=2, help="how many processes to use")
    options = parser.parse_args()
    names = options.towns or [*TOWNS, *map(str, range(_RANDOM_TOWNS))]
    passed, unstable = {}, 0
    with Figures() as figures, ProcessPoolExecutor(max(1, options.jobs)) as pool:
        for name, (heading, rows, stable) in zip(names, pool.map(judge, names), strict=True):
            print(heading)
            figures.missed = False
            for what, value, unit, limit in rows:
                figures.show(what, value, unit, **{side: round(bound, 3) for side, bound in limit.items()})
            passed[name] = not figures.missed
            unstable += not stable
        print("In all")
        figures.missed = False
        for kind, group, share in (
            ("named", [name for name in passed if name in TOWNS], 1),
            ("random", [name for name in passed if name not in TOWNS], _PASSING_SHARE),
        ):
            if group:
                count = sum(passed[name] for name in group)
                figures.show(
                    f"{kind} towns within every limit, of {len(group)}", count, at_least=ceil(share * len(group))
                )
        figures.show("unstable towns", unstable, at_most=0)


if __name__ == "__main__":
    main()
