import shutil
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from controller.control.outcome import Priority
from controller.service.acknowledgements import ACKNOWLEDGED_FILE, Acknowledgements
from tests.support.served import AUTHORISED, served
from tests.support.sites import bobrovytsia

SITE = bobrovytsia()


def started(folder, wall_s):
    clock = SimpleNamespace(now=0.0, wall=lambda: datetime.fromtimestamp(1e9 + wall_s + clock.now, UTC))
    clock.monotonic = lambda: clock.now
    return Acknowledgements(SimpleNamespace(clock=clock, site=SITE, state_dir=folder)), clock


@pytest.mark.parametrize(
    ("away_s", "back_after_s", "kept"),
    [(5, 60, True), (5, 89, True), (5, 91, False), (3500, 60, True), (3700, 60, False), (-9e4, 60, False)],
)
async def test_only_the_same_occurrence_stays_acknowledged(tmp_path, away_s, back_after_s, kept):
    before, clock = started(tmp_path, 0)
    alarm = ("low-pressure", "hill", 0.0)  # its on-delay is 60 s
    before.add({alarm})
    clock.now = 86_400.0
    before.follow([alarm], clock.now)
    await before.saved()
    after, _ = started(tmp_path, clock.now + away_s)
    for now in range(back_after_s):
        after.follow([], now)
    after.follow([("low-pressure", "hill", 1.0), ("low-pressure", "dale", 1.0)], back_after_s)
    assert after.standing == ({("low-pressure", "hill", 1.0)} if kept else set())
    after.follow([], back_after_s + 1)
    after.follow([("low-pressure", "hill", 2.0)], back_after_s + 2)
    assert not after.standing
    await after.saved()


async def test_an_acknowledgement_is_on_the_disk_when_it_is_answered(tmp_path):
    (tmp_path / "second").mkdir()
    for run in ("first", "second"):
        async with served(SITE, tmp_path / run) as loop:
            loop.daemon.alarms.set("drill", Priority.HIGH, "a drill", loop.monotonic())
            await loop.run(1)
            if run == "first":
                alarm = {"code": "drill", "subject": SITE.name}
                await loop.client.post("/api/alarms/acknowledge", json=alarm, headers=AUTHORISED)
                shutil.copy(tmp_path / run / ACKNOWLEDGED_FILE, tmp_path / "second")
            assert [alarm["acknowledged"] for alarm in (await loop.get("/api/status"))["alarms"]] == [True]


async def test_another_mistake_in_the_site_file_is_not_acknowledged_after_a_restart(tmp_path):
    seen = []
    for cause in ("one mistake", "one mistake", "another"):
        async with served(SITE, tmp_path) as loop:
            loop.daemon.alarms.set("site-file-broken", Priority.MEDIUM, cause, loop.monotonic())
            await loop.run(1)
            seen += [alarm["acknowledged"] for alarm in (await loop.get("/api/status"))["alarms"]]
            alarm = {"code": "site-file-broken", "subject": SITE.name}
            await loop.client.post("/api/alarms/acknowledge", json=alarm, headers=AUTHORISED)
    assert seen == [False, True, False]
