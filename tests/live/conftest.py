import pytest

from harness.deployment import Deployment
from tests.live.mornings import Morning, simulated


@pytest.fixture
def site(kafka, redis_server, tmp_path):
    with Deployment(kafka.bootstrap, redis_server.url, tmp_path) as deployment:
        yield deployment


@pytest.fixture(scope="session")
def morning(tmp_path_factory):
    return Morning(tmp_path_factory.mktemp("morning") / "morning.avro", simulated(series=600, classes=12))
