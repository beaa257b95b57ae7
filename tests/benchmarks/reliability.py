"""A restless week with `reliability = 0.99`: `python -m tests.benchmarks.reliability [--days N] [TOWN ...]`."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from math import inf

import numpy as np

from tests.support import weeks
from tests.support.elastic_towns import TOWNS, town_named
from tests.support.figures import Figures

_RELIABILITY = 0.99
_BURSTS, _BURST_SIGMAS, _PATIENCE_MIN = 16, 6, 20


def controlled(name, days):
    """The rows (what, value, unit, limit), and a day's energy. Bursts follow, about three hours apart."""
    run = weeks.with_reliability(town_named(name), days + 3, _RELIABILITY).run(days * weeks.DAY_MIN)
    surplus_m, result = np.array(run.surplus_m), run.loop.result()
    rows = [
        ("minutes with ΔH on target or above", 100 * np.mean(surplus_m >= 0), "%", {"at_least": 98}),
        ("mean ΔH", surplus_m.mean(), "m", {}),
        ("the same in standard deviations", surplus_m.mean() / surplus_m.std(), "", {"at_most": 3}),
        ("high alarms", sum(alarm.priority == "high" for _, alarm in run.alarms), "", {"at_most": 0}),
        ("warnings a day", len(run.warnings) / days, "", {}),
        ("starts a day", result["starts"] / days, "", {}),
    ]
    waits_min = []
    for _ in range(_BURSTS):
        run.run(170)
        waits_min.append(run.minutes_to_alarm(_BURST_SIGMAS, _PATIENCE_MIN) or inf)
    in_time = sum(wait <= 10 for wait in waits_min)
    rows.append((f"bursts alarmed within 10 minutes, of {_BURSTS}", in_time, "", {"at_least": _BURSTS}))
    rows.append(("their median wait", np.median(waits_min), "min", {}))
    return rows, result["energy_kwh"] / days


def constant(name, _):
    """One day is enough, since it learns nothing."""
    town = town_named(name)
    head_m = weeks.head_for(town, _RELIABILITY)
    run = weeks.at_constant_head(town, 1, head_m).run(weeks.DAY_MIN)
    rows = [
        ("constant outlet pressure: its head", head_m, "m", {}),
        ("its minutes with ΔH on target or above", 100 * np.mean(np.array(run.surplus_m) >= 0), "%", {}),
    ]
    return rows, run.loop.result()["energy_kwh"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("towns", nargs="*", metavar="TOWN")
    parser.add_argument("--days", type=int, default=7)
    options = parser.parse_args()
    with Figures() as figures, ProcessPoolExecutor(2) as pool:
        jobs = {
            name: [pool.submit(practice, name, options.days) for practice in (controlled, constant)]
            for name in options.towns or TOWNS
        }
        for name, pair in jobs.items():
            (ours, ours_kwh), (theirs, theirs_kwh) = (job.result() for job in pair)
            print(name)
            for what, value, unit, limit in [*ours, *theirs]:
                figures.show(what, value, unit, **limit)
            figures.show("energy a day", ours_kwh, "kWh")
            figures.show("saving against constant outlet pressure", 100 * (1 - ours_kwh / theirs_kwh), "%")


if __name__ == "__main__":
    main()
