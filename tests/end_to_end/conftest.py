from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from flexmon.host import free_port
from flexmon.local.broker import start_kafka
from tests.support.kafka import Deployment


@pytest.fixture(scope="session")
def broker(jars, tmp_path_factory):
    port = free_port()
    kafka = start_kafka(jars, tmp_path_factory.mktemp("kafka"), port)
    yield f"127.0.0.1:{port}"
    kafka.kill()


@pytest.fixture
def deployment(broker, tmp_path):
    with closing(Deployment(broker, tmp_path)) as deployment:
        yield deployment


@pytest.fixture
def recently():
    """A start whose first four periods are over, and whose deadline is hours away."""
    return datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=2)
