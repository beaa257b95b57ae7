import asyncio
import errno
import logging
import shutil
import threading
from functools import partial

import pytest

from controller.control.outcome import Priority
from controller.record import RECORD_FILE, Record
from controller.service import kept_file
from controller.service.notify.webhook import OUTBOX_FILE, posting_alarms
from tests.support.alarm_receivers import web_service
from tests.support.influx_servers import wait_until
from tests.support.programs import free_port
from tests.support.served import AUTHORISED, served
from tests.support.sites import bobrovytsia

PROMPT = [partial(posting_alarms, first_wait_s=0.001)]


@pytest.fixture
def service():
    with web_service() as server:
        yield server


def drill(loop, code="drill", cause="a drill", priority=Priority.HIGH):
    loop.daemon.alarms.set(code, priority, cause, loop.monotonic())


async def news(service, count):
    await asyncio.to_thread(wait_until, lambda: len(service.taken) >= count)
    return [(body["code"], body["event"]) for body in service.taken]


def failing(loop):
    return next((alarm.cause for alarm in loop.daemon.latest.alarms if alarm.code == "webhook-failing"), "")


async def until_failing(loop, words):
    while words not in failing(loop):
        await asyncio.sleep(0.01)
        await loop.run(1)


async def test_alarms_arrive_in_order_after_retries_and_never_hold_up_the_cycle(tmp_path, service, monkeypatch):
    monkeypatch.setenv("FREEHEAD_WEBHOOK_TOKEN", "word")
    opened, answers = threading.Event(), [(307, "", {"Location": "/elsewhere"}), (500, "", {})]
    service.answer = lambda _: opened.wait(60) and answers and answers.pop()
    site = bobrovytsia(webhook={"url": service.url, "priority": "high"})
    async with served(site, tmp_path, companions=PROMPT) as loop:
        for cause in ("a drill", None):
            drill(loop, "drill", cause)
            drill(loop, "trifle", cause, Priority.MEDIUM)
            await loop.run(2)
        opened.set()
        assert await news(service, 2) == [("drill", "raised"), ("drill", "cleared")]
    assert [got.headers["Authorization"] for got in service.tried] == ["Bearer word"] * 4
    assert len({got.body["id"] for got in service.tried}) == 2


async def test_one_that_refuses_raises_the_alarm_and_holds_up_no_other(service):
    with web_service("slack") as slack:
        slack.answer = lambda _: (400, "invalid_payload", {})
        site = bobrovytsia(notify={"chat": slack.settings, "desk": service.settings})
        async with served(site, None, companions=PROMPT) as loop:
            drill(loop)
            await until_failing(loop, "notify.chat (HTTP 400 Bad Request: invalid_payload)")
            await loop.run(62)
            assert await news(service, 2) == [("drill", "raised"), ("webhook-failing", "raised")]
            assert not any("webhook-failing" in got.body["text"] for got in slack.tried)


async def test_people_get_the_sites_units_and_programs_get_metres(service):
    with web_service("slack") as slack:
        site = bobrovytsia(units={"pressure": "bar"}, notify={"chat": slack.settings, "desk": service.settings})
        async with served(site, None, companions=PROMPT) as loop:
            for cause in ("10.2 m short", None):
                drill(loop, cause=cause)
                await loop.run(1)
            drill(loop, "site-file-broken", "is 10.2 m")
            await loop.run(1)
            await asyncio.to_thread(wait_until, lambda: len(slack.taken) == len(service.taken) == 3)
    assert [body["text"].rpartition(": ")[2] for body in slack.taken] == ["1.00 bar short"] * 2 + ["is 10.2 m"]
    assert [body["cause"] for body in service.taken] == ["10.2 m short"] * 2 + ["is 10.2 m"]


async def test_a_message_that_is_given_up_keeps_the_alarm_standing(service):
    service.answer = lambda got: got.body["code"] == "bad" and (400, "", {})
    async with served(bobrovytsia(webhook=service.settings), None, companions=PROMPT) as loop:
        drill(loop, "bad")
        drill(loop, "good")
        await until_failing(loop, "missed 1 message")
        await loop.run(5)
        assert failing(loop) and await news(service, 1) == [("good", "raised")]


