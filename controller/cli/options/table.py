"""The options of every command that reads a user's table."""

from collections.abc import Callable, Sequence
from functools import wraps
from inspect import Signature, signature
from typing import Annotated, Any

import typer

from config.errors import InputError
from controller.tables.cells.notation import DateOrder, DecimalMark, ReadOptions

_Command = Callable[..., None]


def reads_table(*, timed: bool = True) -> Callable[[_Command], _Command]:
    """Gives a command the flags of `read_options`, in place of its keyword parameter `options`."""
    left_out = () if timed else ("timezone", "date_order", "good_quality")
    flags = [flag for flag in signature(read_options).parameters.values() if flag.name not in left_out]

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def with_flags(**given: Any) -> None:
            options = read_options(**{flag.name: given.pop(flag.name) for flag in flags})
            command(**given, options=options)

        own = signature(command).parameters.values()
        parameters = [new for old in own for new in (flags if old.name == "options" else [old])]
        with_flags.__dict__["__signature__"] = Signature(parameters)  # which Typer reads
        return with_flags

    return decorate


def read_options(
    *,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[ROLE=]HEADER", help="Which column is what; the flow, if no role. A + B is a sum. Repeatable."
        ),
    ] = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="HEADER", help="A column or tag to pass over; * is any text. Repeatable."),
    ] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=UNIT", help="A column's unit, if its header names none. Repeatable."),
    ] = None,
    flow_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="L/s, m3/h, gpm, ... if the header names none.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The file's time zone, if not the site's.")
    ] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="How to read 01/02/2024.")] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help="How to read 1,234.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet, if there are several.")] = None,
    good_quality: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="A quality code that marks a good value. Repeatable.")
    ] = None,
) -> ReadOptions:
    units = [*(unit or ()), *([f"flow={flow_unit}"] if flow_unit else ())]
    by_role = _by_role("--column", column or ()), _by_role("--unit", units)
    return ReadOptions(*by_role, timezone, date_order, decimal, sheet, tuple(ignore or ()), tuple(good_quality or ()))


def _by_role(option: str, entries: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in entries:
        role, value = (part.strip() for part in (entry.split("=", 1) if "=" in entry else ("flow", entry)))
        if not role or not value:
            raise InputError(f"{option} {entry!r} is incomplete. Write the role, '=' and its value.")
        if found.setdefault(role, value) != value:
            raise InputError(f"{option} gives {role} twice: {found[role]!r} and {value!r}. Keep one.")
    return found
