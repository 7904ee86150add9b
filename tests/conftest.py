import pytest

from tests.support import unavailable
from tools.local_kafka import Cluster, missing_programs


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """One real broker for the whole run. Give each test its own topic prefix."""
    if reason := missing_programs():
        unavailable(reason)
    with Cluster(tmp_path_factory.mktemp("kafka")) as cluster:
        yield cluster
