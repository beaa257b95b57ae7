"""The web application: its routes for the plant, and the page."""

from importlib.metadata import version
from importlib.util import find_spec
from math import ceil
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, PlainTextResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles

from config.ids import PumpId
from controller.web import api_schema as schema
from controller.web import metrics
from controller.web.access.logins import Logins
from controller.web.archive import Archive, UnavailableError
from controller.web.guard import actor_of
from controller.web.live import Live
from controller.web.routes.audit_route import audit_routes
from controller.web.routes.login_route import login_routes, refuse_body
from controller.web.routes.settings_route import settings_routes

_STATIC = Path(__file__).with_name("static")
_MOST_HOURS = 31 * 24


def new_app(live: Live, archive: Archive, logins: Logins) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="Freehead", version=version("freehead"), docs_url=None, redoc_url=None)
    for router in (_present(live), _past(archive), _actions(live), audit_routes(live.daemon), _page()):
        app.include_router(router)
    app.include_router(login_routes(live.daemon, logins))
    app.include_router(settings_routes(live))
    app.exception_handler(RequestValidationError)(refuse_body)
    app.mount("/static", StaticFiles(directory=_STATIC, check_dir=False))
    return app


def _json(body: bytes | str, status: int = 200) -> Response:
    return Response(body, status, media_type="application/json")


def _present(live: Live) -> APIRouter:
    router = APIRouter()

    @router.get("/api/status", response_model=schema.Status)
    async def status() -> Response:
        """The plant at the last cycle, what was decided, and why."""
        cycle = live.once_a_cycle("status", lambda: live.status().model_dump_json())
        # Two objects are joined, since the cycle's age must go on growing when the cycles stop.
        return _json(live.health().model_dump_json().encode()[:-1] + b"," + cycle[1:])

    @router.get("/api/curves", response_model=schema.Curves)
    async def curves() -> Response:
        """Each station's pump curves and required head."""
        return _json(live.once_a_cycle("curves", lambda: live.curves().model_dump_json()))

    @router.head("/healthz", include_in_schema=False)
    @router.get("/healthz", response_model=schema.Health, responses={503: {"model": schema.Health}})
    async def health() -> Response:
        """503 before the first cycle, and when the cycle has stalled."""
        now = live.health()
        return _json(now.model_dump_json(), 503 if now.stalled or now.cycle_age_s is None else 200)

    @router.get("/metrics", response_class=PlainTextResponse)
    async def prometheus() -> Response:
        """The status, for Prometheus."""
        cycle = live.once_a_cycle("metrics", lambda: metrics.cycle_metrics(live.status()))
        return Response(metrics.health_metrics(live.health()).encode() + cycle, media_type=metrics.CONTENT_TYPE)

    return router


def _past(archive: Archive) -> APIRouter:
    router = APIRouter(prefix="/api", responses={503: {"model": schema.Message}})

    async def ask(name: str, *options: int) -> Response:
        try:
            return _json(await archive.ask(name, *options))
        except UnavailableError as error:
            raise HTTPException(503, str(error)) from None

    @router.get("/trends", response_model=schema.Trends)
    async def trends(hours: Annotated[float, Query(ge=1, le=_MOST_HOURS)] = 24) -> Response:
        """Means and extremes up to now, in at most 360 steps. The hours are rounded up."""
        return await ask("trends", ceil(hours))

    @router.get("/today", response_model=schema.Today)
    async def today() -> Response:
        """Energy, cost, volume and saving since the site's midnight."""
        return await ask("today")

    @router.get("/plan", response_model=schema.Plan)
    async def plan() -> Response:
        """The plan against what happened today."""
        return await ask("plan")

    return router


def _actions(live: Live) -> APIRouter:
    # The guard checks the token or the login; this dependency only describes it in OpenAPI.
    router = APIRouter(
        prefix="/api",
        dependencies=[Depends(HTTPBearer(auto_error=False))],
        responses={401: {"model": schema.Message}, 404: {"model": schema.Message}},
    )

    @router.post("/alarms/acknowledge")
    async def acknowledge(alarm: schema.AlarmName, request: Request) -> schema.Message:
        """It lasts until the alarm clears."""
        if not live.acknowledge(alarm.code, alarm.subject, actor_of(request)):
            raise HTTPException(404, "No such alarm stands. It may have cleared.")
        await live.acknowledged.saved()
        return schema.Message(detail="The alarm is acknowledged.")

    @router.post("/pumps/reset", responses={409: {"model": schema.Message}})
    async def reset(name: schema.PumpName, request: Request) -> schema.Message:
        """Clears a pump's lock-out, after which it may start."""
        pump = PumpId(name.station, name.pump)
        if pump not in live.daemon.site.pumps():
            raise HTTPException(404, "The site has no such pump.")
        if live.status().stations[pump.station].pumps[pump.pump].lock_out is None:
            raise HTTPException(409, "The pump is not locked out.")
        live.reset(pump, actor_of(request))
        return schema.Message(detail="The lock-out is cleared.")

    return router


def _page() -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    async def index() -> FileResponse:
        return FileResponse(_STATIC / "index.html")

    @router.get("/static/plotly.min.js")
    async def plotly() -> FileResponse:
        package = find_spec("plotly")
        if package is None or package.origin is None:
            raise HTTPException(404, "Plotly is not installed.")
        return FileResponse(Path(package.origin).with_name("package_data") / "plotly.min.js")

    return router
