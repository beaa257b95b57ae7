"""`freehead run`."""

from pathlib import Path
from typing import Annotated

import typer

StateDirOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Where hours run, starts, lock-outs and the trim are kept. "
        "By default $STATE_DIRECTORY, or else NAME.state beside the site file NAME.toml.",
    ),
]


def run(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    state_dir: StateDirOption = None,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT|off", help="Accepted, but has no effect: nothing is served yet.")
    ] = None,
) -> None:
    """Control the site's pumps until SIGTERM or Ctrl-C, which leave them running."""
    from controller.service.process import run_until_signalled
    from controller.service.state_dir import choose_state_dir

    if http is not None and http != "off":
        _check_address(http)
    if not run_until_signalled(site, choose_state_dir(site, state_dir)):
        raise typer.Exit(1)


def _check_address(address: str) -> None:
    _, colon, port = address.rpartition(":")
    if not (colon and port.isdecimal() and int(port) <= 65535):
        raise typer.BadParameter(
            f"{address!r} is neither HOST:PORT, as in 127.0.0.1:8080, nor off.", param_hint="--http"
        )
