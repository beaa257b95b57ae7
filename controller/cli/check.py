"""`freehead check`."""

from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError
from config.mistakes import Mistake, counted, dotted, listing
from controller.cli.common import BAD_INPUT, JsonOption, print_json


def check(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")], as_json: JsonOption = False
) -> None:
    """List every mistake in a site file, each with its key and cure."""
    from controller.site_check import check_site

    try:
        draft = check_site(site)
    except InputError as error:
        if as_json:
            _print_findings([Mistake((), str(error), "Give the path of a site file.")], [])
        raise
    if as_json:
        _print_findings(draft.mistakes, draft.warnings)
    else:
        for warning in draft.warnings:
            print(f"Warning: {warning.describe(site)}")
    if draft.mistakes:
        typer.echo(listing(site, draft.mistakes), err=True)
        raise typer.Exit(BAD_INPUT)
    if not as_json:
        sound = draft.accept()
        counts = {"station": len(sound.stations), "pump": len(sound.pumps()), "dictating point": len(sound.points)}
        contents = ", ".join(counted(number, noun) for noun, number in counts.items())
        print(f"{site}: no mistakes. {sound.name}: {contents}, {sound.control.mode} mode.")


def _print_findings(mistakes: list[Mistake], warnings: list[Mistake]) -> None:
    def entries(findings: list[Mistake]) -> list[dict[str, object]]:
        return [finding._asdict() | {"key": dotted(finding.key)} for finding in findings]

    print_json({"ok": not mistakes, "mistakes": entries(mistakes), "warnings": entries(warnings)})
