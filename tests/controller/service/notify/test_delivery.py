import json
import ssl
import time
from datetime import UTC, datetime
from email.utils import formatdate

import pytest

from config.destinations import Destination
from config.schema.notification import Webhook
from controller.control.outcome import Priority
from controller.service.notify import delivery, mail
from controller.service.notify.alarm_message import AlarmMessage
from controller.service.notify.delivery import deliver
from tests.support.alarm_receivers import PATHS, mail_server, web_service
from tests.support.mosquitto import _certificate
from tests.support.sites import bobrovytsia

NOON = datetime(2026, 3, 2, 10, tzinfo=UTC)
MARKUP = "<!channel> @everyone *b* _i_ [a](b) `c` & <at>x</at> Дніпро"
SITE = bobrovytsia()


def message(cause="3 m short", subject="hill"):
    return AlarmMessage.new(SITE, "raised", ("low-pressure", subject, Priority.HIGH, cause), NOON, NOON)


def send(settings, *text, **changes):
    return deliver(Destination(("notify", "duty"), Webhook(**settings | changes)), message(*text))


@pytest.mark.parametrize("kind", PATHS)
def test_each_service_gets_its_shape_within_its_limits_and_text_stays_text(kind):
    with web_service(kind) as service:
        for text in (MARKUP, "𝄞*<" * 9000, "\x00\ud800\n"):
            assert send(service.settings, text, text.replace("\ud800", "")).verdict == "taken"
    assert service.shown[0].replace("\u200b", "").count(MARKUP) == 2
    assert all("low-pressure" in text for text in service.shown)
    assert kind == "json" or all("raised (high)" in text and "12:00:00+02:00" in text for text in service.shown)


@pytest.mark.parametrize(
    ("body", "header", "wait_s"),
    [
        ("", "7", 7),
        ("", "date", 100),
        ("", "soon", 0),
        ("", "nan", 0),
        ("", "1e9", 3600),
        ('{"retry_after": 2.5}', "", 2.5),
        ('{"ok": false, "parameters": {"retry_after": 31}}', "", 31),
    ],
)
def test_the_wait_that_a_server_asks_for(body, header, wait_s):
    with web_service() as service:
        service.answer = lambda _: (429, body, {"Retry-After": header.replace("date", formatdate(time.time() + 100))})
        receipt = send(service.settings)
    assert (receipt.verdict, receipt.retry_after_s) == ("refused", pytest.approx(wait_s, rel=0.1))


def test_a_refusal_is_quoted_without_the_secrets_that_it_repeats(monkeypatch):
    monkeypatch.setenv("FREEHEAD_NOTIFY_DUTY_TOKEN", "quiet")
    with web_service("telegram") as service:
        said = "chat not found at {0.path} HUSH for {0.headers[Authorization]}"
        service.answer = lambda got: (400, json.dumps({"description": said.format(got)}), {})
        assert send(service.settings).answer == "HTTP 400 Bad Request: chat not found at *** for ***"


def test_a_url_from_the_environment_may_hold_a_login(monkeypatch):
    with web_service("ntfy") as service:
        monkeypatch.setenv("FREEHEAD_NOTIFY_DUTY_URL", service.url.replace("//", "//Aladdin:open%20sesame@") + "\n")
        assert send({"format": "ntfy"}).verdict == "taken"
    assert service.tried[0].headers["Authorization"] == "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="  # RFC 7617


@pytest.mark.parametrize("url", ["", "hush", "http://127.0.0.1:hush/", "http://[hush/", "http://127.0.0.1/hush x"])
def test_a_bad_url_in_the_environment_is_named_by_its_variable(url, monkeypatch):
    monkeypatch.setenv("FREEHEAD_NOTIFY_DUTY_URL", url)
    verdict, answer, _ = send({})
    assert verdict == "refused" and "FREEHEAD_NOTIFY_DUTY_URL" in answer and "hush" not in answer


def test_mail_arrives_and_a_name_adds_no_header():
    with mail_server() as box:
        for subject in ("Дніпро\r\nBcc: x@example.org", "=?utf-8?q?a=0D=0ABcc:_x@example.org?="):
            assert send(box.settings, MARKUP, subject).verdict == "taken"
        assert send(box.settings, to=["duty@example.org", "nobody@example.org"]).verdict == "partly"
        assert send(box.settings, to="nobody@example.org").verdict == "refused"
    assert [(to, letter["Bcc"]) for to, letter in box.letters] == [(["duty@example.org"], None)] * 3
    letter = box.letters[0][1]
    assert letter["Subject"] == "Alarm raised (high): low-pressure at Bobrovytsia, Дніпро  Bcc: x@example.org"
    assert letter.get_content_type() == "text/plain" and MARKUP in letter.get_content()


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize("scheme", ["smtp", "smtp+starttls", "smtps"])
def test_mail_logs_in_only_to_a_server_that_it_trusts(scheme, tmp_path, monkeypatch):
    _certificate(tmp_path, "server", _certificate(tmp_path, "ca"), "127.0.0.1")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")
    trust = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    monkeypatch.setattr(delivery, "_tls", lambda: trust)
    monkeypatch.setenv("FREEHEAD_NOTIFY_DUTY_PASSWORD", "hush word")
    options = {"ssl_context": tls, "auth_require_tls": False} if scheme == "smtps" else {"tls_context": tls}
    with mail_server(scheme, **options) as box:
        assert (send(box.settings, username="pump").verdict, box.logins) == ("refused", [])
        trust.load_verify_locations(tmp_path / "ca.pem")
        assert (send(box.settings, username="pump").verdict, box.logins) == ("taken", [("pump", "hush word")])
        monkeypatch.setenv("FREEHEAD_NOTIFY_DUTY_PASSWORD", "wrong")
        assert send(box.settings, username="pump").answer.startswith("SMTP 535")


def test_no_password_goes_to_another_machine_unencrypted(monkeypatch):
    monkeypatch.setenv("FREEHEAD_NOTIFY_DUTY_PASSWORD", "hush word")
    monkeypatch.setattr(mail, "_is_this_machine", lambda _: False)
    with mail_server(auth_require_tls=False) as box:
        assert (send(box.settings, username="pump").verdict, box.logins, box.letters) == ("refused", [], [])
