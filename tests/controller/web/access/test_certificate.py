import asyncio
import ssl
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from cryptography.hazmat.primitives import serialization

from controller.web import server
from controller.web.access import certificate, tls_listener
from tests.support.secured import FAR_OFF, LONG_AGO, secured, write_certificate
from tests.support.served import served
from tests.support.sites import bobrovytsia

SITE = bobrovytsia(control={"period_s": 5})


async def cause(loop, code):
    await loop.server._certificate.lookout.look_now()
    return next((alarm.cause for alarm in loop.daemon.alarms.merged_with(()) if alarm.code == code), None)


async def presented(loop):
    address = "127.0.0.1", int(loop.url.rpartition(":")[2])
    return await asyncio.to_thread(ssl.get_server_certificate, address)


def test_both_forms_of_a_date_are_read(tmp_path):
    assert certificate.validity(write_certificate(tmp_path).certificate.read_bytes()) == (LONG_AGO, FAR_OFF)


async def test_bad_files_serve_nothing_until_mended_and_control_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "_RETRY_S", 0.01)
    files, other = write_certificate(tmp_path / "tls"), write_certificate(tmp_path / "other")
    locked = serialization.load_pem_private_key(files.key.read_bytes(), None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.BestAvailableEncryption(b"x")
    )
    files.key.unlink()
    async with served(SITE, tmp_path, http={"tls": files}) as loop:
        assert "key.pem cannot be read" in await cause(loop, "no-http")
        for path, content, told in (
            (files.key, other.key.read_bytes(), "is not the key of"),
            (files.key, locked, "passphrase"),
            (files.key, b"", "no private key"),
            (files.certificate, b"\xff", "no certificate"),
        ):
            path.write_bytes(content)
            await cause(loop, "no-http")
            assert told in loop.server._certificate.trouble
        await loop.run(60)
        assert loop.running and loop.url is None
        write_certificate(tmp_path / "tls")
        await cause(loop, "no-http")
        while loop.url is None:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        assert await presented(loop) == files.certificate.read_text()
        assert await cause(loop, "no-http") is None


async def test_a_renewal_is_taken_up_and_its_end_is_told(tmp_path):
    async with secured(SITE, tmp_path) as loop:
        now = loop.wall().astimezone(UTC)
        for begins, days, told in (
            (LONG_AGO, 31, None),
            (now - timedelta(days=1), 5, None),
            (LONG_AGO, 29, "expires"),
            (LONG_AGO, -1, "expired"),
            (datetime(2040, 1, 1, tzinfo=UTC), 9000, "not valid before"),
        ):
            files = write_certificate(tmp_path / "tls", begins, now + timedelta(days=days))
            found = await cause(loop, "tls-certificate")
            assert told in found if told else found is None
            assert await presented(loop) == files.certificate.read_text()
        files.key.unlink()
        assert "stays in use" in await cause(loop, "tls-certificate")
        assert await presented(loop) == files.certificate.read_text()
        async with httpx.AsyncClient(trust_env=False) as plain:
            with pytest.raises(httpx.TransportError):
                await plain.get(loop.url.replace("https", "http"))


async def test_idle_connections_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(tls_listener, "MOST_CONNECTIONS", 3)
    monkeypatch.setattr(tls_listener, "_GRACE_S", 0.1)
    async with secured(SITE, tmp_path) as loop:
        idle = [await asyncio.open_connection("127.0.0.1", loop.client.base_url.port) for _ in range(3)]
        assert (await loop.client.get("/healthz")).status_code == 200
        assert await idle[0][0].read() == b""
        assert not idle[1][0].at_eof()
        for _, writer in idle:
            writer.close()
