"""The real daemon with accounts, TLS, alarms and InfluxDB, while logins are refused and a backup is made."""

import asyncio
import json
import sqlite3
import ssl
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
from aiosmtpd.controller import Controller
from aiosmtpd.handlers import Sink

from controller.record import RECORD_FILE
from tests.support.figures import Figures, memory_mb
from tests.support.programs import free_port
from tests.support.secured import OPERATOR, PASSWORD, write_accounts, write_certificate
from tests.support.sites import bobrovytsia_dict, write_site

BIN = Path(sys.executable).parent
FLOOD_S, CLIENTS, ADDRESSES = 30, 100, 40
POSTS = Counter()


class Taker(BaseHTTPRequestHandler):
    """Stands for InfluxDB and for each chat service. Their shapes are checked in the tests."""

    def do_POST(self):
        self.rfile.read(int(self.headers["content-length"]))
        POSTS[self.path.split("/")[1].partition("?")[0]] += 1
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


def site_table(taker, smtp_port):
    chats = {name: {"format": name, "url": f"{taker}/{name}/topic"} for name in ("slack", "teams", "discord", "ntfy")}
    chats["telegram"] = {"format": "telegram", "url": f"{taker}/telegram/bot1:token", "chat_id": "1"}
    mail = {
        "format": "email",
        "url": f"smtp://127.0.0.1:{smtp_port}",
        "sender": "a@example.org",
        "to": ["b@example.org"],
    }
    return bobrovytsia_dict(
        links={"plant": {"url": f"modbus+tcp://127.0.0.1:{free_port()}"}},
        control={"period_s": 1.0},
        webhook={"url": f"{taker}/json"},
        notify=chats | {"mail": mail},
        influx={"url": taker, "bucket": "water"},
        operator={"target_surplus_m": {"hill": [-2, 5]}, "mode": True, "in_service": True},
        units={"pressure": "bar", "flow": "m3/h"},
    )


async def wrong_logins(port, trust, number, until, answers):
    body = json.dumps({"name": f"guess{number}" if number % 2 else OPERATOR, "password": "wrong"})
    head = (
        f"POST /api/login HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
    )
    while time.monotonic() < until:
        with suppress(OSError):
            own = (f"127.0.0.{2 + number % ADDRESSES}", 0)
            reader, writer = await asyncio.open_connection("127.0.0.1", port, ssl=trust, local_addr=own)
            with closing(writer):
                writer.write(f"{head}\r\n\r\n{body}".encode())
                answers[(await reader.readline())[9:12].decode()] += 1


async def operator_at_work(client, until):
    """Logs in during the flood, changes a target, and polls as the page does. Returns the wait and headers."""
    await asyncio.sleep(FLOOD_S / 3)
    began, login = time.monotonic(), {"name": OPERATOR, "password": PASSWORD}
    while (answer := await client.post("/api/login", json=login)).status_code == 429:  # noqa: ASYNC110
        await asyncio.sleep(1)
    login_s, headers = time.monotonic() - began, {"Authorization": f"Bearer {answer.json()['token']}"}
    change = {"point": "hill", "target_surplus_m": 1.0}
    (await client.post("/api/settings/target", json=change, headers=headers)).raise_for_status()
    while time.monotonic() < until:
        for path in ("/api/status", "/api/audit", "/api/settings", "/api/curves"):
            with suppress(httpx.TransportError):  # a flood may close a connection that is kept open
                (await client.get(path, headers=headers)).raise_for_status()
        await asyncio.sleep(1)
    return login_s, headers


def rows(record, up_to_seq=sys.maxsize):
    with closing(sqlite3.connect(f"{record.as_uri()}?mode=ro", uri=True)) as db:
        return {
            row
            for table in ("cycles", "notes")
            for row in db.execute(f"SELECT * FROM {table} WHERE seq <= ?", [up_to_seq])
        }


def backed_up(site, folder):
    """The rows that were recorded before the backup began, and those that it restores."""
    time.sleep(FLOOD_S / 2)
    before = rows(folder / "site.state" / RECORD_FILE)
    for command in (["backup", site, folder / "site.zip"], ["restore", folder / "site.zip", folder / "restored"]):
        subprocess.run([BIN / "freehead", *command], check=True, capture_output=True)
    return before, rows(folder / "restored" / "site.state" / RECORD_FILE)


async def measure(figures, daemon, site, port, trust):
    async with httpx.AsyncClient(
        base_url=f"https://127.0.0.1:{port}", verify=trust, trust_env=False, timeout=60
    ) as client:
        async with asyncio.timeout(60):
            while not (POSTS["api"] and POSTS["slack"]):  # noqa: ASYNC110 (the export has begun, and an alarm is sent)
                await asyncio.sleep(0.3)
        figures.show("Memory before the flood", memory_mb(daemon.pid), "MB")
        answers, until = Counter(), time.monotonic() + FLOOD_S
        (login_s, headers), (before, restored), *_ = await asyncio.gather(
            operator_at_work(client, until),
            asyncio.to_thread(backed_up, site, site.parent),
            *(wrong_logins(port, trust, number, until, answers) for number in range(CLIENTS)),
        )
        status = (await client.get("/api/status", headers=headers)).raise_for_status().json()
    figures.show("Logins refused", answers["401"] + answers["429"], at_least=500)
    figures.show("Wrong logins let in", answers["200"], at_most=0)
    figures.show("Missed cycles", status["missed_cycles"], at_most=0)
    figures.show("Peak memory", memory_mb(daemon.pid), "MB", at_most=100)
    figures.show("An operator's first login meanwhile, with retries", login_s, "s")
    figures.show("Rows recorded before the backup", len(before), at_least=15)
    figures.show("  of them not restored", len(before - restored), at_most=0)
    figures.show("Destinations over HTTP that got an alarm", len(POSTS.keys() - {"api"}), at_least=6)


def main():
    with Figures() as figures, ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        taker = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Taker))
        threading.Thread(target=taker.serve_forever, daemon=True).start()
        stack.callback(taker.shutdown)
        smtp = Controller(Sink(), "127.0.0.1", free_port())
        smtp.start()
        stack.callback(smtp.stop)
        site = write_site(folder / "site.toml", site_table(f"http://127.0.0.1:{taker.server_port}", smtp.port))
        (folder / "site.state").mkdir()
        write_accounts(folder / "site.state")
        (folder / "site.state" / "api-token").write_text("weak")  # which raises an alarm to send
        tls, port = write_certificate(folder / "tls"), free_port()
        run = ["run", site, "--http", f"127.0.0.1:{port}", "--tls-cert", tls.certificate, "--tls-key", tls.key]
        for command in ([BIN / "freehead-sim", "serve", site], [BIN / "freehead", *run]):
            process = stack.enter_context(
                subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.terminate)
        asyncio.run(measure(figures, process, site, port, ssl.create_default_context(cafile=tls.certificate)))


if __name__ == "__main__":
    main()
