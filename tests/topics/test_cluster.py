from types import SimpleNamespace

from flexmon.settings import Connection
from flexmon.topics.cluster import Cluster

LOADING = 14


async def test_a_coordinator_that_is_loading_is_not_taken_for_a_group_with_no_workers():
    """A real broker gives this answer for too short a time to be sure of meeting it."""
    groups = [{"error_code": LOADING, "members": []}, {"error_code": 0, "members": ["one"]}]

    async def describe_consumer_groups(_names):
        return [SimpleNamespace(to_object=lambda: {"groups": [groups.pop(0)]})]

    admin = SimpleNamespace(_client=None, describe_consumer_groups=describe_consumer_groups)
    assert await Cluster(Connection(), admin).has_workers()


async def test_a_topic_is_not_missing_because_one_broker_lags():
    answers = [[{"partition": 0}], [], [{"partition": 0}]]

    async def metadata(names):
        topics = [{"topic": names[0], "partitions": answers.pop(0)}]
        return SimpleNamespace(to_object=lambda: {"topics": topics})

    cluster = Cluster(Connection(), SimpleNamespace(_client=SimpleNamespace(metadata=metadata)))
    assert [await cluster.partition_counts(["state"]) for _ in range(2)] == [{"state": 1}] * 2
