"""The `replay` subcommand. It imports its libraries when it runs."""

from collections.abc import Iterator
from math import inf, isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError
from controller.cli.options.date_range import FromOption, ToOption, parse_period
from controller.cli.options.table_flags import reads_table
from controller.cli.output import HtmlOption, JsonOption, check_output, print_json
from controller.tables.cells.notation import ReadOptions

if TYPE_CHECKING:
    from rich.console import Console

    from config.schema.site import Site
    from simulators.replay.logged_demand import LoggedDemand

INTERRUPTED = 130

_STEP_RANGE_S = (0.05, 300.0)
_MOST_SCALE = 1e6
_DEFAULT_TOLERANCE_HZ = 0.5

DateRange = tuple[float | None, float | None]


@reads_table()
def replay(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A CSV or XLSX log, or Freehead's state directory.")],
    scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What the controller does not know: wear, noise, leakage.")
    ] = None,
    start: FromOption = None,
    end: ToOption = None,
    step: Annotated[
        float | None, typer.Option(metavar="S", help="The control period; the site's, or longer for a long log.")
    ] = None,
    scale: Annotated[float, typer.Option(metavar="X", help="Multiply the logged flow by this.")] = 1.0,
    modbus: Annotated[bool, typer.Option("--modbus", help="Run the daemon through sockets on loopback.")] = False,
    decisions: Annotated[
        bool, typer.Option("--decisions", help="With a record: list where SITE would have decided otherwise.")
    ] = False,
    tolerance: Annotated[
        float, typer.Option(metavar="HZ", help="With --decisions: speeds, or setpoints in m, this close are the same.")
    ] = _DEFAULT_TOLERANCE_HZ,
    *,
    options: ReadOptions,
    as_json: JsonOption = False,
    html: HtmlOption = None,
) -> None:
    """Meet a logged demand with the controller on the simulated plant, and compare with the log and usual practice."""
    from rich.console import Console

    from controller.commissioning.paper_check import load_checked_site
    from controller.reports.shown_units import ShownUnits
    from simulators.replay.comparison import Replay
    from simulators.replay.report.summary import print_replay
    from simulators.scenario import load_scenario

    check_step(step)
    _check_numbers(scale, tolerance)
    if decisions and (scenario or step or scale != 1 or modbus):
        raise InputError("--decisions simulates no plant. Leave out --scenario, --step, --scale and --modbus.")
    check_output("--html", html, site_file, log, scenario)
    site = load_checked_site(site_file)
    period, units = parse_period(start, end, site.timezone), ShownUnits.of(site)
    out, errors = (Console(stderr=stderr, markup=False, emoji=False, highlight=False) for stderr in (False, True))
    if decisions:
        from simulators.replay.report.differences import print_review, write_review

        result = _review(site, log, period, tolerance, errors)
        print_json(result) if as_json else print_review(out, site.name, result, units)
        if html is not None:
            write_review(html, site.name, result, units)
        return

    truth = load_scenario(scenario)
    run = Replay(site, truth, _logged_demand(site, log, options, period, scale), step, modbus=modbus)
    run.run(errors)
    result = run.result()
    print_json(result) if as_json else print_replay(out, site.name, result, units)
    if html is not None:
        from simulators.replay.report.page import replay_page

        replay_page(run, result).write(html)
    if not result["complete"]:
        raise typer.Exit(INTERRUPTED)


def check_step(step: float | None) -> None:
    least, most = _STEP_RANGE_S
    if step is not None and not least <= step <= most:
        raise InputError(f"--step {step:g} is not a control period. Give from {least:g} to {most:g} seconds.")


def _check_numbers(scale: float, tolerance: float) -> None:
    if not 0 < scale <= _MOST_SCALE:
        raise InputError(f"--scale {scale:g} cannot scale a flow. Give more than 0, at most {_MOST_SCALE:g}.")
    if not (isfinite(tolerance) and tolerance >= 0):
        raise InputError(f"--tolerance {tolerance:g} is not a difference of speed. Give 0 Hz or more.")


def _logged_demand(site: "Site", path: Path, options: ReadOptions, period: DateRange, scale: float) -> "LoggedDemand":
    from controller.record import Record, record_file
    from simulators.replay.logged_demand import LoggedDemand, read_flows, with_estimated_flows
    from simulators.replay.vetting import plausible

    start_s, end_s = period
    if file := record_file(path):
        with Record(file) as record:
            log = record.log(start_s, end_s)
        if not log.times.size:
            raise InputError(f"{file}: nothing was recorded in that period. Check --from and --to.")
        log = with_estimated_flows(log)
        if not any(key.quantity == "flow" for key in log.signals):
            raise InputError(f"{file} has no flow, and so no demand to replay. Give a table of flows instead.")
    else:
        log = read_flows(path, site, options)
    try:
        return LoggedDemand.of(
            site,
            plausible(site, log, scale),
            -inf if start_s is None else start_s,
            inf if end_s is None else end_s,
            scale,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _review(site: "Site", path: Path, period: DateRange, tolerance_hz: float, console: "Console") -> dict[str, Any]:
    from controller.record import Record, record_file
    from simulators.replay.decisions import Cycle, review
    from simulators.replay.from_record import recorded_sites
    from simulators.replay.progress import progress_bar
    from simulators.replay.report.differences import review_result

    file = record_file(path)
    if file is None:
        raise InputError(f"{path} is not Freehead's record, which --decisions needs. Name the state directory.")

    def with_progress(record: Record) -> Iterator[Cycle]:
        cycles = record.cycles(*period)
        if first := next(cycles, None):
            _, last_s = record.span() or (0.0, first[0])
            with progress_bar(console, "Deciding again", min(period[1] or inf, last_s) - first[0]) as show:
                yield first
                for cycle in cycles:
                    show(cycle[0] - first[0])
                    yield cycle

    with Record(file) as record:
        found = review(site, recorded_sites(file, site, period[0]), with_progress(record), tolerance_hz)
    if not found.cycles:
        raise InputError(f"{file} has no cycles in that period. They are kept for history.full_days only.")
    return review_result(found, site.timezone, tolerance_hz)
