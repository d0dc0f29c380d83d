"""A cluster that somebody else has set up either works, or is refused with the setting named."""

import asyncio
import shlex
from contextlib import closing, contextmanager
from itertools import pairwise

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from confluent_kafka.admin import NewTopic

from flexmon.host import free_port
from flexmon.local.broker import start_kafka
from tests.support.kafka import Deployment, eventually
from tests.support.records import agreement, declaration, order, reading, steady
from tests.support.simulation import CONSUMED, OUTPUTS

KAFKAS_DEFAULTS = {"message.timestamp.type": "CreateTime", "retention.ms": "604800000"}


@pytest.fixture
def own_broker(jars, tmp_path):
    @contextmanager
    def start(properties):
        kafka = start_kafka(jars, tmp_path, port := free_port(), properties)
        try:
            with closing(Deployment(f"127.0.0.1:{port}", tmp_path, partitions=1)) as deployment:
                yield deployment
        finally:
            kafka.kill()

    return start


def create(deployment, topics):
    admin = deployment.admin()
    for made in admin.create_topics(topics).values():
        made.result(60)


async def test_topics_with_kafkas_defaults_and_then_what_the_advice_says(deployment):
    deployment.partitions, prefix = 1, deployment.prefix
    names = [f"{prefix}.{topic}" for topic in (*CONSUMED, *OUTPUTS, "index", "state")]
    create(deployment, [NewTopic(name, 1, 1, config=KAFKAS_DEFAULTS) for name in names])
    for topic in CONSUMED:
        await deployment.configure(topic, {"message.timestamp.type": "LogAppendTime"})
    await deployment.configure("state", {"cleanup.policy": "compact"})
    await deployment.produce(("telemetry", b"\0" * 800_000))
    last_line = deployment.failure_of(deployment.start_worker())
    assert f"topic {prefix}.agreements has retention.ms=604800000; set it to -1" in last_line

    checked = deployment.command("topics", "check", COLUMNS="2000")
    assert checked.returncode == 1
    faults = [line for line in checked.stdout.splitlines() if line.startswith("Fault")]
    assert len(faults) == 2
    for line in faults:
        subject, _, advice = line.partition(" has ")
        setting, value = advice.partition("=")[0], advice.rpartition(" ")[2]
        for name in set(subject.replace(",", "").split()) & set(names):
            await deployment.configure(name.removeprefix(f"{prefix}."), {setting: value})
    assert deployment.command("topics").returncode == 0
    worker = deployment.start_worker()
    (rejected,) = (await deployment.settled())["rejected"].values()
    assert rejected["original_bytes"] == 800_000
    assert "retention.ms=604800000; no audit can reach further back" in worker.log.read_text()


@pytest.mark.parametrize(
    ("topic", "setting", "value"),
    [
        ("rejected", "max.message.bytes", 1048588),
        ("state", "max.message.bytes", 100000),
        ("state", "cleanup.policy", "compact,delete"),
        ("agreements", "retention.bytes", 10**9),
        ("telemetry", "unclean.leader.election.enable", "true"),
        ("validations", "min.insync.replicas", 2),
    ],
)
async def test_a_setting_that_would_do_harm(deployment, topic, setting, value):
    await deployment.create_topics()
    await deployment.configure(topic, {setting: value})
    last_line = deployment.failure_of(deployment.start_worker())
    assert f"topic {deployment.prefix}.{topic} has {setting}={value}; set it to" in last_line


async def test_the_topics_that_the_command_creates_or_prints(deployment):
    assert "does not exist" in (missing := deployment.command("topics", COLUMNS="2000")).stdout
    assert missing.returncode == 1
    script = deployment.command("topics", "print", "--partitions=3", "--replication=1").stdout
    printed = []
    for line in script.replace("\\\n", "").splitlines():
        if (words := shlex.split(line, comments=True))[:1] == ["kafka-topics.sh"]:
            pairs = list(pairwise(words))
            config, flags = dict(v.split("=") for k, v in pairs if k == "--config"), dict(pairs)
            sizes = int(flags["--partitions"]), int(flags["--replication-factor"])
            printed.append(NewTopic(flags["--topic"], *sizes, config=config))
    create(deployment, printed[1:])
    created = deployment.command("topics", "create")
    assert created.returncode == 0
    assert created.stdout.splitlines() == [
        "Created 1 topic.",
        f"The 28 topics of {deployment.prefix} are ready, with 3 partitions each.",
    ]
    assert "WARNING" not in deployment.ready_worker().log.read_text()


def test_timeouts_that_the_brokers_do_not_allow(own_broker):
    limits = {"transaction.max.timeout.ms": 30_000, "group.min.session.timeout.ms": 6000}
    with own_broker(limits) as deployment:
        worker = deployment.start_worker("--delivery-seconds=30")
        assert "group.min.session.timeout.ms" in deployment.failure_of(worker)
        worker = deployment.start_worker("--session-seconds=6")
        assert "transaction.max.timeout.ms" in deployment.failure_of(worker)


def test_one_broker_with_kafkas_default_of_three_copies_for_its_own_topics(own_broker):
    with own_broker({"transaction.state.log.replication.factor": 3}) as deployment:
        last_line = deployment.failure_of(deployment.start_worker())
        assert "transaction.state.log.replication.factor above the 1 that are up" in last_line


async def test_a_transactional_id_that_expires_under_an_idle_worker(own_broker, recently):
    expiry = {
        "transactional.id.expiration.ms": 2000,
        "transaction.remove.expired.transaction.cleanup.interval.ms": 500,
    }
    with own_broker(expiry) as deployment:
        worker = deployment.ready_worker("--tick-seconds=600")
        async with (
            asyncio.timeout(60),
            AIOKafkaConsumer(
                bootstrap_servers=deployment.broker, auto_offset_reset="earliest"
            ) as states,
        ):
            states.assign([TopicPartition("__transaction_state", 0)])
            while (await states.getone()).value is not None:  # A tombstone is the id's expiry.
                pass
        await deployment.produce(steady(0, 4, start=recently))
        await eventually(lambda: deployment.records("energy"))
        assert "partition 0: its transactional id has expired" in worker.log.read_text()


async def test_an_old_disk_after_compaction_has_dropped_a_tombstone(own_broker, recently):
    def cut(kwh):
        return declaration(1, kwh, start=recently, provider="A")

    with own_broker({"log.cleaner.backoff.ms": 100}) as deployment:
        await deployment.create_topics()
        await deployment.produce(
            agreement(),
            order(1, 100, 50, start=recently),
            *(steady(p, kw, start=recently) for p, kw in enumerate((800, 400))),
            *(reading(p, kwh, start=recently) for p, kwh in enumerate((200, 100))),
            cut(-100),
        )
        for disk in ("old", "other"):
            worker = deployment.start_worker(disk=disk)
            await deployment.caught_up()
            if disk == "old":
                assert worker.stop() == 0
        await deployment.produce(cut(0))
        await deployment.caught_up()

        async def tombstones():
            return [record for record in await deployment.records("state") if record.value is None]

        async def are_gone():
            return not await tombstones()

        assert await tombstones()
        eager = {"segment.ms": 500, "delete.retention.ms": 100, "min.cleanable.dirty.ratio": 0.0}
        await deployment.configure("state", eager)
        await eventually(are_gone, 120)
        assert worker.stop() == 0

        deployment.start_worker(disk="old")
        await deployment.produce(cut(-100))
        (pool,) = (await deployment.settled())["portfolio-imbalances"].values()
        assert (pool["ordered_kwh"], pool["delivered_kwh"]) == (100, 100)
