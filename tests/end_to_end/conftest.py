import asyncio
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from flexmon.host import free_port
from flexmon.local.broker import start_kafka
from tests.support.commands import read_results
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


@pytest.fixture
def replay(command, tmp_path):
    async def run(deployment, *flags, out="out"):
        connection = ["--broker", deployment.broker, "--prefix", deployment.prefix]
        done = await asyncio.to_thread(
            command, "replay", *connection, "--out", tmp_path / out, *flags
        )
        if done.returncode < 2:
            done.results = read_results(tmp_path / out)
            done.manifest = (tmp_path / out / "manifest.json").read_text()
        return done

    return run
