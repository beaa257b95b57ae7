"""`freehead check`."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError
from config.mistakes import Key, Mistake, counted, dotted, listing
from controller.cli.common import BAD_INPUT
from controller.cli.output import JsonOption, print_json
from controller.commissioning.live.findings import WAIT_S

if TYPE_CHECKING:
    from config.loading import SiteDraft
    from controller.commissioning.live.findings import CheckedInput
    from controller.hydraulics.catalogue_fit import CatalogueFit

_CHECK_FAILED = 1


def check(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    live: Annotated[
        bool, typer.Option("--live", help="Also read every device and diagnose it; writes nothing.")
    ] = False,
    wait_s: Annotated[
        float, typer.Option("--wait", min=0, metavar="SECONDS", help="With --live: how long to wait for MQTT messages.")
    ] = WAIT_S,
    as_json: JsonOption = False,
) -> None:
    """List every mistake in a site file, each with its key and cure."""
    from controller.commissioning.catalogue_check import catalogue_fits
    from controller.commissioning.named_tables import check_named_tables
    from controller.commissioning.paper_check import check_site

    try:
        draft = check_site(site, read_prices=False)
        tables = check_named_tables(draft, time.time())
        checked_live = live and not draft.mistakes
        sound = None if draft.mistakes else draft.accept()
        rows = _live_rows(draft, wait_s) if checked_live else []
    except InputError as error:
        if as_json:
            _print_findings([Mistake((), str(error), "Mend or name the file.")], [], [] if live else None, {}, {})
        raise
    fits = catalogue_fits(draft)
    if as_json:
        _print_findings(draft.mistakes, draft.warnings, rows if live else None, fits, tables)
    else:
        for key, notes in tables.items():
            print(f"{dotted(key)}:", *notes, sep="\n    ")
        for name, fit in fits.items():
            print(f"{dotted(('pump_types', name))}: {_fit_in_words(fit)}")
        if checked_live:
            _print_readings(rows)
        for warning in draft.warnings:
            print(f"Warning: {warning.describe(site)}")
    if sound is None:
        typer.echo(listing(site, draft.mistakes), err=True)
        raise typer.Exit(BAD_INPUT)
    if draft.mistakes:
        if not as_json:
            print(*(finding.describe(site) for finding in draft.mistakes), sep="\n")
            print(f"{site}: {counted(len(draft.mistakes), 'finding')}. Nothing was written.")
        raise typer.Exit(_CHECK_FAILED)
    if not as_json:
        counts = {"station": len(sound.stations), "pump": len(sound.pumps()), "dictating point": len(sound.points)}
        contents = ", ".join(counted(number, noun) for noun, number in counts.items())
        print(f"{site}: no mistakes. {sound.name}: {contents}, {sound.control.mode} mode.")
        if live:
            print("Nothing was written. Compare each value with the device's display.")


def _live_rows(draft: "SiteDraft", wait_s: float) -> list["CheckedInput"]:
    """Reads the devices, and adds what is wrong to the draft's mistakes, where each gets its line."""
    import asyncio

    from controller.commissioning.live.live_check import check_live

    check = asyncio.run(check_live(draft.accept(), wait_s, lambda line: typer.echo(line, err=True)))
    draft.add(check.findings)
    return check.rows


def _print_readings(rows: Sequence["CheckedInput"]) -> None:
    table = [("Key", "Source", "Raw", "Value", "State")]
    for row in rows:
        value = "" if row.value is None else f"{row.value:.5g} {row.unit}"
        table.append((dotted(row.key[1:]), row.source, row.raw, value, row.state if row.ok else f"! {row.state}"))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        print("  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip())
    print("", *(line for row in rows for line in row.message_lines()), sep="\n")


def _fit_in_words(fit: "CatalogueFit") -> str:
    head, power = (f"{100 * e.share:.2f} % at {e.flow_l_s:.4g} L/s" for e in (fit.head_error, fit.power_error))
    text = f"the fit's worst error is {head} in head, and {power} in power."
    if hump := fit.curve.hump:
        text += (
            f"\n    The curve has a hump. At rated speed, staging avoids flows under {hump.end_l_s:.3g} L/s, "
            f"and under {hump.peak_l_s:.3g} L/s a lone pump may surge."
        )
    return text


def _fit_as_json(fit: "CatalogueFit") -> dict[str, object]:
    hump = fit.curve.hump
    return {
        "worst_head_error": fit.head_error._asdict(),
        "worst_power_error": fit.power_error._asdict(),
        "shutoff_head_m": fit.curve.true_head(0.0),
        "peak_head_m": fit.curve.shutoff_m,
        "hump_end_l_s": hump and hump.end_l_s,
    }


def _print_findings(
    mistakes: list[Mistake],
    warnings: list[Mistake],
    rows: Sequence["CheckedInput"] | None,
    fits: Mapping[str, "CatalogueFit"],
    tables: Mapping[Key, list[str]],
) -> None:
    def entries(findings: list[Mistake]) -> list[dict[str, object]]:
        return [each._asdict() | {"key": dotted(each.key), "file": each.file and str(each.file)} for each in findings]

    result = {"ok": not mistakes, "mistakes": entries(mistakes), "warnings": entries(warnings)}
    if fits:
        result["catalogues"] = {name: _fit_as_json(fit) for name, fit in fits.items()}
    if tables:
        result["tables"] = {dotted(key): notes for key, notes in tables.items()}
    if rows is not None:
        result["readings"] = [row._asdict() | {"key": dotted(row.key)} for row in rows]
    print_json(result)
