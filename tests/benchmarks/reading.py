"""Time and memory to read logs of one-minute rows in local time, with its clock changes.

python -m tests.benchmarks.reading [--form NAME]... [--days N]...
"""

import argparse
import math
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import numpy as np

from config.errors import InputError
from controller.commissioning.paper_check import load_checked_site
from controller.tables.formats.sheet import MOST_ROWS
from controller.tables.reading import ReadOptions, read_log
from tests.support.figures import Figures, memory_mb
from tests.support.sites import BOBROVYTSIA

ZONE = ZoneInfo("Europe/Kyiv")
START_S = 1_420_070_400  # 2015
SIGNALS = ["flow_l_s", "pressure_bar", "power_kw", "level_m"]
TAGS = [*SIGNALS, *(f"Station3_Motor{number:02}_Temp" for number in range(16))]


def stamp(second, form="%d.%m.%Y %H:%M:%S"):
    return datetime.fromtimestamp(START_S + second, ZONE).strftime(form)


def value(tag, minute):
    flow = 250 + 150 * math.sin(minute / 229)
    return (flow, flow / 99, flow / 4, 120 + flow / 300)[tag] if tag < len(SIGNALS) else flow / 7 + tag


def cell(tag, minute, digits):
    return "#N/A" if (tag, minute % 1000) == (0, 999) else f"{value(tag, minute):.{digits}f}"


def wide(minutes, tags, digits):
    yield ",".join(["time", *tags])
    for minute in range(minutes):
        yield ",".join([stamp(60 * minute, "%Y-%m-%d %H:%M:%S"), *(cell(t, minute, digits) for t in range(len(tags)))])


def long(minutes, *, by_tag=False, lag_s=0):
    """As WinCC writes it. Each tag is sampled `lag_s` after the one before."""
    yield '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"'
    stamps = [stamp(60 * minute, "%d.%m.%Y %H:%M") for minute in range(minutes)]
    for row in range(minutes * len(TAGS)):
        tag, minute = divmod(row, minutes) if by_tag else divmod(row, len(TAGS))[::-1]
        numbers = f"{cell(tag, minute, 4)};1;{(42_005 + (60 * minute + lag_s * tag) / 86_400) * 1e6:.4f}"
        yield f'"{TAGS[tag]}";"{stamps[minute]}:{lag_s * tag:02}";{numbers.replace(".", ",")}'


FORMS = {
    "four-signals": (partial(wide, tags=SIGNALS, digits=2), "utf-8"),
    "wide": (partial(wide, tags=TAGS, digits=4), "utf-8"),
    "long-by-time": (long, "utf-16"),
    "long-by-tag": (partial(long, by_tag=True), "utf-8"),
    "long-staggered": (partial(long, lag_s=2), "utf-8"),
}


def measure(path, minutes):
    site = load_checked_site(BOBROVYTSIA)
    began = time.process_time()
    log = read_log(path, site, ReadOptions(timezone=ZONE.key))
    seconds = time.process_time() - began
    peak_mb = memory_mb()
    flows = next(values for signal, values in log.signals.items() if signal.quantity == "flow")
    sampled = np.searchsorted(log.times, START_S + 60 * np.arange(minutes))
    true = [math.nan if minute % 1000 == 999 else value(0, minute) for minute in range(minutes)]
    assert len(log.signals) == len(SIGNALS)
    np.testing.assert_allclose(flows[sampled], true, atol=0.006)
    return seconds, peak_mb


def refusal_s(path):
    with path.open("w") as file:
        file.writelines(f"{line}\n" for line in long(1))
        block = "".join(f"{line}\n" for line in list(long(500))[1:])
        file.writelines([block] * (MOST_ROWS // 10_000 + 1))
    site, began = load_checked_site(BOBROVYTSIA), time.process_time()
    try:
        read_log(path, site)
    except InputError as error:
        assert "too large" in str(error)
        return time.process_time() - began
    raise AssertionError("a file over the limit was read")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--form", choices=[*FORMS, "too-long"], action="append", help="all by default")
    parser.add_argument("--days", type=int, action="append", help="a quarter, a half and a whole year by default")
    arguments = parser.parse_args()
    periods = sorted(arguments.days or (91, 182, 365))
    with Figures() as figures, TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for name in arguments.form or [*FORMS, "too-long"]:
            if name == "too-long":
                figures.show("Refusing a file just over the limit of rows", refusal_s(path), "s", at_most=10)
                continue
            (lines, encoding), daily = FORMS[name], []
            for days in periods:
                with path.open("w", encoding=encoding, newline="\r\n") as file:
                    file.writelines(f"{line}\n" for line in lines(1440 * days))
                # A fresh process, so that the peak memory is this reading's own.
                with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                    seconds, peak_mb = fresh.submit(measure, path, 1440 * days).result()
                figures.show(f"{name}, {days} days, {path.stat().st_size / 1e6:.0f} MB: processor time", seconds, "s")
                figures.show(f"{name}, {days} days: peak memory", peak_mb, "MB")
                daily.append(np.array([seconds, peak_mb]) / days)
            for what, growth in zip(("time", "memory"), daily[-1] / daily[0], strict=True):
                figures.show(f"{name}: {what} for a day, longest period over shortest", growth, at_most=1.3)


if __name__ == "__main__":
    main()
