"""Whether today's data still holds all that a release's did. Later releases may add keys."""

from collections.abc import Mapping
from math import isclose
from pathlib import Path


def lacking(frozen, today, place="", rel=0.0):
    """One line for each value of `frozen` that `today` has lost or changed."""
    if isinstance(frozen, Mapping) and isinstance(today, Mapping):
        return [
            line
            for key, value in frozen.items()
            for line in (
                lacking(value, today[key], f"{place}.{key}", rel) if key in today else [f"{place}.{key} is gone"]
            )
        ]
    if isinstance(frozen, list) and isinstance(today, list | tuple) and len(frozen) == len(today):
        return [line for at, item in enumerate(frozen) for line in lacking(item, today[at], f"{place}[{at}]", rel)]
    if isinstance(today, Path):  # loading puts the file's folder in front
        same = today.as_posix().endswith(frozen.removeprefix("../"))
    elif isinstance(frozen, float) and isinstance(today, int | float):
        same = isclose(frozen, today, rel_tol=rel, abs_tol=rel)
    else:
        same = frozen == today
    return [] if same else [f"{place} was {frozen!r}, and is {today!r}"]
