from contextlib import ExitStack, closing

import pytest

from tests.end_to_end.conftest import broker, deployment, recently, replay  # noqa: F401
from tests.support.doors import handover
from tests.support.needs import lacking
from tests.support.postgresql import PostgreSQL, find_programs
from tests.support.servers import InProcess, Running


@pytest.fixture(scope="session")
def postgresql():
    if not find_programs():
        lacking("PostgreSQL is not installed")
    with closing(PostgreSQL("fsync=off")) as server:
        yield server


@pytest.fixture(params=["embedded", "postgresql"])
def database_url(request):
    """A test that takes this runs on both databases."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgresql").new_database()
    return None


@pytest.fixture
def served(tmp_path, database_url, monkeypatch):
    with closing(InProcess(tmp_path, database_url, monkeypatch)) as server:
        yield server


@pytest.fixture
def start_server(deployment, tmp_path):  # noqa: F811
    with ExitStack() as stack:

        def start(*flags, data="server", **keywords):
            server = Running(deployment.connection, tmp_path / data, *flags, **keywords)
            stack.callback(server.close)
            return server

        yield start


@pytest.fixture
async def server(deployment, start_server):  # noqa: F811
    """A ready server with no worker, on topics that hold the agreements of the handover."""
    await deployment.create_topics()
    await deployment.produce(*handover())
    return start_server().ready()
