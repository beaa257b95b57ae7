import pytest

from drivers.field import Field
from tests.support.fake_modbus import FakeStation


@pytest.fixture
def link_kind():
    return "tcp"


@pytest.fixture
async def station(link_kind):
    async with FakeStation(link_kind) as server:
        yield server


@pytest.fixture
async def open_field(station):
    fields = []

    def open_one(*args, **options):
        fields.append(Field(station.site(*args, **options)))
        return fields[-1]

    yield open_one
    for field in fields:
        field.close()
        await field.wait_closed()
