import asyncio
import json
import stat
import sys
from io import StringIO

import pytest

from config.examples import example_path
from controller.service.storage.audit_slips import waiting_slips
from controller.web.access.accounts_file import read_accounts
from controller.web.access.passwords import password_matches
from controller.web.server import serving_http
from tests.support.in_process import call_freehead
from tests.support.secured import OPERATOR, PASSWORD, VIEWER, logged_in, secured
from tests.support.served import TOKEN
from tests.support.sites import bobrovytsia


@pytest.fixture
def account(tmp_path, monkeypatch):
    def call(command, *arguments, password=PASSWORD):
        monkeypatch.setattr(sys, "stdin", StringIO(f"{password}\n"))
        return call_freehead("account", command, example_path("bobrovytsia"), *arguments, "--state-dir", tmp_path)

    return call


def test_an_account_from_first_to_last(account, tmp_path, monkeypatch):
    assert account("add", "Олена").returncode == 0
    assert json.loads(account("list", "--json").stdout)["accounts"]["Олена"]["role"] == "viewer"
    assert sys.platform == "win32" or stat.S_IMODE((tmp_path / "accounts.json").stat().st_mode) == 0o600
    monkeypatch.delenv("FREEHEAD_API_TOKEN", raising=False)
    assert serving_http("0.0.0.0", 0, state_dir=tmp_path).token is None  # nothing is bound before a daemon runs it
    account("role", "Олена", "operator")
    account("password", "Олена", password="quite another one")
    stored = read_accounts(tmp_path)["Олена"]
    assert stored.role == "operator"
    assert [password_matches(stored.password_hash, each) for each in ("quite another one", PASSWORD)] == [True, False]
    account("remove", "Олена")
    assert read_accounts(tmp_path) == {}
    actions = [entry.action for entry, _ in waiting_slips(tmp_path)]
    assert actions == ["account-add", "account-role", "account-password", "account-remove"]


def test_bad_input_changes_nothing(account, tmp_path):
    account("add", "olena")
    before = read_accounts(tmp_path)
    results = [account("add", name) for name in ("Olena", "", "a b", "a\n", "x" * 65, "\udcff")]
    results += [account("password", "olena", password=each) for each in ("", "short", "a" * 20, "\udcff" + PASSWORD)]
    results += [account("remove", "nobody"), account("role", "olena", "admin")]
    assert {result.returncode for result in results} == {2}
    assert read_accounts(tmp_path) == before


async def test_a_change_ends_the_logins_and_the_status_is_read_over_tls(account, tmp_path, monkeypatch):
    async def status(*flags):
        return await asyncio.to_thread(call_freehead, "status", "--http", loop.url, *flags)

    monkeypatch.delenv("FREEHEAD_API_TOKEN", raising=False)
    async with secured(bobrovytsia(), tmp_path) as loop:
        for change in (("password", OPERATOR), ("role", OPERATOR, "viewer")):
            headers = await logged_in(loop, OPERATOR)
            account(*change)
            assert (await loop.client.get("/api/status", headers=headers)).status_code == 401
        trust = "--tls-ca", tmp_path / "tls/cert.pem"
        assert "--tls-ca" in (await status()).stderr
        assert "--user" in (await status(*trust)).stderr
        monkeypatch.setattr(sys, "stdin", StringIO(f"wrong\n{PASSWORD}\n"))
        assert [(await status(*trust, "--user", VIEWER)).returncode for _ in range(2)] == [1, 0]
        monkeypatch.setenv("FREEHEAD_API_TOKEN", TOKEN)
        assert json.loads((await status(*trust, "--json")).stdout)["site"] == "Bobrovytsia"
