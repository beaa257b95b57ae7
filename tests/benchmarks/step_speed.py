"""The time of one cycle beside the first release's, which is unpacked from the git history.

Each tree runs the same closed loops in a process of its own. They take turns, so both meet the same load.
"""

import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.support.figures import Figures

_FIRST_RELEASE, _ROOT, _TURNS = "a4933a1", Path(__file__).parents[2], 96

# It uses only what both trees have. For each line of input it runs a quarter of an hour, and prints the cycles' time.
_WORKER = """
import sys
from time import perf_counter

from simulators.closed_loop import ClosedLoop
from simulators.scenario import Scenario
from tests.support.chernihiv import chernihiv, day
from tests.support.stations import NOISE, published_day, station

site, demand = (chernihiv(5, every_h=24), day()) if sys.argv[1] == "town" else (station("bobrovytsia"), published_day())
loop = ClosedLoop(site, Scenario(sensors={} if sys.argv[1] == "quiet" else NOISE), demand, record=False)
cycle, times = loop.controller.cycle, []

def timed(*arguments):
    began = perf_counter()
    outcome = cycle(*arguments)
    times.append(perf_counter() - began)
    return outcome

loop.controller.cycle = timed
for _ in sys.stdin:
    times.clear()
    loop.run(900)
    print(sum(times) / len(times), flush=True)
"""
_CASES = {"quiet": "one station, exact instruments", "noisy": "one station, noisy ones", "town": "four stations"}


def mean_cycles_s(case, trees):
    """For each tree, the mean time of a cycle in each turn."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen([sys.executable, "-c", _WORKER, case], cwd=tree, **pipes) for tree in trees]
    turns = [[] for _ in trees]
    for _ in range(_TURNS):
        for worker, times in zip(workers, turns, strict=True):
            print(file=worker.stdin, flush=True)
            times.append(float(worker.stdout.readline()))
    for worker in workers:
        worker.communicate()
    return turns


archive = subprocess.run(["git", "archive", _FIRST_RELEASE], cwd=_ROOT, capture_output=True, check=False)
if archive.returncode:
    print(f"  Skipped: this copy has no git history back to {_FIRST_RELEASE}.")
    sys.exit()
with Figures() as figures, TemporaryDirectory() as first:
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(first, filter="data")
    for case in sys.argv[1:] or _CASES:
        then, now = mean_cycles_s(case, [first, _ROOT])
        figures.show(f"{_CASES[case]}: a cycle of the first release", 1e6 * sum(then) / _TURNS, "µs")
        figures.show("of this one", 1e6 * sum(now) / _TURNS, "µs")
        figures.show("their ratio", sum(now) / sum(then), at_most=1)
        figures.show("its median over the turns", median(new / old for new, old in zip(now, then, strict=True)))
