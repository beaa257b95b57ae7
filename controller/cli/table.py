"""`freehead table`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError
from controller.cli.options.table import reads_table
from controller.cli.output import JsonOption, show
from controller.tables.cells.notation import ReadOptions

if TYPE_CHECKING:
    from config.schema.site import Site
    from controller.tables.columns import InputTable


class Purpose(StrEnum):
    DEMAND = "demand"
    LOG = "log"
    PUMP = "pump"
    PRICES = "prices"


@reads_table()
def table(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV file or a workbook.")],
    site_file: Annotated[
        Path | None, typer.Option("--site", metavar="SITE", help="The site whose names, zone and tariff apply.")
    ] = None,
    purpose: Annotated[
        Purpose | None, typer.Option("--as", help="What to read it as. Without this, its headers tell.")
    ] = None,
    *,
    options: ReadOptions,
    as_json: JsonOption = False,
) -> None:
    """Show how a table is understood: its columns, units, zone and period, and what is left out."""
    from config.loading import load_site
    from controller.reports.table_summary import TableReport

    site = load_site(site_file) if site_file else None
    if purpose is Purpose.LOG and site is None:
        raise InputError("--as log: a log's columns are named after a site's stations and points. Give --site.")
    opened = _opened(file, options, purpose)
    purpose, problem, volume_m3 = purpose or _purpose_of(opened, site), None, None
    try:
        volume_m3 = _read(opened, purpose, site)
    except InputError as error:
        problem = str(error)
    report = TableReport(opened, purpose, volume_m3, problem)
    show(as_json, report.as_json, report.print, None)
    if problem:
        raise typer.Exit(1)


def _opened(file: Path, options: ReadOptions, purpose: Purpose | None) -> "InputTable":
    from controller.tables.columns import read_table
    from controller.tables.headers import is_named

    try:
        return read_table(file, options, timed=purpose is not Purpose.PUMP)
    except InputError as error:
        if purpose is not None:
            raise
        try:
            plain = read_table(file, options, timed=False)
        except InputError:
            raise error from None
        if "head" in options.columns or any(is_named(plain.header(each), "head") for each in plain.value_columns):
            return plain
        raise


def _purpose_of(opened: "InputTable", site: "Site | None") -> Purpose:
    from controller.tables.headers import heading

    said = [heading(opened.header(index)) for index in opened.value_columns]
    if not opened.is_timed:
        return Purpose.PUMP
    has_flow = any(each.units_of("flow") or each.says({"flow"}) for each in said)
    if not has_flow and any(each.is_price for each in said):
        return Purpose.PRICES
    return Purpose.LOG if site else Purpose.DEMAND


def _read(opened: "InputTable", purpose: Purpose, site: "Site | None") -> float | None:
    """As the commands do. Returns a demand's volume in m³."""
    from config.units import LITRES_PER_M3
    from controller.tables.demand_file import demand_in
    from controller.tables.reading import check_log_options, columns_in, log_in
    from controller.tables.roles import check_roles

    if purpose is Purpose.PUMP:
        check_roles(opened.options, ["flow", "head", "power", "speed"])
        columns_in(opened, ["flow", "head"], ["power", "speed"])
    elif purpose is Purpose.LOG and site:
        check_log_options(site, opened.options)
        log_in(opened, site)
    elif purpose is Purpose.DEMAND:
        check_roles(opened.options, ["time", "flow"])
        demand = demand_in(opened, site.timezone if site else "UTC")
        return sum(q * s for q, s in zip(demand.flows_l_s, demand.durations_s(), strict=True)) / LITRES_PER_M3
    return None
