"""`freehead fit`."""

from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError
from controller.cli.common import new_app
from controller.cli.options.table import reads_table
from controller.cli.output import HtmlOption, JsonOption, check_output, show
from controller.tables.cells.notation import ReadOptions

if TYPE_CHECKING:
    from controller.arrays import Floats
    from controller.reports.fit.summary import PumpFitReport, StationFitReport

fit_app = new_app("Fit a pump's curves, or a station's required head, to measurements.")

_USUAL_HZ = 50.0
_MOST_OVERSPEED = 2.0
_LEAST_SPEED = 0.1  # of rated: a pump then gives a hundredth of its head
_KEYS = {"flow": "flow_l_s", "head": "head_m", "power": "power_kw"}


@fit_app.command()
@reads_table(timed=False)
def pump(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of flow, head and optionally power and speed.")],
    rated_hz: Annotated[
        float | None, typer.Option(metavar="HZ", help="Frequency at which the curves hold; 50 for speeds in Hz.")
    ] = None,
    rated_rpm: Annotated[
        float | None, typer.Option(metavar="RPM", help="Shaft speed at that frequency; needed for speeds in rpm.")
    ] = None,
    *,
    options: ReadOptions,
    html: HtmlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a pump's head and shaft power to two catalogue points, or to many measured at any speeds."""
    from controller.fitting.outliers import UndeterminedError
    from controller.fitting.pump_curves import fit_pump
    from controller.reports.fit.dropped import SourceRows
    from controller.reports.fit.summary import PumpFitReport
    from controller.tables.reading import read_columns

    for option, value in (("--rated-hz", rated_hz), ("--rated-rpm", rated_rpm)):
        if value is not None and not 0 < value < inf:
            raise InputError(f"{option} is {value:g}. Give a number above zero.")
    table = read_columns(file, ["flow", "head"], options, optional=["power", "speed"])
    notes, speeds = list(table.notes), table.values.get("speed")
    values = {key: table.values[role] for role, key in _KEYS.items() if role in table.values}
    if speeds is not None:
        _require_running(file, speeds)
        if table.units["speed"] == "Hz" and rated_hz is None:
            rated_hz = _USUAL_HZ
            notes.append(f"The curves are those at {_USUAL_HZ:g} Hz. Give --rated-hz if the pump is rated otherwise.")
        rated = {"Hz": rated_hz, "rpm": rated_rpm, "relative": 1.0}[table.units["speed"]]
        if rated is None:
            raise InputError(f"{file}: the speeds are in rpm. Give the pump's rated speed with --rated-rpm.")
        values["speed"] = speeds = speeds / rated
        running = speeds[speeds > 0]
        for wrong, words in (running > _MOST_OVERSPEED, "over twice"), (running < _LEAST_SPEED, "under a tenth of"):
            if wrong.mean() > 0.5:
                raise InputError(f"{file}: the speeds are {words} the rated one. Check their unit and the rated speed.")
    try:
        fit = fit_pump(table.values["flow"], table.values["head"], table.values.get("power"), speeds)
    except UndeterminedError as error:
        raise InputError(f"{file}: {error}.") from error
    source = SourceRows("line", lambda row: int(table.lines[row]), values)
    _show(PumpFitReport(f"{file.name}: pump curves", fit, source, rated_hz, rated_rpm, notes), [file], html, as_json)


def _require_running(file: Path, speeds: "Floats") -> None:
    if (speeds > 0).any():
        return
    state = "0 or negative" if (speeds < 0).any() else "0" if (speeds == 0).any() else "missing"
    raise InputError(
        f"{file}: every speed is {state}. Fill in the speeds, or --ignore that column if all are the rated one."
    )


@fit_app.command()
@reads_table()
def station(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    log_file: Annotated[
        Path, typer.Argument(metavar="LOG", help="A log of flow and pressures, or the record or its state directory.")
    ],
    only: Annotated[str | None, typer.Option("--station", metavar="NAME", help="Fit this station alone.")] = None,
    *,
    options: ReadOptions,
    html: HtmlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit each station's required-head curve to a log."""
    from controller.commissioning.paper_check import load_checked_site
    from controller.fitting.station_fit import UndeterminedError, fit_station, logged_points
    from controller.record import RECORD_FILE, Record, record_file
    from controller.reports.fit.summary import StationFitReport
    from controller.tables.cells.local_time import zone_named
    from controller.tables.reading import read_log

    site = load_checked_site(site_file)
    if only is not None and only not in site.stations:
        raise InputError(f"{site_file} has no station {only!r}. Choose from: {', '.join(map(repr, site.stations))}.")
    if record_file(log_file):
        with Record(log_file) as record:
            log = record.log()
    else:
        log = read_log(log_file, site, options)
    fits = {}
    for name in site.stations if only is None else [only]:
        try:
            fits[name] = fit_station(site, name, log)
        except UndeterminedError as error:
            raise InputError(
                f"{log_file}: the curve of {name!r} cannot be determined: {error}. Give a log from night to peak with "
                "the station's flow and pressure and the dictating point's pressure; --column ROLE=HEADER names them."
            ) from error
    unlogged = [name for name in site.points if name not in logged_points(site, log)]
    notes = [*log.notes, *(f"The log lacks the point {name}: the curve may be too low for it." for name in unlogged)]
    notes += log.flow_notes()
    inputs = [site_file, log_file / RECORD_FILE if log_file.is_dir() else log_file]
    zone = zone_named(options.timezone or site.timezone)
    _show(StationFitReport(site, fits, log, zone, notes), inputs, html, as_json)


def _show(report: "PumpFitReport | StationFitReport", inputs: list[Path], html: Path | None, as_json: bool) -> None:
    from controller.reports.fit.summary import print_fit

    if html is not None:
        from controller.reports.fit.page import fit_page

        check_output("--html", html, *inputs)
        fit_page(report).write(html)
    show(as_json, report.as_json, lambda console: print_fit(console, report), html)
