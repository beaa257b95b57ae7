"""`freehead forecast`."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from config.errors import InputError
from config.units import SECONDS_PER_HOUR
from controller.cli.options.table_flags import reads_table
from controller.cli.output import HtmlOption, JsonOption, check_output, show
from controller.tables.cells.notation import ReadOptions

if TYPE_CHECKING:
    from config.schema.site import Site
    from controller.tables.reading import TimeSeries

_RECORD_STEP_S = 900


@reads_table()
def forecast(
    log_file: Annotated[
        Path,
        typer.Argument(metavar="LOG", help="A log of demand; with --site, also the record or its state directory."),
    ],
    hours: Annotated[int, typer.Option(metavar="N", help="How far ahead, up to 168.")] = 24,
    site_file: Annotated[
        Path | None,
        typer.Option("--site", metavar="SITE", help="Forecast this site's station flows less what its towers store."),
    ] = None,
    holiday: Annotated[
        list[str] | None, typer.Option(metavar="YYYY-MM-DD", help="A holiday, past or to come. Repeatable.")
    ] = None,
    holidays_file: Annotated[
        Path | None, typer.Option("--holidays", metavar="FILE", help="Holidays, each on a line that starts YYYY-MM-DD.")
    ] = None,
    with_backtest: Annotated[bool, typer.Option("--backtest", help="Show the error on the log's own past.")] = False,
    backtest_days: Annotated[int, typer.Option(metavar="N", min=1, max=1000, help="Days that it covers.")] = 90,
    *,
    options: ReadOptions,
    html: HtmlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Forecast hourly demand, from the hour after the log's last row."""
    from controller.forecast.backtest import backtest
    from controller.forecast.consumption import in_hours
    from controller.forecast.forecaster import Forecaster, check_hours
    from controller.record import record_file
    from controller.reports.forecast.summary import ForecastReport, print_forecast
    from controller.reports.shown_units import OWN_UNITS, ShownUnits
    from controller.tables.times.local_time import zone_named

    check_hours(hours)
    check_output("--html", html, record_file(log_file) or log_file, site_file, holidays_file)
    holidays = _holidays(holiday or (), holidays_file)
    site = None
    if site_file is not None:
        from controller.commissioning.paper_check import load_checked_site

        site = load_checked_site(site_file)
    zone = ZoneInfo(str(zone_named(options.timezone or (site.timezone if site else "UTC"))))
    # Days are counted in this zone, so a file that names another for its stamps does not contradict it.
    demand = in_hours(_demand(log_file, site, replace(options, timezone=None), str(zone)))
    notes = list(demand.notes)
    if not options.timezone and site is None:
        notes.append("Days and hours are those of UTC. Give --timezone to follow the local clock.")
    start_s = datetime.fromtimestamp(demand.times[-1], zone).replace(minute=0, second=0, microsecond=0).timestamp()
    try:
        forecaster = Forecaster(demand.times, demand.values, zone, start_s + SECONDS_PER_HOUR, holidays)
        made = forecaster.at(len(forecaster.flows_l_s), hours)
        tested = backtest(forecaster, hours, backtest_days) if with_backtest else None
    except InputError as error:
        raise InputError(f"{log_file}: {error}") from error
    units = ShownUnits.of(site) if site else OWN_UNITS
    report = ForecastReport(log_file.name, zone, forecaster.times_s, forecaster.flows_l_s, made, tested, notes, units)
    if html is not None:
        from controller.reports.forecast.page import forecast_page

        forecast_page(report).write(html)
    show(as_json, report.as_json, lambda console: print_forecast(console, report), html)


def _demand(path: Path, site: "Site | None", options: ReadOptions, zone: str) -> "TimeSeries":
    import numpy as np

    from controller.forecast.consumption import demand_of
    from controller.record import Record, record_file
    from controller.tables.reading import TimeSeries, read_flow, read_log

    is_record = record_file(path) is not None
    if site is None:
        if is_record:
            raise InputError(f"{path} is a record. Give its site file with --site.")
        return read_flow(path, options, zone)
    if is_record:
        with Record(path) as record:
            log = record.log(step_s=_RECORD_STEP_S)
    else:
        log = read_log(path, site.model_copy(update={"timezone": zone}), options)
    flows = demand_of(site, log)
    if np.isnan(flows).all():
        unmetered = [name for name in site.stations if log.flows_of(name) is None]
        lack = f", since it has no flow for {', '.join(unmetered)}" if unmetered else ""
        raise InputError(f"{path}: the demand is never known{lack}. Give every station's flow and every tower's level.")
    return TimeSeries(log.times, flows, [*log.notes, *log.flow_notes()], log.flow_ends)


def _holidays(given: Sequence[str], path: Path | None) -> set[date]:
    import re

    from config.text_file import read_text

    entries = [("--holiday", entry) for entry in given]
    for number, line in enumerate(read_text(path).content.split("\n") if path else (), 1):
        text = line.partition("#")[0]
        dates = re.findall(r"\d+[-./]\d+[-./]\d+", text)
        is_header = not entries[len(given) :] and not re.search(r"\d", text)
        if re.search(r"\w", text) and not is_header:
            if len(dates) > 1:
                raise InputError(f"{path}, line {number}: there are several dates. Give each day its own line.")
            entries.append((f"{path}, line {number}", dates[0] if dates else text))
    if path and len(entries) == len(given):
        raise InputError(f"{path}: there is no date. Write one on each line, as YYYY-MM-DD.")
    days = set()
    for place, entry in entries:
        try:
            days.add(datetime.strptime(re.sub("[./]", "-", entry.strip()), "%Y-%m-%d").date())
        except ValueError:
            raise InputError(f"{place}: {entry!r} is not a date. Write it as YYYY-MM-DD.") from None
    return days
