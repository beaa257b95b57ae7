"""Checks the limits within which an operator may set targets."""

from collections.abc import Iterator

from config.mistakes import Mistake, choose_from, quoted
from config.schema.site import Site
from config.toml.draft import Draft


def operator_mistakes(draft: Draft[Site]) -> Iterator[Mistake]:
    points = draft.names("points")
    for name in draft.names("operator", "target_surplus_m"):
        key = ("operator", "target_surplus_m", name)
        limits, required = draft.get(*key), draft.get("points", name, "required_head_m")
        if points and name not in points:
            yield Mistake(key, f"there is no point named {quoted(name)}", choose_from(name, points))
        elif limits is not None and limits[0] > limits[1]:
            yield Mistake(key, f"{quoted(limits)} is no range", "Give the lower target first, as in [-2, 5].")
        elif limits is not None and required is not None and limits[0] < -required / 2:
            problem = f"{limits[0]:g} m would leave under half of the {required:g} m that consumers need"
            yield Mistake(key, problem, f"Begin the range at {-required / 2:g} or more.")
