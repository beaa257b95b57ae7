"""The latest entries of the audit trail."""

from datetime import datetime
from zoneinfo import ZoneInfo

from fastapi import APIRouter
from pydantic import BaseModel, Field

from controller.service.daemon import Daemon


class AuditRow(BaseModel):
    time: datetime
    who: str
    where: str
    action: str = Field(description="A code, such as acknowledge or login-refused")
    subject: str
    text: str


class Audit(BaseModel):
    entries: list[AuditRow] = Field(description="The newest first")


def audit_routes(daemon: Daemon) -> APIRouter:
    router = APIRouter()

    @router.get("/api/audit")
    async def audit() -> Audit:
        """Who did what, and from where: the latest 200 entries. `freehead history export` gives them all."""
        zone, rows = ZoneInfo(daemon.site.timezone), []
        for wall_s, who, where, action, subject, text in sorted(daemon.audit.latest, key=lambda each: each.wall_s):
            time = datetime.fromtimestamp(int(wall_s), zone)
            rows.append(AuditRow(time=time, who=who, where=where, action=action, subject=subject, text=text))
        return Audit(entries=rows[::-1])

    return router
