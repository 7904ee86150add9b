import uuid

import pytest

from islplan.bus.settings import ServiceSettings
from tests.ops.recordings import booked_core, lines_of


@pytest.fixture
def on_folder(tmp_path):
    return ServiceSettings(bus=str(tmp_path / "bus"), processes=1, lease_s=30)


@pytest.fixture
def on_kafka(kafka):
    return ServiceSettings(bus=kafka.address, prefix=f"t{uuid.uuid4().hex[:8]}.", processes=1)


@pytest.fixture(scope="session")
def booked():
    return booked_core()


@pytest.fixture
def lines(booked):
    """The recording of that core, to edit."""
    return lines_of(booked)


@pytest.fixture
def saved(tmp_path):
    def save(lines):
        path = tmp_path / "recording.jsonl"
        path.write_bytes(b"".join(line + b"\n" for line in lines))
        return path

    return save
