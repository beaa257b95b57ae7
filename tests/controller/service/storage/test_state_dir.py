"""`freehead run` on a state directory that it may not write."""

import asyncio
import json
import os
import sys
from contextlib import asynccontextmanager
from urllib.error import URLError

import pytest

from controller.record import Record
from controller.service.storage.state_dir import DirectoryInUseError, holding
from controller.service.storage.state_file import read_state
from tests.controller.service.storage.test_state import save_lock_out
from tests.controller.service.test_process import quick_site
from tests.support.fake_modbus import FakeStation
from tests.support.influx_servers import request
from tests.support.programs import free_port, require_program
from tests.support.sites import write_site
from tests.support.sweeps import swept


@asynccontextmanager
async def bound_by_modes(*arguments):
    """Root is bound too, once it has given up its capabilities."""
    prefix = [require_program("setpriv"), "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
    command = [*prefix, sys.executable, "-m", "controller.cli.main", *map(str, arguments)]
    process = await asyncio.create_subprocess_exec(*command, stderr=asyncio.subprocess.PIPE)
    try:
        yield
    finally:
        process.terminate()
        log = (await process.communicate())[1].decode()
    assert process.returncode == 0 and "Traceback" not in log, log


async def status_when(port, fits):
    while True:
        try:
            status = json.loads(await asyncio.to_thread(request, f"http://127.0.0.1:{port}/api/status"))
            if fits({alarm["code"] for alarm in status["alarms"]}):
                return status
        except URLError:
            pass
        await asyncio.sleep(0.1)


@pytest.mark.parametrize("kind", ["used", *swept(["empty", "missing", "closed"])])
async def test_it_controls_keeps_others_off_and_takes_the_disk_up_again(tmp_path, kind):
    (folder := tmp_path / "disk").mkdir()
    directory = folder / "state" if kind in ("missing", "closed") else folder
    if kind == "used":
        save_lock_out(directory)
        (directory / "lock").touch(0o444)
    folder.chmod(0 if kind == "closed" else 0o555)
    port, failing = free_port(), {"state-not-saved", "record-failing"}
    async with FakeStation() as station, asyncio.timeout(90):
        commanded = asyncio.Event()
        station.on_write = lambda *_: commanded.set()
        site_file = write_site(tmp_path / "site.toml", quick_site(station.port))
        async with bound_by_modes("run", site_file, "--state-dir", directory, "--http", f"127.0.0.1:{port}"):
            await commanded.wait()
            status = await status_when(port, failing.issubset)
            assert ("tripped too often" in json.dumps(status)) == (kind == "used")
            with pytest.raises(DirectoryInUseError), holding(directory, 0):
                pass
            folder.chmod(0o755)
            await status_when(port, failing.isdisjoint)
    assert read_state(directory).saved_at.timestamp() > site_file.stat().st_mtime
    assert (directory / "last-good-site.json").is_file()
    with Record(directory) as record:
        assert [entry.action for entry in record.latest_audit(10)] == ["start", "stop"]


def test_the_directory_is_guarded_under_another_name_and_without_its_lock_file(tmp_path):
    with holding(tmp_path / "state"):
        (tmp_path / "state" / "lock").unlink()
        (tmp_path / "state").rename(tmp_path / "other")
        with pytest.raises(DirectoryInUseError), holding(tmp_path / "other", 0):
            pass
    with holding(tmp_path / "other", 0):
        assert int((tmp_path / "other" / "lock").read_text()) == os.getpid()
