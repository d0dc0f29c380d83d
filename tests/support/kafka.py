"""A prefix of its own on a real broker, with real worker processes and plain aiokafka clients."""

import asyncio
import json
import time
from itertools import count
from uuid import uuid4

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource
from prometheus_client.parser import text_string_to_metric_families

from flexmon.local.worker import LocalWorker
from flexmon.settings import Connection, NewTopics
from flexmon.topics.cluster import open_cluster
from flexmon.topics.layout import CONSUMED, create_missing
from flexmon.topics.log import logs_of
from tests.support.commands import environment, flexmon
from tests.support.records import encoded, key_of
from tests.support.simulation import OUTPUTS

BRISK = ["--checkpoint-seconds=0.2", "--tick-seconds=0.3", "--session-seconds=3"]
_NEW_DELAYS_MS = count(60_001)


async def eventually(condition, seconds=60):
    """Poll a plain or async function until it gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while True:
        found = condition()
        if found := await found if asyncio.iscoroutine(found) else found:
            return found
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        await asyncio.sleep(0.1)


class Deployment:
    def __init__(self, broker, directory, partitions=3):
        self.broker, self.directory, self.partitions = broker, directory, partitions
        self.use_prefix(f"test-{uuid4().hex[:8]}")
        self.workers = []
        self.healthy = broker
        """The brokers for the plain clients here, which would wait for one that hangs."""

    def use_prefix(self, prefix):
        self.prefix, self.connection = prefix, Connection(self.broker, prefix)

    def start_worker(self, *flags, disk="disk", **variables):
        flags = [*BRISK, f"--partitions={self.partitions}", *flags]
        worker = LocalWorker(
            self.connection, self.directory / disk, flags, environment(**variables)
        )
        self.workers.append(worker)
        return worker

    def ready_worker(self, *flags, **keywords):
        worker = self.start_worker(*flags, **keywords)
        worker.wait_until(worker.is_ready, 60)
        return worker

    def failure_of(self, worker):
        """Wait for a worker to give up, and give its last line."""
        assert worker.process.wait(60) == 2
        assert "Traceback" not in worker.log.read_text(), worker.log.read_text()
        return worker.log.read_text().splitlines()[-1]

    def command(self, name, *flags, **variables):
        return flexmon(name, "--broker", self.broker, "--prefix", self.prefix, *flags, **variables)

    async def create_topics(self):
        async with open_cluster(self.connection) as cluster:
            await create_missing(cluster, NewTopics(self.partitions))

    async def configure(self, topic, settings):
        """Change some settings of a topic, and wait until they are in force."""
        await self._change(topic, settings)
        # A broker shows a change before it applies it, but applies it before it shows the next.
        await self._change(topic, {"file.delete.delay.ms": next(_NEW_DELAYS_MS)})

    async def _change(self, topic, settings):
        entries = [
            ConfigEntry(name, str(value), incremental_operation=AlterConfigOpType.SET)
            for name, value in settings.items()
        ]
        admin, name = self.admin(), f"{self.prefix}.{topic}"
        change = ConfigResource("topic", name, incremental_configs=entries)
        admin.incremental_alter_configs([change])[change].result(60)

        def has_changed():
            (described,) = admin.describe_configs([ConfigResource("topic", name)]).values()
            return all(described.result(60)[entry.name].value == entry.value for entry in entries)

        await eventually(has_changed)

    def admin(self):
        return AdminClient({"bootstrap.servers": self.healthy, "log_level": 0})

    async def produce(self, *records, partition=None, timestamp_ms=None):
        async with AIOKafkaProducer(
            bootstrap_servers=self.healthy, max_request_size=4_000_000
        ) as producer:
            sent = []
            for topic, record in records:
                key = None if isinstance(record, bytes) else key_of(record).encode()
                name = f"{self.prefix}.{topic}"
                sent.append(
                    await producer.send(name, encoded(record), key, partition, timestamp_ms)
                )
            return await asyncio.gather(*sent)

    async def records(self, *topics, isolation="read_committed"):
        logs = [
            TopicPartition(f"{self.prefix}.{t}", n) for t in topics for n in range(self.partitions)
        ]
        found = []
        async with AIOKafkaConsumer(
            bootstrap_servers=self.healthy,
            auto_offset_reset="earliest",
            isolation_level=isolation,
            fetch_max_wait_ms=50,
        ) as consumer:
            consumer.assign(logs)
            for log, end in (await consumer.end_offsets(logs)).items():
                while await consumer.position(log) < end:
                    for batch in (await consumer.getmany(timeout_ms=50)).values():
                        found += batch
        return found

    async def events(self, isolation="read_committed"):
        found = {topic: [] for topic in OUTPUTS}
        for record in await self.records(*OUTPUTS, isolation=isolation):
            found[record.topic.rpartition(".")[2]].append(
                (record.key.decode(), json.loads(record.value))
            )
        return found

    async def outputs(self):
        return {topic: dict(events) for topic, events in (await self.events()).items()}

    async def accepted_and_rejected(self):
        """By the count that each partition keeps in its checkpoints."""
        heads = {r.partition: r.value for r in await self.records("state") if r.key == b"head#0"}
        counts = [n for head in heads.values() for n in json.loads(head[9:])["records"].items()]
        return tuple(
            sum(n for name, n in counts if name.endswith(o)) for o in ("accepted", "rejected")
        )

    async def settled(self, seconds=60):
        await self.caught_up(seconds)
        return await self.outputs()

    async def caught_up(self, seconds=60):
        """Wait until all input so far and a later tick have been checkpointed."""
        async with asyncio.timeout(seconds), open_cluster(self.connection) as cluster:
            logs = logs_of(CONSUMED, self.partitions)
            for _ in range(3):
                ends = await cluster.ends(logs)
                await cluster.wait_until_checkpointed(
                    {log: end + (log.topic == "relay") for log, end in ends.items()}
                )

    def close(self):
        for worker in self.workers:
            worker.kill()
            print(worker.log.read_text())


def metrics(worker):
    families = text_string_to_metric_families(worker.get("/metrics")[1])
    return {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}
