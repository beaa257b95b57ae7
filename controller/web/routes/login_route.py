"""Logging in and out."""

from datetime import datetime
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Request, Response
from fastapi.exception_handlers import request_validation_exception_handler
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field

from controller.service.daemon import Daemon
from controller.web.access.accounts_file import Role
from controller.web.access.logins import Login, Logins
from controller.web.api_schema import Message
from controller.web.guard import LOGIN_PATH, LOGOUT_PATH, actor_of, bearer_of

_LONGEST_NAME = 64


class NameAndPassword(BaseModel):
    name: str
    password: str


class LoginStatus(BaseModel):
    accounts: bool = Field(description="Whether the site has accounts, so that reading needs a login")
    name: str | None = None
    role: Role | None = None
    expires: datetime | None = None


class NewLogin(LoginStatus):
    token: str = Field(description="To be sent as a bearer token")


async def refuse_body(request: Request, error: RequestValidationError) -> Response:
    """FastAPI's own answer, except that a login's body is not quoted: a script would log the password."""
    if request.scope["path"] == LOGIN_PATH:
        error = RequestValidationError([{key: each[key] for key in ("type", "loc", "msg")} for each in error.errors()])
    return await request_validation_exception_handler(request, error)


def login_routes(daemon: Daemon, logins: Logins) -> APIRouter:
    router = APIRouter()

    def status_of(login: Login | None) -> LoginStatus:
        if login is None:
            return LoginStatus(accounts=logins.required)
        expires = login.expires.astimezone(ZoneInfo(daemon.site.timezone)).replace(microsecond=0)
        return LoginStatus(accounts=True, name=login.actor.who, role=login.role, expires=expires)

    @router.get(LOGIN_PATH)
    async def who(request: Request) -> LoginStatus:
        """Whose login the bearer token is, if anybody's."""
        return status_of(logins.find(bearer_of(request.headers)))

    @router.post(LOGIN_PATH, responses={status: {"model": Message} for status in (401, 404, 429, 503)})
    async def log_in(given: NameAndPassword, request: Request) -> NewLogin:
        """401 for a wrong name or password, and 429 after too many."""
        name = given.name[: _LONGEST_NAME + 1]  # still no account's, and cheap to remember
        token, login = await logins.log_in(name, given.password, actor_of(request).where)
        return NewLogin(token=token, **dict(status_of(login)))

    @router.post(LOGOUT_PATH, responses={401: {"model": Message}})
    async def log_out(request: Request) -> Message:
        """Ends the login whose token is sent."""
        logins.log_out(bearer_of(request.headers), actor_of(request))
        return Message(detail="You are logged out.")

    return router
