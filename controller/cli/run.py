"""`freehead run`."""

from pathlib import Path
from typing import Annotated

import typer


def run(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Accepted, but has no effect: nothing is kept on disk yet.")
    ] = None,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT|off", help="Accepted, but has no effect: nothing is served yet.")
    ] = None,
) -> None:
    """Control the site's pumps until SIGTERM or Ctrl-C, which leave them running."""
    from controller.service.process import run_until_signalled
    from controller.site_check import load_checked_site

    if http is not None and http != "off":
        _check_address(http)
    run_until_signalled(load_checked_site(site))


def _check_address(address: str) -> None:
    _, colon, port = address.rpartition(":")
    if not (colon and port.isdecimal() and int(port) <= 65535):
        raise typer.BadParameter(
            f"{address!r} is neither HOST:PORT, as in 127.0.0.1:8080, nor off.", param_hint="--http"
        )
