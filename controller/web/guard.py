"""Keeps other web sites out, and actions behind the token."""

import os
import secrets
from collections.abc import Collection
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from controller.service.audit import Actor

TOKEN_FILE = "api-token"

_MOST_BODY_BYTES = 16_384
_HEADERS = {
    # Plotly writes style elements and draws its snapshots through data and blob images.
    "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; font-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "x-frame-options": "DENY",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
}


def stored_token(state_dir: Path) -> str:
    """Made on first use. Raises OSError."""
    path = state_dir / TOKEN_FILE
    if path.is_file() and (token := path.read_text(errors="replace").strip()):
        with suppress(OSError):  # on a read-only disk it still serves
            path.chmod(0o600)
        return token
    path.unlink(missing_ok=True)
    token = secrets.token_urlsafe(24)
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(f"{token}\n")
    return token


def actor_of(request: Request) -> Actor:
    """Who sent a request that the guard has let through."""
    actor: Actor = request.state.actor
    return actor


class Guard:
    """Without a token, every action is refused."""

    def __init__(self, app: ASGIApp, names: Collection[str], token: str | None) -> None:
        self._app, self._token = app, token
        self._names = {"localhost", *(name.strip().lower() for name in names)} - {""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers["cache-control"] = "no-cache" if scope["path"].startswith("/static/") else "no-store"
            await send(message)

        app = self._app
        scope.setdefault("state", {})["actor"] = Actor("the token's holder", (scope.get("client") or ("unknown",))[0])
        if refusal := self._refusal(scope):
            status, detail = refusal
            app = JSONResponse({"detail": detail}, status, {"www-authenticate": "Bearer"} if status == 401 else None)
        await app(scope, receive, send_guarded)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        if not self._is_ours(host):
            return 403, "This host name is not known. Use the IP address, or add the name to FREEHEAD_HTTP_HOSTS."
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and scope["path"] != "/"
        if foreign or headers.get("origin") not in (None, f"http://{host}", f"https://{host}"):
            return 403, "Requests from other web sites are refused."
        if scope["method"] in ("GET", "HEAD"):
            return None
        scheme, _, given = headers.get("authorization", "").partition(" ")
        matches = self._token and secrets.compare_digest(given.strip().encode("latin-1"), self._token.encode())
        if scheme.lower() != "bearer" or not matches:
            return 401, f"This needs the token: FREEHEAD_API_TOKEN, or else {TOKEN_FILE} in the state directory."
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > _MOST_BODY_BYTES:
            return 413, f"The body needs a Content-Length of at most {_MOST_BODY_BYTES} bytes."
        return None

    def _is_ours(self, host: str) -> bool:
        # A site that points its own name at this machine still sends that name, and never an IP address.
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or ip_address(name) is not None
        except ValueError:
            return False
