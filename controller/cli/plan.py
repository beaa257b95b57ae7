"""`freehead plan`."""

from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError
from controller.cli.common import HtmlOption, JsonOption, print_json
from controller.history.notation import DateOrder, DecimalMark
from controller.planning.strategy import Strategy

_STEPS_WORTH_A_PROGRESS_BAR = 1000


def plan(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    demand_file: Annotated[Path, typer.Option("--demand", metavar="FILE", help="A CSV file of times and flows.")],
    strategy: Annotated[Strategy, typer.Option(help="How the pumps are run.")] = Strategy.OPTIMAL,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The flow column, if there are several.")] = None,
    flow_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="L/s, m3/h, gpm, ... if the header names none."),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The file's time zone, if not the site's.")
    ] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="How to read 01/02/2024.")] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help="How to read 1,234.")] = None,
    html: HtmlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan pumps and speeds for a demand, and compare the energy with fixed-speed operation."""
    from rich.console import Console
    from rich.progress import Progress

    from controller.history.demand import read_demand
    from controller.planning.day import Plan, plan_day
    from controller.reports.plan import PlanReport
    from controller.site_check import load_checked_site

    site = load_checked_site(site_file)
    demand = read_demand(
        demand_file,
        timezone or site.timezone,
        column=column,
        flow_unit=flow_unit,
        date_order=date_order,
        decimal=decimal,
    )
    if html is not None and html.exists() and any(map(html.samefile, (site_file, demand_file))):
        raise InputError(f"{html}: the report would overwrite an input. Give --html another file.")

    errors = Console(stderr=True)
    steps = len(demand.times_s)
    with Progress(console=errors, transient=True, disable=steps < _STEPS_WORTH_A_PROGRESS_BAR) as progress:

        def planned(by: Strategy) -> Plan:
            task = progress.add_task(f"Planning {by}", total=steps)
            return plan_day(
                site, demand.times_s, demand.flows_l_s, demand.duration_s, by, lambda: progress.advance(task)
            )

        chosen = planned(strategy)
        baseline = chosen if strategy is Strategy.FIXED_SPEED else planned(Strategy.FIXED_SPEED)

    report = PlanReport(site.name, demand, chosen, baseline)
    if html is not None:
        from controller.reports.plan_page import plan_page

        plan_page(report).write(html)
    if as_json:
        print_json(report.as_json())
    else:
        report.print(Console())
        if html is not None:
            typer.echo(f"The report is in {html}")
    if chosen.unmet:
        raise typer.Exit(1)
