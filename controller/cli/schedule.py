"""`freehead network schedule`."""

import sys
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError
from controller.cli.output import HtmlOption, JsonOption, check_output, print_json

if TYPE_CHECKING:
    from controller.planning.schedule.problem import ScheduleLimits

_QUIET_S = 5.0


def schedule(
    model: Annotated[Path, typer.Argument(metavar="MODEL.inp", help="An EPANET model, in any units.")],
    max_starts: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="For each pump in a day, around midnight too.")
    ] = None,
    min_pressure: Annotated[
        list[str] | None, typer.Option(metavar="[NODE=]M", help="At one node, or at all consumers (0 by default).")
    ] = None,
    speed: Annotated[
        list[float] | None, typer.Option(metavar="SHARE", help="A lower speed that pumps may also run at, such as 0.9.")
    ] = None,
    allow_full: Annotated[bool, typer.Option("--allow-full", help="Let a full tank shut its inlet.")] = False,
    time_limit: Annotated[float, typer.Option(metavar="S", help="Seconds to search. Ctrl-C also ends it.")] = 30.0,
    out: Annotated[Path | None, typer.Option(metavar="FILE.inp", help="Write a copy with the schedule in it.")] = None,
    html: HtmlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Choose the pumps for each of the next 24 hours, for the least cost at the model's prices."""
    from rich.console import Console

    from controller.network.model.inp_file import open_model
    from controller.planning.schedule.problem import NoSchedule
    from controller.planning.schedule.scheduler import schedule_model
    from controller.reports.network.summary import print_report
    from controller.reports.schedule import summary as report
    from controller.reports.text_table import plain

    if not 0 < time_limit < inf:
        raise InputError(f"--time-limit is {time_limit:g}. Give a number of seconds above 0.")
    limits = _limits(max_starts, min_pressure or [], speed or [], allow_full)
    check_output("--out", out, model)
    check_output("--html", html, model, out)
    notes: list[str] = []
    open_model(model, notes).close()
    for note in notes:
        typer.echo(note, err=True)
    result = schedule_model(model, limits, time_limit, _Progress(time_limit))
    if isinstance(result, NoSchedule):
        if as_json:
            print_json(report.failure_json(result))
        Console(stderr=as_json).print(plain(report.failure_words(result)), soft_wrap=True)
        raise typer.Exit(1)
    title = f"Pump schedule for {model.name}"
    # The answer is shown first, so that a file that cannot be written does not lose it.
    if as_json:
        print_json(report.schedule_json(result))
        for note in report.notes(result):
            typer.echo(note, err=True)
    else:
        print_report(Console(), title, report.schedule_tables(result), report.notes(result))
        typer.echo("".join(f"\n{name}: {value}" for name, value in report.headlines(result).items()))
    if out is not None:
        _write_copy(model, out, result.model_text)
        typer.echo(f"The model with this schedule is in {out}", err=as_json)
    if html is not None:
        from controller.reports.schedule.page import schedule_page

        schedule_page(title, result).write(html)
        typer.echo(f"The report is in {html}", err=as_json)


class _Progress:
    """A line for each better cost, and one now and then between them."""

    def __init__(self, time_limit_s: float) -> None:
        self._time_limit_s = time_limit_s
        self._said, self._said_at_s = "", 0.0

    def __call__(self, passed_s: float, cost: float | None) -> None:
        words = "nothing feasible yet" if cost is None else f"best cost {cost:.2f}"
        if words != self._said or passed_s >= self._said_at_s + _QUIET_S:
            print(f"{passed_s:5.1f} s of {self._time_limit_s:g}: {words}", file=sys.stderr, flush=True)
            self._said, self._said_at_s = words, passed_s


def _limits(max_starts: int | None, pressures: list[str], speeds: list[float], allow_full: bool) -> "ScheduleLimits":
    from controller.network.requirements import parse_requirement
    from controller.planning.schedule.problem import ScheduleLimits

    for speed in speeds:
        if not 0 < speed <= 1:
            raise InputError(f"--speed is {speed:g}. Give a share of full speed, above 0 and up to 1.")
    nodes, everywhere = {}, 0.0
    for node, equals, text in (value.rpartition("=") for value in pressures):
        metres = parse_requirement(node, text, "--min-pressure").head_m
        if equals:
            nodes[node.strip()] = metres
        else:
            everywhere = metres
    return ScheduleLimits(max_starts, nodes, everywhere, tuple(sorted({1.0, *speeds})), allow_full)


def _write_copy(model: Path, out: Path, text: str) -> None:
    from config.text_file import read_text

    # A code page is kept, since ids may be too long in UTF-8. EPANET reads no byte-order mark and no UTF-16.
    encoding = read_text(model).guessed_encoding or "utf-8"
    try:
        out.write_text(text, encoding="utf-8" if encoding.startswith("utf") else encoding, errors="replace")
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}). Give --out another file.") from error
