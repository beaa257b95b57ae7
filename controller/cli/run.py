"""`freehead run`."""

from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError
from controller.web.address import DEFAULT_ADDRESS, DEFAULT_LOGIN_HOURS, parse_address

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
        str,
        typer.Option(
            metavar="HOST:PORT|off",
            help="Where the operator page and the API are served. "
            "Beyond loopback it needs FREEHEAD_API_TOKEN or accounts.",
        ),
    ] = DEFAULT_ADDRESS,
    tls_cert: Annotated[
        str | None,
        typer.Option(metavar="FILE", envvar="FREEHEAD_TLS_CERT", help="Serve only HTTPS, with this PEM certificate."),
    ] = None,
    tls_key: Annotated[
        str | None,
        typer.Option(metavar="FILE", envvar="FREEHEAD_TLS_KEY", help="Its key, unless the same file holds it."),
    ] = None,
    login_hours: Annotated[
        float, typer.Option(metavar="HOURS", envvar="FREEHEAD_LOGIN_HOURS", help="How long a login lasts.")
    ] = DEFAULT_LOGIN_HOURS,
) -> None:
    """Control the site's pumps until SIGTERM or Ctrl-C, which leave them running."""
    from controller.service.daemon import Companion
    from controller.service.notify.webhook import posting_alarms
    from controller.service.process import run_until_signalled
    from controller.service.storage.state_dir import choose_state_dir

    state_dir = choose_state_dir(site, state_dir)
    companions: list[Companion] = [posting_alarms]
    if http != "off":
        from controller.web.access.certificate import TlsFiles
        from controller.web.server import serving_http

        if tls_key is not None and tls_cert is None:
            raise InputError("--tls-key needs its certificate. Give --tls-cert too.")
        tls = None if tls_cert is None else TlsFiles(Path(tls_cert), Path(tls_key or tls_cert))
        companions.append(serving_http(*parse_address(http), tls=tls, login_hours=login_hours, state_dir=state_dir))
    if not run_until_signalled(site, state_dir, companions):
        raise typer.Exit(1)
