import asyncio
import json

import pytest

from controller.service.audit import Actor
from controller.web.access import refusals
from controller.web.access.accounts_file import editing_accounts
from controller.web.access.login_limit import LoginLimit
from controller.web.access.passwords import weakness
from tests.support.secured import OPERATOR, PASSWORD, VIEWER, logged_in, secured, write_accounts
from tests.support.served import AUTHORISED, served
from tests.support.sites import bobrovytsia

SITE = bobrovytsia(control={"period_s": 5})
NO_ALARM = {"code": "none", "subject": "none"}


async def read(loop, headers=None, path="/api/status"):
    return (await loop.client.get(path, headers=headers)).status_code


async def log_in(loop, name, password=PASSWORD):
    return await loop.client.post("/api/login", json={"name": name, "password": password})


def audited(loop, action):
    return [(each.who, each.where) for each in loop.daemon.audit.latest if each.action == action]


def alarms(loop):
    return {alarm.code for alarm in loop.daemon.alarms.merged_with(())}


async def test_every_route_keeps_to_the_roles(tmp_path):
    async with secured(SITE, tmp_path) as loop:
        viewer, operator = await logged_in(loop, VIEWER), await logged_in(loop, OPERATOR)
        paths = (await loop.client.get("/openapi.json", headers=viewer)).json()["paths"]
        for path in paths.keys() - {"/healthz", "/api/login", "/api/logout"} | {"/openapi.json", "/unknown"}:
            assert await read(loop, path=path) == 401, path
            for method in ("POST", "DELETE"):
                answers = [await loop.client.request(method, path, headers=h) for h in (None, viewer, AUTHORISED)]
                assert [answer.status_code for answer in answers] == [401, 403, 403], path
        assert [await read(loop, each, "/metrics") for each in (viewer, operator, AUTHORISED)] == [200] * 3
        assert [await read(loop, path=path) for path in ("/", "/healthz", "/static/main.js")] == [200] * 3
        assert (await loop.client.post("/api/alarms/acknowledge", json=NO_ALARM, headers=operator)).status_code == 404
        assert (await loop.client.post("/api/logout", headers=viewer)).status_code == 200
        assert (await read(loop, viewer), await read(loop, operator)) == (401, 200)
        assert audited(loop, "login") == [(VIEWER, "127.0.0.1"), (OPERATOR, "127.0.0.1")]
        assert audited(loop, "logout") == audited(loop, "action-refused")[:1] == [(VIEWER, "127.0.0.1")]
        assert audited(loop, "token-refused")
        loop.stall(12 * 3600 - 1)
        assert await read(loop, operator) == 200
        loop.stall(12 * 3600)
        assert await read(loop, operator) == 401
        loop.stall(0)


async def test_a_running_daemon_follows_the_file_and_fails_closed(tmp_path):
    async with served(SITE, tmp_path) as loop:
        assert (await read(loop), (await log_in(loop, VIEWER)).status_code) == (200, 404)
        write_accounts(tmp_path)
        assert await read(loop) == 401
        viewer, operator = await logged_in(loop, VIEWER), await logged_in(loop, OPERATOR)
        with editing_accounts(tmp_path) as accounts:
            del accounts[VIEWER]
        assert (await read(loop, viewer), await read(loop, operator)) == (401, 200)
        path = tmp_path / "accounts.json"
        good = path.read_text()
        for bad in ("", "[" * 5000, good.replace("m=7168", "m=7168000"), good.replace(": 1,", ": 2,"), None):
            path.unlink() if bad is None else path.write_text(bad)
            assert [await read(loop, each) for each in (None, operator, AUTHORISED)] == [401, 401, 200]
            assert (await log_in(loop, OPERATOR)).status_code == 503
            assert "accounts-unusable" in alarms(loop)
        path.write_text(good)
        assert await read(loop, await logged_in(loop, OPERATOR)) == 200
        assert "accounts-unusable" not in alarms(loop)


async def test_failures_are_limited_alike_for_any_name_even_when_sent_at_once(tmp_path):
    async with secured(SITE, tmp_path) as loop:
        told = []
        for name in (OPERATOR, "no\nbody"):
            answers = await asyncio.gather(*(log_in(loop, name, "wrong") for _ in range(7)))
            told.append(sorted((answer.status_code, answer.text) for answer in answers))
        assert told[0] == told[1]
        assert [status for status, _ in told[0]] == [401] * 5 + [429] * 2
        assert [who for who, _ in audited(loop, "login-refused")] == [OPERATOR] * 7 + ["no?body"] * 7
        assert (await log_in(loop, OPERATOR)).headers["retry-after"] == "300"
        loop.stall(300)
        assert (await log_in(loop, OPERATOR)).status_code == 200
        loop.stall(0)


