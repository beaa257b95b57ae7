"""The settings that an operator may change: targets, the mode, and pumps' service."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from config.errors import InputError
from config.ids import PumpId
from config.mistakes import dotted
from config.toml.rewrite import Scalar
from controller.reports.shown_units import ShownUnits
from controller.service.audit import Actor
from controller.service.site_watch import UnwritableSiteError
from controller.web.api_schema import Message
from controller.web.change_effects import Effect, mode_effect, service_effect, switchable, target_effect
from controller.web.guard import actor_of
from controller.web.live import Live

_CYCLE_PATIENCE_S = 5.0  # the page gives up after 10 s
_NO_FILE = "This daemon does not run from a site file, so its settings cannot be changed."

Mode = Literal["advisory", "auto"]


class Changeable(BaseModel):
    effect: str = Field(description="What a change will do")
    warning: str | None
    refusal: str | None = Field(description="Why a change would be refused now")


class TargetSetting(Changeable):
    point: str
    target_surplus_m: float
    limits_m: tuple[float, float]


class ModeSetting(Changeable):
    mode: Mode


class ServiceSetting(Changeable):
    station: str
    pump: str
    in_service: bool


class OpenSettings(BaseModel):
    version: str = Field(description="Changes whenever the site file does")
    refusal: str | None = Field(description="Why nothing can be changed now")
    targets: list[TargetSetting]
    mode: ModeSetting | None
    pumps: list[ServiceSetting]


class ChangeRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    version: str | None = Field(None, description="If given, the change is refused unless the file is still that one")


class TargetRequest(ChangeRequest):
    point: str
    target_surplus_m: float


class ModeRequest(ChangeRequest):
    mode: Mode


class ServiceRequest(ChangeRequest):
    station: str
    pump: str
    in_service: bool


class ChangeAnswer(BaseModel):
    detail: str
    old: bool | float | str
    new: bool | float | str
    warning: str | None
    version: str


class _Vetted(NamedTuple):
    old: Scalar
    effect: Effect


class _SettingsDesk:
    """Judges each change against the site that runs, one at a time."""

    def __init__(self, live: Live) -> None:
        self._live, self._daemon = live, live.daemon
        self._turn, self._cycled = asyncio.Lock(), asyncio.Event()
        live.daemon.listen(lambda _: self._cycled.set())

    async def listing(self) -> OpenSettings:
        watch = self._daemon.site_watch
        refusal = await watch.hindrance() if watch else _NO_FILE
        site = self._daemon.site
        targets = [
            TargetSetting(
                point=name,
                target_surplus_m=site.points[name].target_surplus_m,
                limits_m=limits,
                **_told(target_effect(site, site.points[name], self._live.now())),
            )
            for name, limits in site.operator.target_surplus_m.items()
            if name in site.points  # a new one waits for a restart
        ]
        pumps = [
            ServiceSetting(station=at, pump=name, in_service=serving, **_told(self._service_effect(PumpId(at, name))))
            for at in (site.stations if site.operator.in_service else ())
            for name, serving in switchable(site, at).items()
        ]
        mode = ModeSetting(mode=site.control.mode, **_told(mode_effect(site))) if site.operator.mode else None
        version = watch.version if watch else ""
        return OpenSettings(version=version, refusal=refusal, targets=targets, mode=mode, pumps=pumps)

    def vet_target(self, name: str, target_m: float) -> _Vetted:
        site = self._daemon.site
        if name not in site.points:
            raise HTTPException(404, "The site has no such point.")
        if name not in site.operator.target_surplus_m:
            raise _not_allowed("the point's range under target_surplus_m")
        low, high = site.operator.target_surplus_m[name]
        if not low <= target_m <= high:
            raise HTTPException(422, f"The site file allows a target from {self._shown(low, high)} here.")
        return _Vetted(site.points[name].target_surplus_m, target_effect(site, site.points[name], self._live.now()))

    def vet_mode(self) -> _Vetted:
        site = self._daemon.site
        if not site.operator.mode:
            raise _not_allowed("mode = true")
        return _Vetted(site.control.mode, mode_effect(site))

    def vet_service(self, pump: PumpId) -> _Vetted:
        site = self._daemon.site
        if pump not in site.pumps():
            raise HTTPException(404, "The site has no such pump.")
        if not site.operator.in_service:
            raise _not_allowed("in_service = true")
        if pump.pump not in switchable(site, pump.station):
            raise HTTPException(409, "Freehead does not command this pump, so it can neither stop nor start it.")
        return _Vetted(site.pumps()[pump].in_service, self._service_effect(pump))

    async def change(
        self, actor: Actor, key: tuple[str, ...], new: Scalar, version: str | None, vet: Callable[[], _Vetted]
    ) -> ChangeAnswer:
        try:
            async with self._turn:
                answer = await self._write(actor, key, new, version, *vet())
        except HTTPException as refusal:
            text = f"not set to {self._shown(new)}. {refusal.detail}"
            self._daemon.audit.add(actor, "change-refused", dotted(key), text)
            raise
        if answer.old != new and not await self._decided_anew():
            answer.detail += " The next control cycle will be the first to use it."
        return answer

    async def _write(
        self, actor: Actor, key: tuple[str, ...], new: Scalar, version: str | None, old: Scalar, effect: Effect
    ) -> ChangeAnswer:
        if (watch := self._daemon.site_watch) is None:
            raise HTTPException(409, _NO_FILE)
        vetted_version, text = watch.version, f"changed from {self._shown(old, new)}"
        try:
            await watch.require(vetted_version if version is None else version)
            if old == new:
                detail = f"It is {self._shown(new)} already, so nothing was written."
                return ChangeAnswer(detail=detail, old=old, new=new, warning=None, version=watch.version)
            if effect.refusal:
                raise HTTPException(409, effect.refusal)
            await watch.write(
                self._daemon, key, new, vetted_version, lambda: self._daemon.note(actor, "change", dotted(key), text)
            )
        except UnwritableSiteError as error:
            raise HTTPException(409, str(error)) from None
        except InputError as error:
            raise HTTPException(422, str(error)) from None
        detail = f"{dotted(key)} is {text}."
        return ChangeAnswer(detail=detail, old=old, new=new, warning=effect.warning, version=watch.version)

    async def _decided_anew(self) -> bool:
        """Waits for a cycle on the new site, so that the status shows it and no command of the old is under way."""
        since, before = self._daemon.clock.monotonic(), self._daemon.latest
        with suppress(TimeoutError):
            async with asyncio.timeout(_CYCLE_PATIENCE_S):
                while (report := self._daemon.latest) is None or report is before or report.now < since:
                    self._cycled.clear()
                    await self._cycled.wait()
                return True
        return False

    def _service_effect(self, pump: PumpId) -> Effect:
        status, model = self._live.status().stations[pump.station], self._live.models()[pump.station]
        return service_effect(self._daemon.site, pump, status, model)

    def _shown(self, *values: Scalar) -> str:
        """One value, or "one to another". A target is given as the file has it, and as the page shows it."""
        if not (targets_m := [value for value in values if isinstance(value, float)]):
            return " to ".join(str(value).lower() for value in values)
        in_file, unit = " to ".join(f"{each:.10g} m" for each in targets_m), ShownUnits.of(self._daemon.site).pressure
        if unit.name == "m":
            return in_file
        return f"{in_file} ({' to '.join(unit.text(each, 2) for each in targets_m)})"


def _told(effect: Effect) -> dict[str, str | None]:
    return {"effect": effect.text, "warning": effect.warning, "refusal": effect.refusal}


def _not_allowed(key: str) -> HTTPException:
    return HTTPException(403, f"The site file does not allow this change. It would need {key} in [operator].")


def settings_routes(live: Live) -> APIRouter:
    desk, router = _SettingsDesk(live), APIRouter()
    # The guard checks who may act; this dependency only describes it in OpenAPI.
    changes = APIRouter(
        prefix="/api/settings",
        dependencies=[Depends(HTTPBearer(auto_error=False))],
        responses={status: {"model": Message} for status in (401, 403, 404, 409)},
    )

    @router.get("/api/settings")
    async def settings() -> OpenSettings:
        """What the site file lets an operator change, and what each change would do."""
        return await desk.listing()

    @changes.post("/target")
    async def set_target(asked: TargetRequest, request: Request) -> ChangeAnswer:
        """Writes a point's target to the site file."""
        key, new = ("points", asked.point, "target_surplus_m"), asked.target_surplus_m + 0.0  # never -0.0
        return await desk.change(actor_of(request), key, new, asked.version, lambda: desk.vet_target(asked.point, new))

    @changes.post("/mode")
    async def set_mode(asked: ModeRequest, request: Request) -> ChangeAnswer:
        """Writes the mode to the site file."""
        return await desk.change(actor_of(request), ("control", "mode"), asked.mode, asked.version, desk.vet_mode)

    @changes.post("/service")
    async def set_service(asked: ServiceRequest, request: Request) -> ChangeAnswer:
        """Writes to the site file whether a pump is in service."""
        pump, key = PumpId(asked.station, asked.pump), ("stations", asked.station, "pumps", asked.pump, "in_service")
        return await desk.change(
            actor_of(request), key, asked.in_service, asked.version, lambda: desk.vet_service(pump)
        )

    router.include_router(changes)
    return router
