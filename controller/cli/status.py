"""`freehead status`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError
from controller.cli.output import JsonOption, print_json
from controller.web.address import DEFAULT_ADDRESS, parse_address, url_of

if TYPE_CHECKING:
    from http.client import HTTPConnection

_TIMEOUT_S = 10.0


class _NotAdmittedError(Exception):
    pass


def status(
    http: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where the daemon serves; https://HOST:PORT for TLS.")
    ] = DEFAULT_ADDRESS,
    tls_ca: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Use TLS, and trust this PEM certificate: the daemon's, or its issuer's."),
    ] = None,
    user: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Log in, with a password from a prompt or standard input. "
            "Otherwise a site with accounts is read with FREEHEAD_API_TOKEN.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show what a running daemon sees and does. Exits with 1 if it cannot be reached or has stalled."""
    from contextlib import closing
    from http.client import HTTPException

    from controller.web.api_schema import Status

    tls = tls_ca is not None or http.startswith("https://")
    host, port = parse_address(http.removeprefix("https://" if tls else "http://").removesuffix("/"))
    try:
        with closing(_connection(host, port, tls, tls_ca)) as connection:
            answer = _fetch(connection) if user is None else _fetch_as(user, connection)
        now = Status.model_validate(answer)
    except (OSError, HTTPException, ValueError, _NotAdmittedError) as error:
        text = f"No status from {url_of(host, port, tls=tls)}: {_explained(error, tls)}"
        if as_json:
            print_json({"error": text})
        print(text, file=sys.stderr)
        raise typer.Exit(1) from None
    if as_json:
        print_json(answer)
    else:
        from controller.web.terminal import print_status

        print_status(now)
    if now.stalled:
        raise typer.Exit(1)


def _connection(host: str, port: int, tls: bool, trusted: Path | None) -> "HTTPConnection":
    import ssl
    from http.client import HTTPConnection, HTTPSConnection

    if not tls:
        return HTTPConnection(host, port, timeout=_TIMEOUT_S)
    try:
        if trusted is not None and not trusted.is_file():
            raise FileNotFoundError
        context = ssl.create_default_context(cafile=trusted)
    except OSError:
        raise InputError(f"--tls-ca {trusted} is not a readable certificate in PEM form.") from None
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # the daemon's own certificate will do
    return HTTPSConnection(host, port, timeout=_TIMEOUT_S, context=context)


def _fetch(connection: "HTTPConnection") -> Any:
    try:
        return _ask(connection, "GET", "/api/status")
    except _NotAdmittedError:  # the token goes only where it is asked for
        from config.secrets import Secrets

        if (token := Secrets().api_token) is None:
            raise
        return _ask(connection, "GET", "/api/status", token.get_secret_value().strip())


def _fetch_as(user: str, connection: "HTTPConnection") -> Any:
    from controller.cli.password_entry import read_password

    body = json.dumps({"name": user, "password": read_password(user)})
    login = _ask(connection, "POST", "/api/login", body=body)
    if not (isinstance(login, dict) and isinstance(token := login.get("token"), str)):
        raise ValueError("no login")
    answer = _ask(connection, "GET", "/api/status", token)
    _ask(connection, "POST", "/api/logout", token)
    return answer


def _ask(connection: "HTTPConnection", method: str, path: str, token: str = "", body: str | None = None) -> Any:
    headers = {"Content-Type": b"application/json"} if body else {}
    connection.request(method, path, body, headers | ({"Authorization": f"Bearer {token}".encode()} if token else {}))
    response = connection.getresponse()
    text = response.read()
    if response.status == 200:
        return json.loads(text)
    if body and isinstance(refusal := json.loads(text), dict):
        raise _NotAdmittedError(refusal.get("detail"))
    if response.status == 401:
        cause = "the token is refused" if token else "the site has accounts"
        raise _NotAdmittedError(f"{cause}. Give --user NAME, or set FREEHEAD_API_TOKEN to the daemon's token.")
    raise ConnectionError(f"it answers HTTP {response.status}")


def _explained(error: Exception, tls: bool) -> str:
    import ssl

    if isinstance(error, _NotAdmittedError):
        return str(error)
    if isinstance(error, ssl.SSLCertVerificationError):
        cure = "Name it or its issuer with --tls-ca, and use a host name that it lists."
        return f"its certificate is not accepted ({error.verify_message}). {cure}"
    if isinstance(error, ssl.SSLError):
        return f"TLS fails ({error.reason}). Was `freehead run` given --tls-cert?"
    cause = error.strerror or str(error) if isinstance(error, OSError) else "the answer is not Freehead's status"
    hint = "" if tls or isinstance(error, ConnectionRefusedError) else " If it serves TLS, give https://HOST:PORT."
    return f"{cause}. Is `freehead run` running, with this --http?{hint}"
