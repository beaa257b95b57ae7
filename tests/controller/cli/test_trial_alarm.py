import json

from tests.support.alarm_receivers import mail_server, web_service
from tests.support.in_process import call_freehead
from tests.support.sites import BOBROVYTSIA, bobrovytsia_dict, write_site


def test_it_says_what_each_destination_answered(tmp_path, monkeypatch):
    with web_service() as hook, web_service("slack") as slack, mail_server() as box:
        monkeypatch.setenv("FREEHEAD_WEBHOOK_URL", hook.url)
        slack.answer = lambda got: (404, f"no_service {got.path}", {})
        site = bobrovytsia_dict(webhook={"priority": "high"}, notify={"chat": slack.settings, "mail": box.settings})
        path = write_site(tmp_path / "site.toml", site)
        every, one = call_freehead("test-alarm", path, "--json"), call_freehead("test-alarm", path, "--to", "mail")
    assert (every.returncode, one.returncode, len(box.letters)) == (1, 0, 2)
    assert [(row["name"], row["delivered"], row["answer"]) for row in json.loads(every.stdout)["destinations"]] == [
        ("webhook", True, "HTTP 204 No Content"),
        ("notify.chat", False, "HTTP 404 Not Found: no_service ***"),
        ("notify.mail", True, "SMTP 250"),
    ]
    assert [body["event"] for body in hook.taken] == ["test"]
    assert call_freehead("test-alarm", path, "--to", "nobody").returncode == 2


def test_a_site_without_destinations_is_bad_input():
    assert call_freehead("test-alarm", BOBROVYTSIA).returncode == 2
