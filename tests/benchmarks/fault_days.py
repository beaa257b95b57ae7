"""Random fault days at 10 s steps: `python -m tests.benchmarks.fault_days [DAYS]`."""

import sys
from multiprocessing import Pool
from statistics import mean, median

from tests.support.fault_days import INSTRUMENT_AND_DRIVE_FAULTS, PLANT_FAULTS, fault_run
from tests.support.figures import Figures


def day(seed):
    loop, violations = fault_run(seed, INSTRUMENT_AND_DRIVE_FAULTS + (PLANT_FAULTS if seed % 2 else []))
    return [f"day {seed}, {violation}" for violation in violations], 100 * loop.result()["short_time_share"]


if __name__ == "__main__":
    with Pool() as pool:
        days = pool.map(day, range(int(sys.argv[1]) if sys.argv[1:] else 1000), chunksize=5)
    found = [violation for violations, _ in days for violation in violations]
    print(*found[:20], sep="\n")
    with Figures() as figures:
        figures.show("days", len(days))
        figures.show("violations", len(found), at_most=0)
        for name, half in (("instrument, link and drive faults", days[0::2]), ("with plant faults too", days[1::2])):
            for statistic in (mean, median, max):
                figures.show(f"{name}: time short, {statistic.__name__}", statistic(short for _, short in half), "%")
