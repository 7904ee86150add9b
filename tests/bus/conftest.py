import uuid

import pytest

from islplan.bus.opening import open_transport
from islplan.bus.settings import ServiceSettings

QUICK = {"lease_s": 2, "processes": 1, "job_partitions": 4}


@pytest.fixture
def on_folder(tmp_path):
    return ServiceSettings(bus=str(tmp_path / "bus"), **QUICK)


@pytest.fixture
def on_kafka(kafka):
    return ServiceSettings(bus=kafka.address, prefix=f"t{uuid.uuid4().hex[:8]}.", **QUICK)


@pytest.fixture(params=["on_folder", pytest.param("on_kafka", marks=pytest.mark.kafka)])
def settings(request):
    """An empty bus of each kind."""
    return request.getfixturevalue(request.param)


@pytest.fixture
async def transport(settings):
    async with open_transport(settings) as opened:
        yield opened
