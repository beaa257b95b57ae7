"""Keeps other web sites out, and lets a request do only what its login or token allows."""

import asyncio
import os
import secrets
from collections.abc import Collection
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import HTTPException
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from controller.service.audit import Actor
from controller.web.access.logins import LOGIN_PREFIX, Logins
from controller.web.request_body import checked_body

TOKEN_FILE = "api-token"
LOGIN_PATH, LOGOUT_PATH = "/api/login", "/api/logout"

_READING = ("GET", "HEAD")
_STRANGERS_PAUSE_S = 0.01
_OPEN_PATHS = ("/", "/healthz")  # with /static/: they tell nothing of the plant
_THE_TOKEN = f"FREEHEAD_API_TOKEN, or else {TOKEN_FILE} in the state directory"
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


def bearer_of(headers: Headers) -> str:
    """Empty if there is none."""
    scheme, _, given = headers.get("authorization", "").partition(" ")
    return given.strip() if scheme.lower() == "bearer" else ""


class Guard:
    """Every method but GET and HEAD is an action. It needs an operator's login or, without accounts, the token."""

    def __init__(self, app: ASGIApp, names: Collection[str], token: str | None, logins: Logins) -> None:
        self._app, self._token, self._logins = app, token, logins
        self._turnstile = asyncio.Lock()
        self._names = {"localhost", *(name.strip().lower() for name in names)} - {""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers["cache-control"] = "no-cache" if scope["path"].startswith("/static/") else "no-store"
            await send(message)

        app, headers = self._app, Headers(scope=scope)
        try:
            self._check_origin(scope, headers)
            actor = await self._admit(scope, headers)
            if scope["method"] not in _READING:
                receive = await checked_body(headers, receive)
                actor = self._actor(scope, headers)  # the login may have ended while the body was on its way
            scope.setdefault("state", {})["actor"] = actor
        except HTTPException as refusal:
            await self._take_turn()
            app = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
        await app(scope, receive, send_guarded)

    async def _take_turn(self) -> None:
        """Logins and refusals go one by one, so that a flood of them leaves the event loop to the control cycle."""
        async with self._turnstile:
            await asyncio.sleep(_STRANGERS_PAUSE_S)

    def _check_origin(self, scope: Scope, headers: Headers) -> None:
        host = headers.get("host", "")
        if not self._is_ours(host):
            cure = "Use the IP address, or add the name to FREEHEAD_HTTP_HOSTS."
            raise HTTPException(403, f"This host name is not known. {cure}")
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and scope["path"] != "/"
        if foreign or headers.get("origin") not in (None, f"http://{host}", f"https://{host}"):
            raise HTTPException(403, "Requests from other web sites are refused.")

    async def _admit(self, scope: Scope, headers: Headers) -> Actor:
        if scope["method"] in _READING and (scope["path"] in _OPEN_PATHS or scope["path"].startswith("/static/")):
            return _stranger(scope)
        if scope["path"] == LOGIN_PATH and scope["method"] not in _READING:
            await self._take_turn()
        await self._logins.refresh()
        return self._actor(scope, headers)

    def _actor(self, scope: Scope, headers: Headers) -> Actor:
        logins, given, stranger = self._logins, bearer_of(headers), _stranger(scope)
        reading, asked = scope["method"] in _READING, f"{scope['method']} {scope['path']}"[:100]
        if scope["path"] == LOGIN_PATH or (reading and not logins.required):
            return stranger
        if login := logins.find(given):
            actor = stranger._replace(who=login.actor.who)
            if reading or login.role == "operator" or scope["path"] == LOGOUT_PATH:
                return actor
            logins.refuse(actor, "action-refused", f"{asked} is refused to a {login.role}")
            raise HTTPException(403, f"This needs an operator, and {actor.who} is a {login.role}.")
        if self._token and secrets.compare_digest(given.encode("latin-1"), self._token.encode(errors="replace")):
            actor = stranger._replace(who="the token's holder")
            if reading or not logins.required:
                return actor
            logins.refuse(actor, "action-refused", f"{asked} is refused: with accounts, the token only reads")
            raise HTTPException(403, f"With accounts, the token only reads. Log in as an operator at {LOGIN_PATH}.")
        # A page that has no login yet, or one that has ended, is no attempt on anything.
        if not reading or (given and not given.startswith(LOGIN_PREFIX)):
            cause = "the token is wrong, or its login has ended" if given else "there is no token"
            logins.refuse(stranger, "token-refused", f"{asked} is refused: {cause}")
        needed = f"a login at {LOGIN_PATH}" if logins.required else f"the token: {_THE_TOKEN}"
        raise HTTPException(401, f"This needs {needed}.", {"www-authenticate": "Bearer"})

    def _is_ours(self, host: str) -> bool:
        # A site that points its own name at this machine still sends that name, and never an IP address.
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or ip_address(name) is not None
        except ValueError:
            return False


def _stranger(scope: Scope) -> Actor:
    return Actor("unknown", (scope.get("client") or ("unknown",))[0])
