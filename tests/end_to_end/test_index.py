"""A question gets the same answer from a whole index, a part of one, or none."""

import asyncio
from datetime import UTC, datetime

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete

from flexmon.jobs.explain import explain_period
from flexmon.topics.cluster import open_cluster
from tests.support.fetches import count_fetches
from tests.support.kafka import eventually
from tests.support.records import at, declaration, key, steady

WHEN = {"start": datetime(2024, 3, 1, tzinfo=UTC)}
FIRST, PERIODS, ASKED = int(WHEN["start"].timestamp()) // 900, 2000, 300


async def test_any_state_of_the_index_gives_the_same_answer(deployment, replay, monkeypatch):
    deployment.partitions, topic = 1, f"{deployment.prefix}.index"
    await deployment.create_topics()
    await deployment.produce(
        *(steady(period, 36 if period == ASKED else 40, **WHEN) for period in range(PERIODS)),
        declaration(ASKED, -1, **WHEN),
    )
    counts = count_fetches(monkeypatch)

    async def asked():
        """The mean power of the period before, and the records of telemetry that were fetched."""
        counts.clear()
        found = await asyncio.to_thread(explain_period, deployment.connection, "P", FIRST + ASKED)
        return found.watts[0].mean() / 1000, counts["telemetry"]

    kw, fetched = await asked()  # No worker has run yet.
    assert kw == 40
    assert fetched >= PERIODS

    worker = deployment.ready_worker()
    await deployment.produce(steady(ASKED - 1, 39, **WHEN))
    await deployment.caught_up()
    assert worker.stop() == 0
    kw, fetched = await asked()
    assert kw == 39
    assert fetched < PERIODS / 5

    # A correction that no worker has indexed, and a record that is no index.
    await deployment.produce(steady(ASKED - 1, 38, **WHEN))
    async with AIOKafkaProducer(bootstrap_servers=deployment.broker) as producer:
        junk = await producer.send_and_wait(topic, b"\xf1\x01junk", b"recent")
    kw, fetched = await asked()
    assert kw == 38
    assert fetched < PERIODS / 5

    dates = "--point=P", "--from", at(ASKED, **WHEN), "--to", at(ASKED + 1, **WHEN)
    counts.clear()
    verified = await replay(deployment, *dates, "--verify")
    assert counts["index"] == 0
    assert counts["telemetry"] >= PERIODS
    narrow = await replay(deployment, *dates)
    assert narrow.results == verified.results
    assert narrow.results["validations"][key(ASKED, **WHEN)]["delivered_kwh"] == -0.5

    await deployment.configure("index", {"cleanup.policy": "delete"})
    async with open_cluster(deployment.connection) as cluster:
        await cluster.admin.delete_records({TopicPartition(topic, 0): RecordsToDelete(junk.offset)})
        kw, fetched = await asked()  # Only the junk is left.
        assert kw == 38
        assert fetched >= PERIODS
        await cluster.admin.delete_topics([topic])

        async def is_gone():  # The controller answers before the broker has heard of it.
            return "index" not in await cluster.all_partition_counts()

        await eventually(is_gone)
    assert (await replay(deployment, *dates)).manifest == narrow.manifest
