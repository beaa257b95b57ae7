"""Which of several sheets, tables or files is meant."""

from collections.abc import Sequence
from pathlib import Path

from controller.tables.cells.notation import OptionNeededError


def choose_part(path: Path, names: Sequence[str], wanted: str | None, part: str = "sheet") -> str:
    fitting = [name for name in names if wanted is None or name.strip().casefold() == wanted.strip().casefold()]
    if len(fitting) == 1:
        return fitting[0]
    if wanted is not None and wanted in fitting:
        return wanted
    problem = f"has several {part}s" if fitting else f"has no {part} named {wanted!r}"
    cure = f"Choose with --sheet, from: {', '.join(map(repr, fitting or names))}."
    raise OptionNeededError(f"{path}: {problem}.", "sheet", cure)
