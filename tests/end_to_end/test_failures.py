"""What a worker cannot do safely, it refuses: status 2, one line, and no ack."""

import resource
import shutil

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewPartitions, RecordsToDelete

from flexmon.topics.cluster import open_cluster
from flexmon.topics.layout import TOPICS
from tests.support.kafka import eventually
from tests.support.records import key, steady, telemetry


@pytest.fixture
async def admin(deployment):
    deployment.partitions = 1
    await deployment.create_topics()
    async with open_cluster(deployment.connection) as cluster:
        yield cluster.admin


async def acked(admin, deployment):
    offsets = await admin.list_consumer_group_offsets(deployment.prefix)
    found = offsets.get(TopicPartition(f"{deployment.prefix}.telemetry", 0))
    return found.offset if found else 0


async def test_a_refused_write_or_a_full_disk_ends_the_worker_and_loses_nothing(
    deployment, admin, recently
):
    energy = f"{deployment.prefix}.energy"
    worker = deployment.ready_worker()
    await deployment.configure("energy", {"max.message.bytes": 100})
    await deployment.produce(steady(0, 4, start=recently))
    assert f"cannot write to {energy}" in deployment.failure_of(worker)
    assert await acked(admin, deployment) == 0

    await deployment.configure("energy", {"max.message.bytes": 8_000_000})
    worker = deployment.ready_worker()
    assert (await deployment.settled())["energy"].keys() == {key(0, start=recently)}
    # From here on no file of the worker's may grow past 100 kB, which its database already has.
    resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
    await deployment.produce(steady(1, 4, start=recently))
    assert "partition-0.sqlite" in deployment.failure_of(worker)
    assert await acked(admin, deployment) == 1

    deployment.start_worker()
    assert len((await deployment.settled())["energy"]) == 2
    assert await deployment.accepted_and_rejected() == (2, 0)


async def test_topics_that_would_give_wrong_results(deployment, admin):
    await deployment.configure("telemetry", {"message.timestamp.type": "CreateTime"})

    async def backdating_works():
        return (await deployment.produce(steady(0, 4), timestamp_ms=1))[0].timestamp == 1

    await eventually(backdating_works)
    assert "set it to LogAppendTime" in deployment.failure_of(deployment.start_worker())

    await deployment.configure("telemetry", {"message.timestamp.type": "LogAppendTime"})
    worker = deployment.start_worker()
    (rejected,) = (await deployment.settled())["rejected"].values()
    assert "has its producer's time" in rejected["reason"]
    assert worker.stop() == 0

    first, *rest = ({f"{deployment.prefix}.{topic}": NewPartitions(2)} for topic in TOPICS)
    await admin.create_partitions(first)
    deployment.partitions = 2
    assert "differ in partition count: telemetry 2, " in deployment.failure_of(
        deployment.start_worker()
    )
    for topic in rest:
        await admin.create_partitions(topic)
    assert "built on a partition count of 1" in deployment.failure_of(deployment.start_worker())


async def test_lost_input_changed_rules_and_newer_state(deployment, admin, recently):
    worker = deployment.ready_worker()
    assert worker.stop() == 0
    await deployment.produce(steady(0, 4, start=recently), steady(1, 4, start=recently))
    log = TopicPartition(f"{deployment.prefix}.telemetry", 0)
    await admin.delete_records({log: RecordsToDelete(before_offset=1)})
    assert "--accept-new-rules" in deployment.failure_of(
        deployment.start_worker("--min-samples=80")
    )
    assert "retention removed offsets 0 to 0" in deployment.failure_of(deployment.start_worker())

    worker = deployment.start_worker(
        "--accept-lost-input", "--min-samples=80", "--accept-new-rules"
    )
    assert (await deployment.settled())["energy"].keys() == {key(1, start=recently)}
    assert worker.stop() == 0

    async with AIOKafkaProducer(bootstrap_servers=deployment.broker) as producer:
        await producer.send_and_wait(f"{deployment.prefix}.state", b"\xc8 anything", b"head#0")
    assert "has format 200, from a newer" in deployment.failure_of(deployment.start_worker())


async def test_a_disk_from_other_topics_is_not_trusted(deployment, admin, recently):
    await deployment.produce(telemetry(0, [400] * 45, start=recently))
    worker = deployment.start_worker()
    await deployment.settled()
    assert worker.stop() == 0

    disk, old_prefix = deployment.directory / "disk", deployment.prefix
    deployment.use_prefix(f"{old_prefix}-new")
    await deployment.create_topics()
    await deployment.produce(telemetry(0, [4] * 45, start=recently))
    worker = deployment.start_worker()
    for _ in range(3):  # Until this state topic is the longer one.
        await deployment.settled()
    assert worker.stop() == 0

    shutil.rmtree(disk / deployment.prefix)
    (disk / old_prefix).rename(disk / deployment.prefix)
    await deployment.produce(telemetry(0, [4] * 45, slot=45, start=recently))
    deployment.start_worker()
    assert (await deployment.settled())["energy"][key(0, start=recently)]["telemetry_kwh"] == 1
