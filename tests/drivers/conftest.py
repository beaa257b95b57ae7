import pytest

from drivers.field import Field
from tests.support.fake_modbus import FakeStation


@pytest.fixture
async def station():
    async with FakeStation() as server:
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
