"""The running daemon's accounts, and who is logged in. Use it in the event loop's thread."""

import asyncio
import secrets
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from hashlib import sha256
from math import ceil
from pathlib import Path
from typing import NamedTuple

from fastapi import HTTPException

from config.errors import InputError
from controller.control.outcome import Priority
from controller.service.audit import Actor
from controller.service.daemon import Daemon
from controller.web.access.accounts_file import ACCOUNTS_FILE, Accounts, Role, read_accounts
from controller.web.access.login_limit import LoginLimit
from controller.web.access.lookout import Lookout
from controller.web.access.passwords import NOBODYS_HASH, password_matches
from controller.web.access.refusals import Refusals

LOGIN_PREFIX = "login-"
_LOOK_EVERY_S = 1.0
_MOST_WAITING = 16  # for the hash: about a second's worth
_MOST_FOR_ACCOUNT = 32


class Login(NamedTuple):
    actor: Actor
    role: Role
    ends: float  # on the clock's monotonic scale
    expires: datetime


class Logins:
    """`required` is whether reading needs a login. Once there have been accounts, it stays so until a restart."""

    def __init__(self, daemon: Daemon, directory: Path | None, lasts_s: float, *, required: bool = False) -> None:
        self._daemon, self._directory, self._lasts_s = daemon, directory, lasts_s
        self._had_accounts = required
        self._accounts: Accounts = {}
        self._usable = False
        self.required = True  # until the disk has said otherwise
        self._logins: dict[bytes, Login] = {}  # by the token's digest, the oldest first
        self._limit = LoginLimit()
        # Apart, so that a flood of made-up names does not hide what is tried on an account, or by one.
        self._of_accounts, self._of_strangers = (Refusals(daemon.audit, daemon.site.name) for _ in range(2))
        self._hasher = ThreadPoolExecutor(1, "passwords")
        self._turn, self._waiting = asyncio.Lock(), 0
        self._lookout = Lookout("accounts", self._read, self._take, _LOOK_EVERY_S)

    async def refresh(self) -> None:
        await self._lookout.look_now()

    async def close(self) -> None:
        await self._lookout.close()
        self._hasher.shutdown(wait=False)
        self._sum_up(at_once=True)

    def find(self, token: str) -> Login | None:
        login = self._logins.get(_digest(token))
        return login if login and self._now() < login.ends else None

    def refuse(self, actor: Actor, action: str, text: str) -> None:
        refusals = self._of_accounts if actor.who in self._accounts else self._of_strangers
        refusals.add(actor, action, text, self._now())

    async def log_in(self, name: str, password: str, address: str) -> tuple[str, Login]:
        """Gives the login's token too. Raises HTTPException."""
        if not self.required:
            raise HTTPException(404, "This site has no accounts. Actions need the token.")
        actor = Actor(unicodedata.normalize("NFC", name), address)
        self._admit(actor)
        if self._waiting >= _MOST_WAITING * (2 if self._limit.is_familiar(*actor) else 1):
            raise self._refused(actor, 429, "too many logins are waiting", wait_s=1)
        self._waiting += 1
        try:
            async with self._turn:
                self._admit(actor)  # those ahead may have used up the tries
                role = await self._check(actor, password)
        finally:
            self._waiting -= 1
        own = [key for key, login in self._logins.items() if login.actor.who == actor.who]
        if len(own) >= _MOST_FOR_ACCOUNT:
            self._end(own[0], "the account has too many logins, and its oldest is ended")
        token = LOGIN_PREFIX + secrets.token_urlsafe(32)
        expires = self._daemon.clock.wall() + timedelta(seconds=self._lasts_s)
        self._logins[_digest(token)] = login = Login(actor, role, self._now() + self._lasts_s, expires)
        self._daemon.audit.add(actor, "login", self._daemon.site.name, f"logged in as {role}")
        return token, login

    def log_out(self, token: str, actor: Actor) -> None:
        if self._logins.pop(_digest(token), None):
            self._daemon.audit.add(actor, "logout", self._daemon.site.name, "logged out")

    def _admit(self, actor: Actor) -> None:
        if not self._usable:
            raise self._refused(actor, 503, f"{ACCOUNTS_FILE} cannot be used; the daemon's log says why")
        if wait_s := self._limit.wait_s(actor.who, actor.where, self._now()):
            raise self._refused(actor, 429, "too many logins have failed", ceil(wait_s))

    async def _check(self, actor: Actor, password: str) -> Role:
        account = self._accounts.get(actor.who)
        hashed = account.password_hash if account else NOBODYS_HASH
        matches = await asyncio.get_running_loop().run_in_executor(self._hasher, password_matches, hashed, password)
        if not matches or account is None or account != self._accounts.get(actor.who):  # changed meanwhile
            self._limit.failed(actor.who, actor.where, self._now())
            raise self._refused(actor, 401, "the name or the password is wrong")
        self._limit.succeeded(*actor)
        return account.role

    def _refused(self, actor: Actor, status: int, cause: str, wait_s: int = 0) -> HTTPException:
        self.refuse(actor, "login-refused", f"login refused: {cause}")
        if wait_s:
            detail = f"Login refused: {cause}. Try again in {wait_s} s."
            return HTTPException(status, detail, {"retry-after": str(wait_s)})
        return HTTPException(status, f"Login refused: {cause}.", {"www-authenticate": "Bearer"})

    def _read(self) -> Accounts | None:
        return None if self._directory is None else read_accounts(self._directory)

    def _take(self, found: Accounts | Exception | None) -> None:
        if found is None and self._had_accounts:
            found = InputError(f"{ACCOUNTS_FILE} is gone. Add accounts, or restart the daemon to do without them.")
        cause = f"nobody can log in; control goes on. {found}" if isinstance(found, Exception) else None
        self._daemon.alarms.set("accounts-unusable", Priority.MEDIUM, cause, self._now())
        before, self._accounts = self._accounts, found if isinstance(found, dict) else {}
        self._usable, self.required = isinstance(found, dict), found is not None
        self._had_accounts |= self._usable
        changed = {name for name in before | self._accounts if before.get(name) != self._accounts.get(name)}
        for name in changed:
            self._limit.forgive(name)
        for key, login in list(self._logins.items()):
            if login.actor.who in changed:
                self._end(key, f"the login is ended: the account is {'unreadable' if cause else 'changed or removed'}")
            elif self._now() >= login.ends:
                self._end(key, "the login has expired")
        self._sum_up()

    def _sum_up(self, *, at_once: bool = False) -> None:
        for refusals in (self._of_accounts, self._of_strangers):
            refusals.sum_up(self._now(), at_once=at_once)

    def _end(self, key: bytes, text: str) -> None:
        self._daemon.audit.add(self._logins.pop(key).actor, "logout", self._daemon.site.name, text)

    def _now(self) -> float:
        return self._daemon.clock.monotonic()


def _digest(token: str) -> bytes:
    """Looking a digest up takes a time that tells nothing of the tokens."""
    return sha256(token.encode()).digest()
