"""`freehead-sim replay`: a generated year of one-minute rows, a tenth of it, and a month of a real district."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support.district import DISTRICTS, district_options
from tests.support.figures import Figures
from tests.support.sites import BOBROVYTSIA
from tests.support.stations import published_day


def write_log(path, days):
    """The published day, with a season of ±10 % and 2 % of noise."""
    minutes = np.arange(round(days * 1440))
    flows = np.interp(minutes / 60, range(24), published_day().flows_l_s, period=24)
    flows *= 0.9 + 0.1 * np.sin(2 * np.pi * minutes / (365 * 1440))
    flows *= np.random.default_rng(1).normal(1, 0.02, minutes.size)
    stamps = np.datetime64("2023-01-01T00:00") + minutes
    with path.open("w") as file:
        file.write("time,flow_l_s\n")
        file.writelines(f"{stamp}:00Z,{flow:.1f}\n" for stamp, flow in zip(stamps, flows, strict=True))
    return path


def replay(log, *options):
    """The result, seconds and peak megabytes of the whole command. Linux only."""
    command = [sys.executable, "-m", "simulators.cli", "replay", BOBROVYTSIA, log, "--json", *options]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return json.loads(output), time.perf_counter() - started, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=365)
    parser.add_argument("--district-days", type=int, default=31)
    arguments = parser.parse_args()
    days = arguments.days
    with Figures() as figures, tempfile.TemporaryDirectory() as directory:
        log, page = Path(directory, "log.csv"), Path(directory, "report.html")
        _, tenth_s, _ = replay(write_log(log, days / 10), "--step", "60", "--html", page)
        result, whole_s, peak_mb = replay(write_log(log, days), "--step", "60", "--html", page)
        figures.show(f"{days:g} days at 60 s steps, read, replayed and reported", whole_s, "s", at_most=180)
        figures.show("its peak memory", peak_mb, "MB", at_most=500)
        figures.show("its time over that of a tenth of the rows", whole_s / tenth_s, at_most=12)
        figures.show("its report", page.stat().st_size / 1e6, "MB")
        figures.show("its time short of pressure", 100 * result["short_time_share"], "%")
        if not DISTRICTS.exists():
            print(f"  The district's month is skipped: there is no {DISTRICTS}.")
            return
        result, month_s, _ = replay(DISTRICTS, *district_options(arguments.district_days))
        name = f"{arguments.district_days} days of a district at {result['step_s']:g} s steps"
        figures.show(f"{name}: ΔH under −0.5 m", 100 * result["short_time_share"], "%", at_most=0.5)
        figures.show("its saving against fixed speed", 100 * result["saving_share"], "%")
        figures.show("its time", month_s, "s")


if __name__ == "__main__":
    main()
