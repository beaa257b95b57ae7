"""Scheduling a model's pumps: `python -m tests.benchmarks.schedule [PART ...]`, with the parts named in `PARTS`."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from controller.planning.schedule.problem import Schedule, ScheduleLimits, starts
from controller.planning.schedule.scheduler import schedule_model
from tests.support.figures import Figures, percentile
from tests.support.random_models import audit, random_model
from tests.support.scheduling import ANYTOWN_BEST, POORMOND_GUIDES, PUBLIC, TWO_TANKS, anytown_limits, reported

ANYTOWN_TARGETS = {1: 3900.24, 2: 3606.82, 3: 3578.67}


def run(figures, name, model, limits, seconds, target, aim, unit=1):
    seen, began = [], monotonic()
    found = schedule_model(model, limits, seconds, lambda passed_s, cost: cost and seen.append((passed_s, cost)))
    taken_s = monotonic() - began
    if not isinstance(found, Schedule):
        sys.exit(f"{name}: {found}")
    with TemporaryDirectory() as folder:
        Path(folder, "copy.inp").write_text(found.model_text)
        cost, _, report = reported(Path(folder, "copy.inp"), folder)
    figures.show(f"{name}: cost {cost / unit:.2f} in EPANET's report", round(cost / unit, 2), at_most=target)
    figures.show(f"  above {aim}", 100 * (cost / unit / aim - 1), "%")
    figures.show("  the report less the search's own cost", abs(cost - found.cost) / unit, at_most=0.02)
    figures.show("  most starts of a pump", max(map(starts, found.pumps.values())), at_most=limits.max_starts)
    if not limits.allow_full:
        figures.show("  links shut by a tank", report.count("temporarily closed"), at_most=0)
    figures.show("  first schedule after", seen[0][0], "s")
    figures.show("  target met after", next((s for s, c in seen if round(c / unit, 2) <= target), taken_s), "s")
    figures.show("  best found after", min(seen, key=lambda pair: round(pair[1], 2))[0], "s")
    figures.show("  time in all", taken_s, "s", at_most=seconds + 2)


def stop_at_first(_, cost):
    if cost is not None:
        raise KeyboardInterrupt


def random_models(figures):
    """On one core, and only as far as the first schedule."""
    times_s, found, faulty = [], 0, 0
    with TemporaryDirectory() as folder:
        for seed in range(50):
            model, path = random_model(seed), Path(folder, "model.inp")
            path.write_text(model.text)
            began = monotonic()
            result = schedule_model(path, model.limits, 20, stop_at_first, workers=1)
            times_s.append(monotonic() - began)
            if isinstance(result, Schedule):
                found += 1
                faulty += bool(audit(result.model_text, model.limits))
    figures.show("Random models with one to five tanks: schedules found", found, at_least=50)
    figures.show("  that fail a plain run of the written model", faulty, at_most=0)
    figures.show("  first schedule after, median", percentile(times_s, 0.5), "s")
    figures.show("  first schedule after, slowest", max(times_s), "s", at_most=20)


def two_tanks(figures):
    with TemporaryDirectory() as folder:
        Path(folder, "model.inp").write_text(TWO_TANKS)
        run(figures, "Two tanks", Path(folder, "model.inp"), ScheduleLimits(), 5, 34.89, 34.89)


def poormond(figures):
    for day, guide in POORMOND_GUIDES.items():
        model = PUBLIC / f"poormond-{day}.inp"
        run(figures, f"Poormond, day {day}", model, ScheduleLimits(6), 58, round(1.05 * guide, 2), guide)


def anytown(figures):
    for most, target in ANYTOWN_TARGETS.items():
        name = f"Anytown, starts ≤ {most}"
        run(figures, name, PUBLIC / "any-town.inp", anytown_limits(most), 20, target, ANYTOWN_BEST[most], unit=100)


def van_zyl(figures):
    model = PUBLIC / "van_zyl.inp"
    run(figures, "van Zyl", model, ScheduleLimits(), 20, 338.22, 325.14)
    run(figures, "van Zyl, --allow-full", model, ScheduleLimits(allow_full=True), 10, 322.02, 325.14)


PARTS = {part.__name__: part for part in (random_models, two_tanks, poormond, anytown, van_zyl)}


def main(names):
    if unknown := set(names) - set(PARTS):
        sys.exit(f"No part named {', '.join(sorted(unknown))}. There are: {', '.join(PARTS)}.")
    with Figures() as figures:
        for name in names or PARTS:
            if PUBLIC.exists() or PARTS[name] in (random_models, two_tanks):
                PARTS[name](figures)
            else:
                print(f"  Skipped {name}: the public benchmarks are not in ../shared/data.")


if __name__ == "__main__":
    main(sys.argv[1:])
