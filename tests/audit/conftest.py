import pytest

from flexmon.engine.indexing import coalescing
from flexmon.jobs import topic_feed
from tests.support.audited import Audited


@pytest.fixture
def audited(monkeypatch):
    """Start a simulation that the jobs read in place of a broker, with an index of single hours."""
    started = []
    monkeypatch.setattr(coalescing, "NEAR_OFFSETS", 1)

    def start(*arguments, **settings):
        started.append(Audited(*arguments, **settings))
        monkeypatch.setattr(topic_feed, "open_cluster", started[-1].open)
        return started[-1]

    yield start
    for simulation in started:
        simulation.close()
