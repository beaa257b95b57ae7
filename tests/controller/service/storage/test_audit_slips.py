import asyncio
import errno
from pathlib import Path

from controller.record import Record
from controller.service.storage.audit_slips import leave_slip, waiting_slips
from tests.controller.service.storage.test_state import run_until
from tests.support.in_process import call_freehead
from tests.support.served import served
from tests.support.sites import BOBROVYTSIA, bobrovytsia


def texts(directory, action):
    with Record(directory) as record:
        return [entry.text for entry in record.audit() if entry.action == action]


async def test_a_slip_that_could_not_be_removed_is_recorded_once_and_removed_later(tmp_path, monkeypatch):
    leave_slip(tmp_path, "backup", "town", "written")
    unlink, refusals = Path.unlink, [OSError(errno.EROFS, "Read-only file system")]

    def refusing(path, **options):
        if path.match("audit-*.json") and refusals:
            raise refusals.pop()
        unlink(path, **options)

    monkeypatch.setattr(Path, "unlink", refusing)
    monkeypatch.setattr("controller.service.storage.recorder._COMMIT_EVERY_S", 0.02)
    async with served(bobrovytsia(), tmp_path), asyncio.timeout(10):
        while waiting_slips(tmp_path):  # noqa: ASYNC110 (a thread takes it up)
            await asyncio.sleep(0.02)
    assert (refusals, texts(tmp_path, "backup")) == ([], ["written"])


async def test_the_first_start_on_a_running_sites_backup_tells_of_no_power_cut(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.service.storage.recorder._COMMIT_EVERY_S", 0.02)
    leave_slip(old := tmp_path, "reset", "town", "once it is gone, there is a record")
    async with served(bobrovytsia(), old), asyncio.timeout(10):
        while waiting_slips(old) or not texts(old, "start"):  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        assert call_freehead("backup", BOBROVYTSIA, tmp_path / "b.zip", "--state-dir", old).returncode == 0
    assert call_freehead("restore", tmp_path / "b.zip", tmp_path / "new").returncode == 0
    await run_until(new := tmp_path / "new/site.state", lambda _: True)
    assert texts(new, "start")[1].endswith("; its state is that of a restored backup")