def test_strangers_do_not_keep_an_operator_from_the_usual_desk():
    limit = LoginLimit()
    limit.succeeded("olena", "10.0.0.1")
    for number in range(20):
        limit.failed("olena", f"10.0.1.{number}", number)
        limit.failed(f"guess{number}", f"2001:db8::{number}", number)
    assert [limit.wait_s("olena", at, 20) for at in ("10.0.0.1", "127.0.0.1", "::1", "10.0.0.2")] == [0, 0, 0, 280]
    assert [limit.wait_s("viktor", at, 20) for at in ("2001:db8::ffff", "2001:db8:1::1")] == [280, 0]
    assert limit.wait_s("olena", "10.0.0.2", 300) == 0


async def test_a_flood_of_refusals_is_counted_and_leaves_the_rest_on_the_page(tmp_path):
    async with served(SITE, tmp_path) as loop:
        for _ in range(42):
            await loop.client.post("/api/pumps/reset")
        assert len(audited(loop, "token-refused")) == 30
        loop.stall(60)
        assert (await loop.get("/api/audit"))["entries"][0]["text"].startswith("12 more")
        loop.stall(0)
        await loop.run(5)
        for _ in range(300):
            loop.daemon.audit.add(Actor("x", "y"), "login-refused", "z", "as over days")
        assert len(audited(loop, "start")) == 1
    async with served(SITE, tmp_path) as loop:
        assert len(audited(loop, "start")) == 2


async def test_a_flood_of_other_names_does_not_hide_a_failure_on_an_account(tmp_path, monkeypatch):
    monkeypatch.setattr(refusals, "MOST_IN_ALL", 2)
    async with secured(SITE, tmp_path) as loop:
        for name in ("a", "b", "c", OPERATOR):
            await log_in(loop, name, "wrong")
    assert [who for who, _ in audited(loop, "login-refused")] == ["a", "b", OPERATOR, "c"]


async def test_a_weak_token_works_under_an_alarm(tmp_path):
    async with served(SITE, tmp_path, token="secret") as loop:
        headers = {"Authorization": "Bearer secret"}
        assert (await loop.client.post("/api/alarms/acknowledge", json=NO_ALARM, headers=headers)).status_code == 404
        [cause] = [each["cause"] for each in (await loop.get("/api/status"))["alarms"] if each["code"] == "weak-token"]
        assert "secret" not in cause


@pytest.mark.parametrize("token", ["a" * 40, "changeme" * 4, "1234567890123456", "abcdefghijklmnopqrstuvwxyz"])
def test_a_long_token_can_be_weak(token):
    assert weakness(token, 16)
    assert not weakness("9f2c41d07be35a68", 16)


async def test_no_body_gets_a_server_error(tmp_path):
    values = ["NaN", "-Infinity", "1e999", "9" * 5000, '"\\ud800"', '{"\\udfff": 1}']
    values += ["[" * depth + "]" * depth for depth in (500, 5000)]
    bodies = [b"\xff\xfe\xfd", b'"\xed\xa0\x80"', b"{", b"NaN", *(f'{{"code": {v}}}'.encode() for v in values)]
    bodies.append(json.dumps({"name": "\ud800", "password": "\ud800"}).encode())
    async with served(SITE, tmp_path) as loop:
        paths = (await loop.get("/openapi.json"))["paths"]
        for path in [path for path, methods in paths.items() if "requestBody" in methods.get("post", {})]:
            for kind in ("application/json", "text/plain"):
                for body in bodies:
                    answer = await loop.client.post(path, content=body, headers=AUTHORISED | {"content-type": kind})
                    assert answer.status_code == 422, (path, body[:30])
        answer = await loop.client.post("/api/login", json={"user": OPERATOR, "password": PASSWORD})
        assert answer.status_code == 422 and "name" in answer.text and PASSWORD not in answer.text
        for length in ("x", "-1", "1e3", "9" * 5000):
            reader, writer = await asyncio.open_connection("127.0.0.1", loop.client.base_url.port)
            writer.write(f"POST /api/login HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n".encode())
            assert (await reader.readline()).split()[1] in (b"400", b"413")
            writer.close()
        assert [await read(loop, path=f"/static/{name}") for name in ("%00", "x" * 5000, "%ed%a0%80")] == [404] * 3
        head = await loop.client.head("/healthz")
        assert (head.status_code, head.content) == (200, b"")
