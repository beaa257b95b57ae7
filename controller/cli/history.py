"""`freehead history`."""

import sys
from enum import StrEnum
from io import TextIOWrapper
from math import isfinite
from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError
from config.units import SECONDS_PER_DAY
from controller.cli.common import new_app
from controller.cli.options.date_range import FromOption, ToOption, parse_period
from controller.cli.output import HtmlOption, JsonOption, check_output, show
from controller.cli.run import StateDirOption

history_app = new_app("Export and sum up what the daemon has recorded.")

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]

_LONGEST_STEP_S = SECONDS_PER_DAY


class Topic(StrEnum):
    READINGS = "readings"
    COMMANDS = "commands"
    EVENTS = "events"
    ALARMS = "alarms"
    SETTINGS = "settings"
    AUDIT = "audit"


@history_app.command()
def export(
    site_file: SiteArgument,
    state_dir: StateDirOption = None,
    start: FromOption = None,
    end: ToOption = None,
    step: Annotated[
        float, typer.Option(metavar="SECONDS", help="Readings are averaged over this time; 0 gives every cycle.")
    ] = 60,
    what: Annotated[Topic, typer.Option(help="What to export.")] = Topic.READINGS,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, and not to standard output.")] = None,
) -> None:
    """Write the record as CSV."""
    from controller.commissioning.paper_check import load_checked_site
    from controller.record import Record
    from controller.reports.history.csv_export import Export
    from controller.reports.history.reporting_period import recorded_period
    from controller.service.storage.audit_slips import waiting_slips
    from controller.service.storage.state_dir import choose_state_dir

    if not (isfinite(step) and 0 <= step <= _LONGEST_STEP_S):
        raise InputError(f"--step {step:g} is out of range. Give 0 to {_LONGEST_STEP_S} seconds.")
    site = load_checked_site(site_file)
    directory = choose_state_dir(site_file, state_dir)
    _spare_inputs("--out", out, site_file, directory)
    with Record(directory) as record:
        slips = [entry for entry, _ in waiting_slips(directory)] if what is Topic.AUDIT else []
        period = recorded_period(
            record, *parse_period(start, end, site.timezone), site.timezone, [s.wall_s for s in slips]
        )
        table = Export(record, period, what, step, [s for s in slips if period.start_s <= s.wall_s < period.end_s])
        if out is None:
            if isinstance(sys.stdout, TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", newline="")
            table.write(sys.stdout)
        else:
            try:
                # Without the byte-order mark, Excel garbles names outside ASCII.
                with out.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
                    rows = table.write(file)
            except OSError as error:
                raise InputError(f"{out}: cannot be written ({error.strerror}). Choose another file.") from error
            typer.echo(f"Wrote {rows} rows to {out}")
        for note in table.notes():
            typer.echo(note, err=True)


@history_app.command()
def report(
    site_file: SiteArgument,
    state_dir: StateDirOption = None,
    start: FromOption = None,
    end: ToOption = None,
    html: HtmlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Energy, cost, volume, time short of pressure, reliability, and the saving against fixed speed, day by day."""
    from rich.console import Console
    from rich.progress import track

    from controller.commissioning.paper_check import load_checked_site
    from controller.record import Record
    from controller.reports.history.reporting_period import recorded_period
    from controller.reports.history.summary import HistoryReport
    from controller.reports.history.totals import Totaliser
    from controller.reports.shown_units import ShownUnits
    from controller.service.storage.state_dir import choose_state_dir

    site = load_checked_site(site_file)
    directory = choose_state_dir(site_file, state_dir)
    _spare_inputs("--html", html, site_file, directory)
    with Record(directory) as record:
        period = recorded_period(record, *parse_period(start, end, site.timezone), site.timezone)
        totaliser = Totaliser(site, record, period)
        errors = Console(stderr=True)
        parts = track(period.days(), "Summing", console=errors, transient=True, disable=not errors.is_terminal)
        days = {day: totaliser.totals(part) for day, part in parts}
    currency = site.tariff.currency if site.tariff else ""
    summary = HistoryReport(
        site.name,
        period,
        days,
        totaliser.bases,
        totaliser.reliabilities,
        totaliser.notes,
        totaliser.cost(),
        currency,
        ShownUnits.of(site),
    )
    if html is not None:
        from controller.reports.history.page import history_page

        history_page(summary).write(html)
    show(as_json, summary.as_json, summary.print, html)


def _spare_inputs(option: str, target: Path | None, site_file: Path, directory: Path) -> None:
    from controller.record import RECORD_FILE
    from controller.service.storage.state_file import STATE_FILE

    check_output(option, target, site_file, directory, directory / STATE_FILE, *directory.glob(f"{RECORD_FILE}*"))
