"""The state directory, under a daemon whose devices show fixed readings."""

import asyncio
import errno
import json
import os
import threading
from datetime import UTC, datetime, timedelta

import pytest

from config.errors import InputError
from config.ids import PumpId
from controller.control.cycle import Controller
from controller.control.saved import save
from controller.service.daemon import Daemon
from controller.service.storage import disk
from controller.service.storage.reset_request import clear_lock_out, find_pump
from controller.service.storage.state_dir import choose_state_dir, holding
from controller.service.storage.state_file import read_state, write_state
from tests.support.fake_modbus import FakeStation
from tests.support.faults import alter_record
from tests.support.programs import run_freehead
from tests.support.sites import BOBROVYTSIA, bobrovytsia, bobrovytsia_dict

P3 = PumpId("bobrovytsia", "p3")
NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)


class Clock:
    def __init__(self, wall):
        self.now, self._start = 0.0, wall

    def monotonic(self):
        return self.now

    def wall(self):
        return self._start + timedelta(seconds=self.now)

    async def sleep_until(self, t):
        self.now = t
        await asyncio.sleep(0.001)


async def run_until(directory, done, wall=NOON):
    """Returns each cycle's report."""
    reports = []

    def on_cycle(report):
        reports.append(report)
        if done(report):
            daemon.stop()

    async with FakeStation() as station, asyncio.timeout(60):
        site = station.site(lambda document: document["control"].update(mode="advisory"))
        daemon = Daemon(site, Clock(wall), on_cycle, state_dir=directory)
        await daemon.run()
    return reports


def codes(report):
    return {alarm.code for alarm in report.alarms}


def save_lock_out(directory):
    """At noon, p3 has been locked out for 100 s."""
    state = Controller(bobrovytsia()).initial_state()
    alter_record(state, "p3", lock_out="tripped too often", trips=(900.0,), stopped_at=900.0)
    alter_record(state, "p3", run_s=7200.0, start_count=17)
    write_state(directory, save(state, 1000.0), NOON)


def saved_p3(directory):
    return read_state(directory).state.pumps["bobrovytsia"]["p3"]


@pytest.mark.parametrize(("away_s", "age_s"), [(50, 150), (-86400 * 400, 100), (86400 * 4000, 3700)])
async def test_timers_survive_whatever_the_wall_clock_did(tmp_path, away_s, age_s):
    save_lock_out(tmp_path)
    [report] = await run_until(tmp_path, lambda _: True, NOON + timedelta(seconds=away_s))
    record = report.outcome.state.pumps["bobrovytsia"]["p3"]
    assert (record.lock_out, record.run_s, record.start_count) == ("tripped too often", 7200, 17)
    assert (record.trips, record.stopped_at) == ((-age_s,), -age_s)
    assert saved_p3(tmp_path).trips_ago_s == [age_s]


async def test_a_quiet_site_is_saved_every_ten_seconds_a_change_at_once_and_the_end(tmp_path, monkeypatch):
    times_s, save_state = [], disk.Disk.save

    def note(self, state, wall, answers):
        times_s.append((wall - NOON).total_seconds())
        save_state(self, state, wall, answers)

    def done(report):
        if report.now == 23:
            alter_record(report.outcome.state, "p3", lock_out="tripped too often")
        return report.now == 36

    monkeypatch.setattr(disk.Disk, "save", note)
    await run_until(tmp_path, done)
    assert times_s == [0, 10, 20, 24, 34, 36]
    assert read_state(tmp_path).saved_at == NOON + timedelta(seconds=36)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"", "state.damaged-2.json"),
        (b"\0" * 512, "state.damaged-2.json"),
        (b"\xff\xfe\xfd", "state.damaged-2.json"),
        (b"[" * 5000, "state.damaged-2.json"),
        (b"[1]", "state.damaged-2.json"),
        (b'{"format": 1, "saved_at": "2026-03-02T12:00:00Z", "state": {"tr', "state.damaged-2.json"),
        (b'{"format":1,"saved_at":"2026-03-02T12:00:00Z","state":{"trim_m":NaN,"pumps":{}}}', "state.damaged-2.json"),
        (b'{"format": 3, "pumps": []}', "state.newer-1.json"),
    ],
    ids=["empty", "zeros", "binary", "nested", "list", "cut-short", "nan", "newer"],
)
async def test_an_unusable_file_is_set_aside_unchanged_with_an_alarm(tmp_path, content, name):
    (tmp_path / "state.damaged-1.json").write_text("earlier")
    (tmp_path / "state.json").write_bytes(content)
    [report] = await run_until(tmp_path, lambda _: True)
    assert "state-set-aside" in codes(report)
    assert (tmp_path / name).read_bytes() == content
    assert (tmp_path / "state.damaged-1.json").read_text() == "earlier"
    assert saved_p3(tmp_path).start_count == 0


async def test_that_alarm_outlasts_a_restart_and_clears_when_the_file_is_removed(tmp_path, caplog):
    caplog.set_level("INFO", "freehead")
    aside = tmp_path / "state.damaged-1.json"
    aside.touch()

    def done(report):
        if "state-set-aside" in codes(report):
            aside.unlink(missing_ok=True)
            return False
        return not aside.exists()

    await run_until(tmp_path, done)
    assert [record.levelname for record in caplog.records if "state-set-aside" in record.message] == ["WARNING", "INFO"]


