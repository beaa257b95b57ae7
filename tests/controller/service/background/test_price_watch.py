"""The daemon under prices that are spoilt, run out and are mended."""

import asyncio
import gzip
from datetime import UTC, datetime, timedelta

import pytest

from controller.service.alarm_board import AlarmBoard
from controller.service.background import price_watch
from controller.service.background.price_watch import PriceWatch, read_coverage
from controller.service.background.worker_process import WorkerError, in_worker
from tests.controller.service.test_site_watch import edited, target
from tests.support.sites import bobrovytsia

MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)


def prices(*hours, unit="EUR/MWh"):
    return f"time,price ({unit})\n" + "".join(f"2026-03-02T{hour:02}:00Z,50\n" for hour in hours)


class Watched:
    """Any file counts as large, and its worker is this process."""

    def __init__(self, folder, monkeypatch):
        self.path, self.readings, self.changes, self.trouble = folder / "prices.csv", 0, [], None
        self.site = bobrovytsia(timezone="UTC", tariff={"per_kwh": 0.14, "currency": "EUR", "prices": self.path})
        self.board = AlarmBoard("site")
        self.watch = PriceWatch(self.board, lambda: self.changes.append(None))
        monkeypatch.setattr(price_watch, "in_worker", self._read)
        monkeypatch.setattr(price_watch, "_MOST_BYTES_IN_A_THREAD", -1)

    async def _read(self, _, *arguments, timeout_s):
        self.readings += 1
        coverage = read_coverage(*arguments)
        if self.trouble:
            await self.trouble()
        return coverage

    def look(self, hour):
        self.watch.look(self.site, MIDNIGHT + timedelta(hours=hour), 3600 * hour)
        return {alarm.code: alarm.cause for alarm in self.board.merged_with([])}

    async def alarms_at(self, hour):
        self.look(hour)
        await self.watch.finished()
        return self.look(hour)


@pytest.fixture
def watched(tmp_path, monkeypatch):
    return Watched(tmp_path, monkeypatch)


async def test_the_alarm_stands_whenever_the_present_has_no_price(watched):
    watched.path.write_text(prices(1, 2, 5, 6))
    assert "before 2026-03-02 01:00" in (await watched.alarms_at(0.5))["prices-run-out"]
    assert await watched.alarms_at(1) == await watched.alarms_at(2.99) == {}
    assert "03:00 to 2026-03-02 05:00" in (await watched.alarms_at(3))["prices-run-out"]
    assert await watched.alarms_at(6.9) == {}
    assert "after 2026-03-02 07:00" in (await watched.alarms_at(7))["prices-run-out"]
    assert (watched.readings, len(watched.changes)) == (1, 0)
    watched.path.write_text(prices(5, 6, 7, 8, 9))
    assert await watched.alarms_at(7.1) == {}
    assert (watched.readings, len(watched.changes)) == (2, 1)


async def test_the_same_prices_written_again_bring_no_new_plan(watched):
    for hour, text in enumerate([prices(0, 1, 2), prices(0, 1, 2), prices(0, 1, 2).replace(",50", ",51")]):
        watched.path.unlink(missing_ok=True)
        watched.path.write_text(text + "\n" * hour)
        await watched.alarms_at(hour)
    assert (watched.readings, len(watched.changes)) == (3, 1)


async def test_a_small_file_needs_no_process_and_a_large_one_gets_one(watched, monkeypatch):
    monkeypatch.undo()
    started = []
    monkeypatch.setattr(price_watch, "in_worker", lambda *each, **keys: started.append(1) or in_worker(*each, **keys))
    watched.path.write_text(prices(0, 1))
    assert (await watched.alarms_at(0), started) == ({}, [])
    monkeypatch.setattr(price_watch, "_MOST_BYTES_IN_A_THREAD", 10)
    watched.path.write_text(prices(1, 2, 3))
    assert (await watched.alarms_at(3), started) == ({}, [1])


async def test_a_packed_file_gets_a_process_however_small(watched, monkeypatch):
    monkeypatch.setattr(price_watch, "_MOST_BYTES_IN_A_THREAD", 1000)
    packed = watched.path.with_suffix(".csv.gz")
    packed.write_bytes(gzip.compress(prices(0, 1).encode()))
    watched.site = bobrovytsia(timezone="UTC", tariff={"per_kwh": 0.14, "currency": "EUR", "prices": packed})
    assert (await watched.alarms_at(0), watched.readings) == ({}, 1)


async def test_a_spoilt_file_is_an_alarm_until_the_file_or_the_tariff_is_mended(watched):
    assert list(await watched.alarms_at(0)) == ["prices-spoilt"]  # it is missing
    watched.path.write_text(prices(0, 1, 2, unit="DKK/MWh"))
    assert "DKK" in (await watched.alarms_at(0.1))["prices-spoilt"]
    tariff = watched.site.tariff.model_copy(update={"exchange_rates": {"DKK": 0.134}})
    watched.site = watched.site.model_copy(update={"tariff": tariff})
    assert await watched.alarms_at(0.2) == {}
    watched.path.write_bytes(b"")
    assert list(await watched.alarms_at(0.3)) == ["prices-spoilt"]
    watched.site = watched.site.model_copy(update={"tariff": None})
    assert await watched.alarms_at(0.4) == {}


async def test_a_file_that_is_being_written_is_read_again(watched):
    async def finish():
        watched.trouble = None
        watched.path.write_text(prices(0, 1))

    watched.path.write_text("time,pri")
    watched.trouble = finish
    assert await watched.alarms_at(0) == await watched.alarms_at(0.01) == {}
    assert watched.readings == 2


async def test_a_reading_that_fails_is_tried_again_and_one_that_hangs_holds_nothing_up(watched):
    async def fail():
        raise WorkerError("it took more than 120 s")

    watched.path.write_text(prices(0, 1))
    watched.trouble = fail
    assert list(await watched.alarms_at(0)) == ["prices-spoilt"]
    watched.trouble = None
    assert await watched.alarms_at(0.02) == {}
    watched.path.write_text(prices(0, 1, 2))
    reading = asyncio.Event()
    watched.trouble = lambda: reading.set() or asyncio.Event().wait()
    assert watched.look(1) == {}
    await reading.wait()
    assert list(watched.look(2)) == ["prices-run-out"]
    await watched.watch.close()


async def test_spoilt_prices_hold_up_neither_a_start_nor_an_edit(tmp_path):
    async def until_alarms_are(codes):
        async with asyncio.timeout(30):
            while list(site.alarms) != codes:
                await site.loop.run(2)
                await asyncio.sleep(0.1)

    async with edited(tmp_path) as site:
        (tmp_path / "prices.csv").write_text("<html>Service unavailable</html>")
        site.table["tariff"] = {"per_kwh": 0.14, "prices": "prices.csv"}
        site.save({})
        site.start()
        await until_alarms_are(["prices-spoilt"])
        site.save(target(3))
        await site.until(lambda: site.loop.daemon.site.points["hill"].target_surplus_m == 3)
        assert list(site.alarms) == ["prices-spoilt"]
        (tmp_path / "prices.csv").write_text(prices(0, 1))
        await until_alarms_are([])
