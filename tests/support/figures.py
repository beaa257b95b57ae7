"""Printing a benchmark's figures against their targets."""

import sys
from pathlib import Path


class Figures:
    """Use as a context manager: the process then exits with 1 if a target was missed."""

    def __enter__(self):
        self.missed = False
        return self

    def __exit__(self, kind, *_):
        if kind is None and self.missed:
            sys.exit(1)

    def show(self, name, value, unit="", *, at_most=None, at_least=None):
        met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
        self.missed |= not met
        bounds = [f"{sign} {bound:g}" for sign, bound in (("≤", at_most), ("≥", at_least)) if bound is not None]
        target = f"   target {', '.join(bounds)}{'' if met else ': MISSED'}" if bounds else ""
        print(f"  {name:<64}{value:>10.5g} {unit:<6}{target}", flush=True)


def percentile(values, share):
    return sorted(values)[min(int(share * len(values)), len(values) - 1)]


def memory_mb(pid="self", field="VmHWM"):
    """Peak resident memory, or with `field="VmRSS"` the present. Linux only."""
    status = Path(f"/proc/{pid}/status").read_text()
    return next(int(line.split()[1]) for line in status.splitlines() if line.startswith(field)) / 1024
