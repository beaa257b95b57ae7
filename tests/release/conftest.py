import pytest

from tests.release.exercise import unpack
from tests.release.releases import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def work(release, tmp_path, monkeypatch):
    """A copy of the release's folder, which is also the current one."""
    monkeypatch.chdir(tmp_path)
    return unpack(release, tmp_path)
