"""Stand-ins on loopback for the services that take alarms. Each refuses what its documentation rules out."""

import json
import re
import threading
import time
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.programs import free_port

PATHS = {
    "json": "/hook/hush?key=hush",
    "slack": "/services/T0/B0/hush",
    "teams": "/workflows/hush/triggers/manual/paths/invoke?api-version=1&sp=%2Ftriggers&sig=hush",
    "discord": "/api/webhooks/1/hush",
    "telegram": "/bot123456:hush",
    "ntfy": "/hush",
}


class Got(NamedTuple):
    path: str
    headers: dict
    body: dict
    size: int
    at: float


def _units(text):
    return len(text.encode("utf-16-le")) // 2


def _json(got):
    assert got.path == PATHS["json"]
    return got.body["text"]


def _slack(got):
    text = got.body["text"]
    assert got.path == PATHS["slack"] and 0 < len(text) <= 4000
    assert got.body["mrkdwn"] is False and not re.search(r"[<>]|@\w", text)
    return text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")


def _teams(got):
    [attachment] = got.body["attachments"]
    card = attachment["content"]
    assert got.path == PATHS["teams"] and got.size <= 28_000 and got.body["type"] == "message"
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert card["type"] == "AdaptiveCard" and card["version"] >= "1.2" and "msteams" not in card
    assert {block["type"] for block in card["body"]} == {"RichTextBlock"}
    return "\n".join(run["text"] for block in card["body"] for run in block["inlines"] if run["type"] == "TextRun")


def _discord(got):
    url, text = urlsplit(got.path), got.body["content"]
    assert url.path == PATHS["discord"] and parse_qs(url.query) == {"wait": ["true"]} and 0 < _units(text) <= 2000
    assert got.body["allowed_mentions"] == {"parse": []} and not re.search(r"[*_~`|<\[]", re.sub(r"\\.", "", text))
    return re.sub(r"\\(.)", r"\1", text)


def _telegram(got):
    text = got.body["text"]
    assert got.path == PATHS["telegram"] + "/sendMessage" and got.body["chat_id"] and 0 < _units(text) <= 4096
    assert "parse_mode" not in got.body and not re.search(r"@\w", text)
    return text


def _ntfy(got):
    body = got.body
    assert got.path == "/" and body["topic"] == "hush" and body["priority"] in range(1, 6) and "markdown" not in body
    assert len(body["message"].encode()) <= 4096 and got.size <= 8192
    return f"{body['title']}\n{body['message']}"


_SERVICES = {
    "json": (_json, 204, ""),
    "slack": (_slack, 200, "ok"),
    "teams": (_teams, 202, ""),
    "discord": (_discord, 200, '{"id": "1"}'),
    "telegram": (_telegram, 200, '{"ok": true}'),
    "ntfy": (_ntfy, 200, '{"event": "message"}'),
}


@contextmanager
def web_service(kind="json"):
    """`answer(got)` may return a status, a body and headers. `shown` is what a reader would see."""
    read, *success = _SERVICES[kind]

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            raw = self.rfile.read(int(self.headers["Content-Length"]))
            got = Got(self.path, dict(self.headers), json.loads(raw), len(raw), time.monotonic())
            server.tried.append(got)
            if not (answer := server.answer(got)):
                try:
                    assert self.headers["Content-Type"] == "application/json"
                    server.shown.append(read(got))
                    server.taken.append(got.body)
                    answer = (*success, {})
                except (AssertionError, LookupError):
                    answer = (400, "invalid_payload", {})
            self.send_response(answer[0])
            for header in answer[2].items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(answer[1].encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.tried, server.taken, server.shown, server.answer = [], [], [], lambda _: None
        server.url = f"http://127.0.0.1:{server.server_port}{PATHS[kind]}"
        server.settings = {"format": kind, "url": server.url} | ({"chat_id": -100} if kind == "telegram" else {})
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class _Mailbox:
    def __init__(self):
        self.letters, self.logins = [], []

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802 (aiosmtpd names it)
        if address.startswith("nobody"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802 (aiosmtpd names it)
        self.letters.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
        return "250 OK"

    def log_in(self, server, session, envelope, mechanism, login):
        self.logins.append((login.login.decode(), login.password.decode()))
        return AuthResult(success=login.password == b"hush word", handled=False)


@contextmanager
def mail_server(scheme="smtp", **options):
    box, port = _Mailbox(), free_port()
    server = Controller(box, "127.0.0.1", port, server_hostname="mail", authenticator=box.log_in, **options)
    box.settings = {"format": "email", "url": f"{scheme}://127.0.0.1:{port}"}
    box.settings |= {"sender": "freehead@example.org", "to": ["duty@example.org"]}
    server.start()
    try:
        yield box
    finally:
        server.stop()
