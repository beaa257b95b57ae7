"""`freehead study vfd`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError
from controller.cli.options.table_flags import reads_table
from controller.cli.output import HtmlOption, JsonOption, check_output, show
from controller.tables.cells.notation import ReadOptions

if TYPE_CHECKING:
    from controller.reports.shown_units import ShownUnits
    from controller.studies.vfd.study import VfdStudy


@reads_table()
def vfd(
    case_file: Annotated[Path, typer.Argument(metavar="CASE", help="A case file; or a site file, with a LOG.")],
    log_file: Annotated[Path | None, typer.Argument(metavar="[LOG]", help="A table of times and flows.")] = None,
    terms_file: Annotated[
        Path | None,
        typer.Option("--terms", metavar="FILE", help="With a LOG: a case file for prices, drive and hours."),
    ] = None,
    station: Annotated[
        str | None, typer.Option(metavar="NAME", help="The log's station, if there are several.")
    ] = None,
    *,
    options: ReadOptions,
    html: HtmlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Whether a variable-speed drive pays: energy and water saved, payback and net present value."""
    from controller.reports.shown_units import OWN_UNITS
    from controller.reports.studies.vfd import summary as report

    check_output("--html", html, case_file, log_file, terms_file)
    if log_file is not None:
        study, units = _of_site(case_file, log_file, options, terms_file, station)
    elif terms_file or station or options != ReadOptions():
        raise InputError("--terms, --station and a log's options need a log: freehead study vfd SITE LOG")
    else:
        study, units = _of_case(case_file), OWN_UNITS

    if html is not None:
        from controller.reports.studies.vfd.page import vfd_page

        vfd_page(study, units).write(html)
    show(as_json, lambda: report.as_json(study), lambda console: report.print_study(console, study, units), html)
    if study.unmet_time_share:
        raise typer.Exit(1)


def _of_case(path: Path) -> "VfdStudy":
    from config.toml.draft import Draft
    from controller.studies.vfd.study import VfdCase, study_vfd

    draft = Draft(path, VfdCase)
    if draft.has("stations"):
        raise InputError(f"{path}: a site file needs a flow log beside it: freehead study vfd SITE LOG")
    return study_vfd(draft.accept())


def _of_site(
    site_file: Path, log_file: Path, options: ReadOptions, terms_file: Path | None, station: str | None
) -> "tuple[VfdStudy, ShownUnits]":
    from config.toml.draft import Draft, load_model
    from controller.commissioning.catalogue_check import load_with_catalogues
    from controller.reports.shown_units import ShownUnits
    from controller.studies.vfd.at_site import study_site
    from controller.studies.vfd.study import VfdCase, VfdTerms
    from controller.tables.demand_file import read_demand

    site, terms = load_with_catalogues(site_file), VfdTerms()
    if terms_file is not None:
        draft = Draft(terms_file, VfdTerms)
        terms = load_model(terms_file, VfdCase) if draft.has("max_flow_l_s") else draft.accept()
    demand = read_demand(log_file, site.timezone, options=options)
    try:
        return study_site(site, demand, terms, station), ShownUnits.of(site)
    except InputError as error:
        raise InputError(f"{site_file} with {log_file}: {error}") from error
