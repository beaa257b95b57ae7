"""`freehead plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError
from controller.cli.options.table_flags import reads_table
from controller.cli.output import HtmlOption, JsonOption, check_output, show
from controller.planning.strategy import Strategy
from controller.tables.cells.notation import ReadOptions

if TYPE_CHECKING:
    from config.schema.site import Site

_HIGHEST_START = 1.25  # of a tower's maximum, which lies under its overflow


@reads_table()
def plan(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    demand_file: Annotated[Path, typer.Option("--demand", metavar="FILE", help="A table of times and flows.")],
    strategy: Annotated[Strategy, typer.Option(help="How the pumps are run.")] = Strategy.OPTIMAL,
    level: Annotated[
        list[str] | None,
        typer.Option(metavar="TOWER=M", help="A tower's level at the start. Without it, the middle of its range."),
    ] = None,
    *,
    options: ReadOptions,
    html: HtmlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan pumps and speeds for a demand, share it among the stations, and compare with usual practice."""
    from rich.console import Console

    from controller.commissioning.paper_check import load_checked_site
    from controller.planning.day_planner import missing_for_a_plan, plan_demand
    from controller.reports.plan.summary import PlanReport
    from controller.tables.demand_file import read_demand

    site = load_checked_site(site_file)
    if missing := missing_for_a_plan(site):
        raise InputError(
            f"{site_file}: a plan needs {' and '.join(missing)}. Give each station's pumps with their pump_types, "
            "and its resistance, which `freehead fit station` finds from a log or the record."
        )
    levels_m = _levels(site, level or [])
    demand = read_demand(demand_file, site.timezone, options=options)
    named = site.network.model if site.network else None, site.tariff.prices if site.tariff else None
    check_output("--html", html, site_file, demand_file, *named)
    if site.towers and strategy is not Strategy.OPTIMAL:
        raise InputError(f"--strategy {strategy}: a site with towers can only be planned as optimal.")

    with Console(stderr=True).status(f"Planning {strategy}") as status:
        report = PlanReport(plan_demand(site, demand, strategy, levels_m, status.update), demand)
    if html is not None:
        from controller.reports.plan.page import plan_page

        plan_page(report).write(html)
    show(as_json, report.as_json, report.print, html)
    if not report.plan.feasible:
        raise typer.Exit(1)


def _levels(site: "Site", given: list[str]) -> dict[str, float]:
    from config.mistakes import choose_from, quoted

    levels = {}
    for text in given:
        name, equals, metres = (part.strip() for part in text.partition("="))
        if not site.towers:
            raise InputError("--level: the site has no towers.")
        if not equals:
            raise InputError(f"--level: {quoted(text)} is not TOWER=M, such as {next(iter(site.towers))}=2.5.")
        if name not in site.towers:
            raise InputError(f"--level: there is no tower named {quoted(name)}. {choose_from(name, list(site.towers))}")
        if name in levels:
            raise InputError(f"--level: {name} is given twice.")
        try:
            levels[name] = float(metres)
        except ValueError:
            raise InputError(f"--level: {quoted(metres)} is not a number of metres, such as 2.5.") from None
        most = site.towers[name].max_level_m
        if not 0 <= levels[name] <= _HIGHEST_START * most:
            raise InputError(
                f"--level: {name} cannot stand at {metres} m. Give the depth above its floor, 0 to {most:g}."
            )
    return levels