@pytest.mark.parametrize(("hangs", "cause"), [(False, "No space left on device"), (True, "has not answered")])
async def test_a_failing_disk_raises_an_alarm_while_cycles_go_on(tmp_path, monkeypatch, hangs, cause):
    save_lock_out(tmp_path)
    mended, fsync = threading.Event(), os.fsync

    def failing_fsync(descriptor):
        if not mended.wait(60 if hangs else 0):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    def done(report):
        alarmed = any(alarm.code == "state-not-saved" and cause in alarm.cause for alarm in report.alarms)
        if alarmed and not mended.is_set() and report.now > 30:
            assert saved_p3(tmp_path).trips_ago_s == [100], "the last good file must stay"
            mended.set()
        return mended.is_set() and "state-not-saved" not in codes(report)

    monkeypatch.setattr(os, "fsync", failing_fsync)
    monkeypatch.setattr(disk, "_SLOW_S", 0.05)
    reports = await run_until(tmp_path, done)
    assert saved_p3(tmp_path).trips_ago_s == [100 + reports[-1].now]


async def test_reset_reaches_a_running_daemon(tmp_path):
    save_lock_out(tmp_path)
    started, answered = asyncio.Event(), asyncio.Event()
    daemon = asyncio.create_task(run_until(tmp_path, lambda _: started.set() or answered.is_set()))
    await started.wait()
    assert await asyncio.to_thread(clear_lock_out, tmp_path, P3, 50) == "tripped too often"
    assert saved_p3(tmp_path).lock_out == ""
    answered.set()
    reports = await daemon
    assert [report.outcome.state.pumps["bobrovytsia"]["p3"].lock_out for report in (reports[0], reports[-1])] == [
        "tripped too often",
        "",
    ]
    assert not list(tmp_path.glob("reset-*"))


def test_a_reset_that_no_daemon_answers_is_withdrawn(tmp_path):
    save_lock_out(tmp_path)
    with holding(tmp_path), pytest.raises(TimeoutError):
        clear_lock_out(tmp_path, P3, 0.1)
    assert saved_p3(tmp_path).lock_out
    assert not list(tmp_path.glob("reset-*"))


def test_reset_with_no_daemon_changes_only_the_lock_out(tmp_path):
    save_lock_out(tmp_path)
    expected = json.loads((tmp_path / "state.json").read_text())
    expected["state"]["pumps"]["bobrovytsia"]["p3"] |= {"lock_out": "", "trips_ago_s": []}
    result = run_freehead("reset", BOBROVYTSIA, "p3", "--state-dir", tmp_path, "--json")
    assert json.loads(result.stdout) == {"pump": "bobrovytsia.p3", "cleared": "tripped too often"}
    assert json.loads((tmp_path / "state.json").read_text()) == expected
    assert clear_lock_out(tmp_path, P3, 1) == ""


def test_reset_names_what_is_wrong(tmp_path):
    station = bobrovytsia_dict()["stations"]["bobrovytsia"]
    twins = bobrovytsia(stations={"east": station})
    assert find_pump(twins, "east.p1") == ("east", "p1")
    with pytest.raises(InputError, match=r"bobrovytsia\.p1, east\.p1"):
        find_pump(twins, "p1")
    with pytest.raises(InputError, match=r"no pump named .p9"):
        find_pump(twins, "p9")
    with pytest.raises(InputError, match=r"no saved state.*--state-dir"):
        clear_lock_out(tmp_path / "elsewhere", P3, 1)
    assert not (tmp_path / "elsewhere").exists()


def test_the_choice_of_directory(tmp_path, monkeypatch):
    site_file = tmp_path / "town.toml"
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    assert choose_state_dir(site_file, None) == tmp_path / "town.state"
    monkeypatch.setenv("STATE_DIRECTORY", os.pathsep.join([str(tmp_path / "a"), str(tmp_path / "b")]))
    assert choose_state_dir(site_file, None) == tmp_path / "a"
    assert choose_state_dir(site_file, tmp_path / "c") == tmp_path / "c"


async def test_a_file_given_for_the_directory_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"file as the state directory.*--state-dir"):
        await run_until(tmp_path / "file", lambda _: True)


async def test_a_directory_that_comes_late_is_taken_up_and_its_state_is_not_overwritten(tmp_path):
    (tmp_path / "disk").touch()
    (directory := tmp_path / "late" / "state").mkdir(parents=True)
    save_lock_out(directory)
    saved, directory = (directory / "state.json").read_bytes(), tmp_path / "disk" / "state"

    def done(report):
        if (tmp_path / "late").exists() and "state-not-saved" in codes(report):
            with pytest.raises(InputError, match="Another Freehead"), holding(directory, 0):
                pass
            (tmp_path / "link").symlink_to((tmp_path / "late").rename(tmp_path / "mounted"))
            (tmp_path / "link").replace(tmp_path / "disk")
        return "state-set-aside" in codes(report) and "state-not-saved" not in codes(report)

    await run_until(directory, done)
    assert (directory / "state.late-1.json").read_bytes() == saved
    assert saved_p3(directory).lock_out == ""


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda path: path.symlink_to("/dev/zero")])
async def test_state_files_that_are_no_files_do_not_hold_up_the_start(tmp_path, monkeypatch, make):
    monkeypatch.setattr("config.bounded_file._PIPE_PATIENCE_S", 0.01)
    for name in ("state.json", "learned.json", "reset-1.json", "audit-1.json"):
        make(tmp_path / name)
    reports = await run_until(tmp_path, lambda _: (tmp_path / "state.json").is_file())
    assert "state-set-aside" in codes(reports[0])
