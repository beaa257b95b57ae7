import asyncio
import logging

import pytest

from config.errors import InputError
from config.ids import PumpId, SignalId
from drivers import polling
from drivers.values import DriveCommand, DriveState
from tests.support.fake_modbus import FakeStation

HILL = SignalId("points", "hill", "pressure")
FLOW = SignalId("stations", "bobrovytsia", "flow")
SHORT_TIMEOUT_S = 0.3


async def read_until_all_good(field):
    async with asyncio.timeout(20):
        while True:
            snapshot = await field.read()
            signals_good = all(reading.value is not None for reading in snapshot.signals.values())
            if signals_good and all(drive.state is not DriveState.UNKNOWN for drive in snapshot.drives.values()):
                return snapshot
            await asyncio.sleep(0.01)


@pytest.mark.parametrize("connected_before", [False, True])
async def test_an_outage_gives_no_numbers_and_is_logged_once(station, open_field, caplog, connected_before):
    caplog.set_level(logging.INFO, "freehead")
    field = open_field(timeout_s=1.0)
    if connected_before:
        await field.read()
    await station.stop()
    await asyncio.sleep(0.05)
    for _ in range(5):
        snapshot = await field.read()
        assert {reading.value for reading in snapshot.signals.values()} == {None}
        assert {drive.state for drive in snapshot.drives.values()} == {DriveState.UNKNOWN}
        await asyncio.sleep(0.01)
    await station.start()
    await read_until_all_good(field)
    assert [record.getMessage() for record in caplog.records if record.name == "freehead"] == [
        f"link plant: is down: cannot connect to modbus+tcp://127.0.0.1:{station.port}",
        "link plant: is back",
    ]


async def test_a_silent_device_is_backed_off_and_the_others_are_read(station, open_field, monkeypatch, caplog):
    monkeypatch.setattr(polling, "BACK_OFF_S", 3600)
    station.silent = {2}
    field = open_field(timeout_s=SHORT_TIMEOUT_S)
    for _ in range(6):
        snapshot = await field.read()
    assert "no reply from device 2" in snapshot.signals[HILL].cause
    assert snapshot.signals[FLOW].value == pytest.approx(200.0)
    assert sum(request[0] == 2 for request in station.requests) == 2
    assert caplog.text.count("no reply from device 2") == 1


async def test_a_frozen_gateway_costs_few_timeouts_and_recovers(station, open_field, monkeypatch):
    monkeypatch.setattr(polling, "BACK_OFF_S", 0)
    station.silent = set(range(256))
    field = open_field(timeout_s=SHORT_TIMEOUT_S)
    timeouts = []
    for _ in range(4):
        station.requests.clear()
        await field.read()
        timeouts.append(len(station.requests))
    assert max(timeouts) <= 3
    assert timeouts[-1] == 1
    station.silent = set()
    assert (await read_until_all_good(field)).signals[FLOW].value == pytest.approx(200.0)


async def test_a_late_reply_lands_on_no_other_signal(station, open_field):
    power_was_asked = asyncio.Event()

    async def answer_device_2_just_before_device_3(device):
        if device == 2:
            await power_was_asked.wait()
        elif device == 3:
            power_was_asked.set()
            await asyncio.sleep(0.01)

    station.before_reply = answer_device_2_just_before_device_3
    signals = (await open_field(timeout_s=0.5).read()).signals
    assert signals[HILL].value is None
    assert signals[SignalId("stations", "bobrovytsia", "power")].value == pytest.approx(50.0)


async def test_a_link_carries_one_request_at_a_time(station, open_field):
    station.before_reply = lambda device: asyncio.sleep(0.002)
    field = open_field()
    await field.read()
    await field.write({PumpId("bobrovytsia", name): DriveCommand(True, 30.0, "test") for name in ("p1", "p2", "p3")})
    assert len(station.writes) == 6
    assert not station.overlapped


async def test_links_are_polled_concurrently(station, open_field):
    both_asked = asyncio.Barrier(2)

    async def wait_for_the_other_link(device):
        if device in (1, 2):
            await both_asked.wait()

    async with FakeStation() as remote:

        def move_the_point(document):
            document["links"]["remote"] = {"url": f"modbus+tcp://127.0.0.1:{remote.port}", "timeout_s": 10}
            document["points"]["hill"]["pressure"]["link"] = "remote"

        station.before_reply = remote.before_reply = wait_for_the_other_link
        signals = (await open_field(move_the_point).read()).signals
    assert (signals[HILL].value, signals[FLOW].value) == pytest.approx((5.0985, 200.0))


@pytest.mark.parametrize("url", ["http://127.0.0.1", "127.0.0.1:502", "modbus+tcp://127.0.0.1:port", "modbus+tcp://"])
async def test_an_unusable_url_is_bad_input(open_field, url):
    with pytest.raises(InputError, match=r"links\.plant\.url"):
        open_field(lambda document: document["links"]["plant"].update(url=url))
