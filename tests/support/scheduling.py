"""A small model to schedule, the public benchmarks, and EPANET's own account of a run."""

import re
from pathlib import Path

from controller.hydraulics.epanet import Network
from controller.planning.schedule.problem import ScheduleLimits
from tests.support.paths import PUBLIC_DATA

PUBLIC = PUBLIC_DATA
ANYTOWN_BEST = {1: 3900.25, 2: 3606.83, 3: 3575.54}
PRICES = [3, 2, 1, 1.5, 2.5, 4, 6, 9, 8, 7, 5, 4.5, 3.5, 5.5, 6.5, 7.5, 10, 12, 11, 9.5, 8.5, 4.2, 3.2, 2.2]
POORMOND_GUIDES = {1: 114.05, 2: 113.78, 4: 138.48}
# Easy by hand, for 34.89. Some of its trials do not converge, which halts an engine that is not reset.
TWO_TANKS = """[JUNCTIONS]
D1 20 4 use
N1 20 0
D2 60 4 use
N2 60 0
[RESERVOIRS]
R 0
[TANKS]
T1 40 1.4 0 4 14 0
T2 80 1.4 0 4 14 0
[PIPES]
a1 N1 T1 200 200 120
b1 T1 D1 200 150 120
a2 N2 T2 200 200 120
b2 T2 D2 200 150 120
[PUMPS]
P1 R N1 HEAD c1
P2 T1 N2 HEAD c2
[CURVES]
c1 16 42
c2 8 42
[PATTERNS]
use 0.5 0.6 1.4 1.2 1.0 1.1 1.4 0.8
price 1 1 3 2 2 3 3 1
[ENERGY]
Global Price 0.1
Global Pattern price
[TIMES]
Duration 24:00
Pattern Timestep 3:00
[OPTIONS]
Units LPS
[END]
"""


def anytown_limits(starts):
    return ScheduleLimits(starts, {"55": 42, "90": 51, "170": 30})


def village(prices=PRICES, pumps=1, demand=20, tank=True, extra="", units="LPS"):
    """Pumps lift from a well to a tower and a village, or with no tower beside a dear gravity supply."""
    lines = [
        "[JUNCTIONS]",
        "station 0 0",
        f"village 10 {demand} day",
        "[RESERVOIRS]",
        "well 0",
        "[TANKS]\ntower 40 3 0.5 6 18 0" if tank else "tower 35",
        "[PIPES]",
        "main station village 500 300 120",
        "riser village tower 300 250 120",
        "[PUMPS]",
        *(f"P{n + 1} well station HEAD lift ; pump {n + 1}" for n in range(pumps)),
        "[CURVES]\nlift 50 45",
        "[PATTERNS]\nday 0.5 0.5 0.6 0.7 1 1.3 1.5 1.4 1.2 1 0.9 1.1",
        "price " + " ".join(map(str, prices)),
        "[ENERGY]\nGlobal Price 0.1\nGlobal Pattern price",
        f"[OPTIONS]\nUnits {units}\nAccuracy 0.00001",
        "[TIMES]\nDuration 24",
        extra,
        "[END]\n",
    ]
    return "\n".join(lines)


def reported(model, folder):
    """The total cost and the demand charge in the engine's energy report, and the whole report."""
    report = Path(folder, "report.txt")
    with Network(model, report) as network:
        network.call("closeH")
        network.call("setreport", "ENERGY YES")
        network.call("setstatusreport", 1)
        for step in ("solveH", "saveH", "report", "close"):
            network.call(step)
    text = report.read_text(errors="replace")
    total, charge = (float(re.search(rf"{name}:\s*(\S+)", text)[1]) for name in ("Total Cost", "Demand Charge"))
    return total, charge, text