async def test_after_a_kill_nothing_is_lost_or_repeated_and_what_is_gone_is_cleared(tmp_path, service):
    site, first, second = bobrovytsia(webhook=service.settings), tmp_path / "first", tmp_path / "second"
    async with served(site, first, companions=PROMPT) as loop:
        drill(loop, "stays")
        await loop.run(1)
        await news(service, 1)
        service.answer = lambda _: (503, "", {})
        drill(loop, "goes")
        await loop.run(1)
        path = first / OUTBOX_FILE
        await asyncio.to_thread(wait_until, lambda: path.exists() and path.read_text().count('"code"') == 3)
        await asyncio.to_thread(wait_until, lambda: len(service.tried) > 1 and '"goes"' in path.read_text())
        second.mkdir()
        shutil.copy(path, second)  # as a kill would leave it
    service.answer = lambda _: None
    async with served(site, second, companions=PROMPT) as loop:
        await loop.run(20)
        drill(loop, "stays")
        await loop.run(15)
        assert await news(service, 3) == [("stays", "raised"), ("goes", "raised"), ("goes", "cleared")]
    assert len(service.taken) == len({got.body["id"] for got in service.tried}) == 3
    assert "hush" not in (second / OUTBOX_FILE).read_text()


async def test_it_goes_on_from_memory_when_its_files_are_damaged_and_cannot_be_written(tmp_path, service, monkeypatch):
    def read_only(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(kept_file, "replace_file", read_only)
    for name in (OUTBOX_FILE, "acknowledged.json"):
        (tmp_path / name).write_text("[" * 1000)
    async with served(bobrovytsia(webhook=service.settings), tmp_path, companions=PROMPT) as loop:
        drill(loop)
        await loop.run(1)
        await loop.client.post(
            "/api/alarms/acknowledge", json={"code": "drill", "subject": "Bobrovytsia"}, headers=AUTHORISED
        )
        await loop.run(1)
        assert await news(service, 1) == [("drill", "raised")]
        alarms = {alarm["code"]: alarm["acknowledged"] for alarm in (await loop.get("/api/status"))["alarms"]}
        assert alarms == {"drill": True, "webhook-failing": False}


async def run_with_secrets(folder, monkeypatch):
    """Until the webhook has failed. Returns what the API says."""
    for name in ("API_TOKEN", "WEBHOOK_TOKEN", "INFLUX_TOKEN", "LINK_PLANT_PASSWORD"):
        monkeypatch.setenv(f"FREEHEAD_{name}", "hush-word")
    url = f"http://127.0.0.1:{free_port()}/hush-path?key=hush-query"
    site = bobrovytsia(webhook={"url": url}, influx={"url": url, "bucket": "b"})
    async with served(site, folder, token=None, companions=PROMPT) as loop:
        loop.daemon.alarms.set("drill", Priority.HIGH, "a drill", 0)
        while "webhook-failing" not in {alarm.code for alarm in loop.daemon.latest.alarms}:
            await loop.run(1)
        await loop.run(120)
        return [(await loop.client.get(path)).text for path in ("/api/status", "/metrics", "/openapi.json")]


async def test_no_secret_reaches_the_log_or_the_api(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    answers = await run_with_secrets(tmp_path, monkeypatch)
    assert "webhook-failing" in caplog.text
    assert "hush" not in "".join([caplog.text, *answers])


async def test_no_secret_reaches_the_record(tmp_path, monkeypatch):
    await run_with_secrets(tmp_path, monkeypatch)
    with Record(tmp_path) as record:
        notes = [*record.settings(), *record.events(), *record.alarms()]
    assert notes
    assert [path.name for path in tmp_path.glob(f"{RECORD_FILE}*") if b"hush" in path.read_bytes()] == []


async def test_a_changed_url_is_recorded_without_its_secret(tmp_path):
    for notify in ({}, {"duty": {"url": "http://127.0.0.1:1/hush"}}):
        async with served(bobrovytsia(notify=notify), tmp_path):
            pass
    with Record(tmp_path) as record:
        assert {change.key: change.new for change in record.settings()}["notify.duty.url"] == "http://127.0.0.1:1"
