"""The HTTP server, as a companion of the daemon. No trouble of its own stops the control."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from functools import partial
from pathlib import Path

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from config.errors import InputError
from config.secrets import Secrets
from config.units import SECONDS_PER_HOUR
from controller.control.outcome import Priority
from controller.service.daemon import Daemon
from controller.web.access.accounts_file import ACCOUNTS_FILE
from controller.web.access.certificate import ServerCertificate, TlsFiles
from controller.web.access.logins import Logins
from controller.web.access.passwords import SHORTEST_TOKEN, weakness
from controller.web.access.tls_listener import accept_over_tls
from controller.web.address import DEFAULT_LOGIN_HOURS, is_loopback, url_of
from controller.web.app import new_app
from controller.web.archive import Archive
from controller.web.guard import TOKEN_FILE, Guard, stored_token
from controller.web.live import Live
from drivers.logger import log_line

_RETRY_S = 5.0
_MOST_LOGIN_HOURS = 720
_MOST_CONNECTIONS = 400  # leaves file descriptors for the field links


class _Uvicorn(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # they are the daemon's


class HttpServer:
    """A `Companion`. `url` is None until it listens, and `token` is the one that actions need."""

    def __init__(
        self, host: str, port: int, token: str | None, tls: TlsFiles | None, login_s: float, state_dir: Path | None
    ) -> None:
        self._host, self._port, self._tls, self._login_s, self._state_dir = host, port, tls, login_s, state_dir
        self._needs_accounts = not token and not is_loopback(host)
        self._certificate: ServerCertificate | None = None
        self.token = token
        self.url: str | None = None

    @asynccontextmanager
    async def __call__(self, daemon: Daemon) -> AsyncIterator["HttpServer"]:
        self.token = self.token or _generated_token(daemon)
        if self.token and (flaw := weakness(self.token, SHORTEST_TOKEN)):
            cure = "Set FREEHEAD_API_TOKEN to a long random text, such as `openssl rand -hex 24` prints, and restart"
            cause = f"the API's token is easy to guess: {flaw}. {cure}"
            daemon.alarms.set("weak-token", Priority.MEDIUM, cause, daemon.clock.monotonic())
        async with AsyncExitStack() as parts:
            logins = Logins(daemon, self._state_dir or daemon.state_dir, self._login_s, required=self._needs_accounts)
            parts.push_async_callback(logins.close)
            await logins.refresh()
            if self._tls is not None:
                self._certificate = ServerCertificate(daemon, self._tls)
                parts.push_async_callback(self._certificate.lookout.close)
                await self._certificate.lookout.look_now()
            elif logins.required and not is_loopback(self._host):
                text = "passwords cross the network unencrypted; give --tls-cert and --tls-key"
                log_line(daemon.site.name, text, warning=True)
            await parts.enter_async_context(self._serving(daemon, logins))
            yield self

    @asynccontextmanager
    async def _serving(self, daemon: Daemon, logins: Logins) -> AsyncIterator[None]:
        live = Live(daemon)
        archive = Archive(live)
        names = [self._host, socket.gethostname(), *os.environ.get("FREEHEAD_HTTP_HOSTS", "").split(",")]
        config = uvicorn.Config(
            Guard(new_app(live, archive, logins), names, self.token, logins),
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            limit_concurrency=_MOST_CONNECTIONS,
            timeout_graceful_shutdown=1,
        )
        server = _Uvicorn(config)
        serving = asyncio.create_task(self._serve(server, daemon, self._listen(daemon)))
        try:
            yield
        finally:
            server.should_exit = True
            if self.url is None:
                serving.cancel()
            await archive.close()
            with suppress(asyncio.CancelledError):
                await serving

    async def _serve(self, server: _Uvicorn, daemon: Daemon, listener: socket.socket | None) -> None:
        while listener is None:
            await asyncio.sleep(_RETRY_S)
            listener = self._listen(daemon)
        with listener:
            if self._certificate is None:
                await server.serve([listener])
                return
            protocol = partial(H11Protocol, server.config, server.server_state, {})
            async with asyncio.TaskGroup() as tasks:
                accepting = tasks.create_task(accept_over_tls(listener, self._certificate.context, protocol))
                await server.serve([])
                accepting.cancel()

    def _listen(self, daemon: Daemon) -> socket.socket | None:
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        listener = trouble = None
        tls = self._certificate is not None
        if self._certificate is not None and self._certificate.trouble:
            trouble = f"({self._certificate.trouble}); control goes on. Mend the files of --tls-cert and --tls-key"
        else:
            try:
                listener = socket.create_server((self._host, self._port), family=family)
            except OSError as error:
                trouble = f"({error.strerror}); control goes on. Free the port, or name another with --http"
        if listener is not None:
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.url = url_of(self._host, listener.getsockname()[1], tls=tls)
            log_line(daemon.site.name, f"the operator page is at {self.url}")
        wanted = url_of(self._host, self._port, tls=tls)
        cause = trouble and f"the operator page and the API cannot be served at {wanted} {trouble}"
        daemon.alarms.set("no-http", Priority.MEDIUM, cause, daemon.clock.monotonic())
        return listener


def serving_http(
    host: str,
    port: int,
    *,
    token: str | None = None,
    tls: TlsFiles | None = None,
    login_hours: float = DEFAULT_LOGIN_HOURS,
    state_dir: Path | None = None,
) -> HttpServer:
    """Port 0 takes a free one. Raises InputError beyond loopback, without a token or accounts in `state_dir`."""
    if not 0 < login_hours <= _MOST_LOGIN_HOURS:
        raise InputError(f"--login-hours is {login_hours:g}. Give more than 0, and at most {_MOST_LOGIN_HOURS}.")
    if not token and (secret := Secrets().api_token) is not None:
        token = secret.get_secret_value().strip()
    if not token and not is_loopback(host) and not (state_dir and os.path.lexists(state_dir / ACCOUNTS_FILE)):
        raise InputError(
            f"--http {host}:{port} can be reached from other machines, so it needs a token or accounts. "
            "Set FREEHEAD_API_TOKEN to a long random text, run `freehead account add`, or serve on 127.0.0.1."
        )
    return HttpServer(host, port, token, tls, login_hours * SECONDS_PER_HOUR, state_dir)


def _generated_token(daemon: Daemon) -> str | None:
    if daemon.state_dir is None:
        return None
    try:
        token = stored_token(daemon.state_dir)
    except OSError as error:
        text = f"{TOKEN_FILE} cannot be kept ({error.strerror}), so the API refuses actions; set FREEHEAD_API_TOKEN"
        log_line(daemon.site.name, text, warning=True)
        return None
    log_line(daemon.site.name, f"the API's token is in {daemon.state_dir / TOKEN_FILE}")
    return token
