"""Runs the benchmarks one after another, each in its own process: `python -m tests.benchmarks [NAME ...]`."""

import subprocess
import sys
from pathlib import Path

NAMES = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py"))


def main(names):
    if unknown := set(names) - set(NAMES):
        sys.exit(f"No benchmark named {', '.join(sorted(unknown))}. There are: {', '.join(NAMES)}.")
    missed = []
    for name in names or NAMES:
        print(f"\n{name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"tests.benchmarks.{name}"], check=False).returncode:
            missed.append(name)
    sys.exit(f"\nMissed a target: {', '.join(missed)}" if missed else 0)


main(sys.argv[1:])
