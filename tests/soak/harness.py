"""Real faults on real processes, under load. Afterwards everything must add up."""

import asyncio
import json
import os
import random
import shutil
import signal
import time
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from aiokafka.errors import KafkaError

from flexmon.topics.cluster import open_cluster
from flexmon.topics.log import logs_of
from tests.soak.doors import ADMITTED
from tests.soak.load import Load
from tests.support import market
from tests.support.brokers import NODES, Brokers
from tests.support.histories import assert_revisions_grow
from tests.support.kafka import Deployment, eventually
from tests.support.records import iso
from tests.support.reference import NEVER, Reference, comparable
from tests.support.simulation import INPUTS

FROZEN_SECONDS = 3
BROKER_TIMEOUT_MS = int(os.getenv("SOAK_BROKER_TIMEOUT_MS", "10000"))
"""What the manual asks for. Kafka's default is 30000."""


class Soak:
    def __init__(self, jars, directory, seed, workers=3, **variables):
        self.directory, self.variables, self.chance = directory, variables, random.Random(seed)
        self.brokers = Brokers(jars, directory, timeout_ms=BROKER_TIMEOUT_MS)
        self.deployment = Deployment(self.brokers.address(), directory, partitions=4)
        self.spans = []
        """Each fault, with the times at which it began and at which all was well again."""
        self.load = Load(self.deployment, seed)
        self.doors = self.load.doors
        self.running = dict.fromkeys(f"disk-{n}" for n in range(workers))
        self.flags, self.second_from = ["--rulebook=1"], NEVER

    async def run(self, faults):
        await self.deployment.create_topics()
        self.load.sent += await self.doors.open()
        for disk in self.running:
            self.start(disk)
        traffic = asyncio.create_task(self.load.run())
        posting = asyncio.create_task(self.doors.keep_posting())
        await self.progress()
        await asyncio.sleep(3)  # So that every partition has published, and a stall can be seen.
        for fault in faults:
            await asyncio.sleep(self.chance.uniform(0.1, 1))
            began = time.time()
            await getattr(self, fault)(self.chance.choice(list(self.running)))
            await self.progress()
            self.spans.append((fault, began, time.time()))
            print(f"{fault:>24}: all is well after {time.time() - began:4.1f} s", flush=True)
        for log in {each.log for each in (*self.deployment.workers, self.doors.server)}:
            assert "Traceback" not in log.read_text(), log
        assert traffic.cancel(), f"the load stopped early: {traffic.exception()!r}"
        assert self.load.producer.flush(60) == 0
        await eventually(lambda: posting.done() or not any(self.doors.unposted.values()), 120)
        assert posting.cancel(), f"the posting stopped early: {posting.exception()!r}"
        await self.progress()
        await self.deployment.settled()

    def start(self, disk):
        self.running[disk] = self.deployment.start_worker(
            "--tick-seconds=1", *self.flags, disk=disk, **self.variables
        )

    async def kill(self, disk):
        self.running[disk].kill()
        self.start(disk)

    async def kill_and_wipe(self, disk):
        self.running[disk].kill()
        shutil.rmtree(self.directory / disk / self.deployment.prefix)
        self.start(disk)

    async def kill_amid_rebalance(self, disk):
        await self.kill(disk)
        await asyncio.sleep(self.chance.uniform(2, 5))
        await self.kill(self.chance.choice(list(self.running)))

    async def leave_and_join(self, disk):
        assert await asyncio.to_thread(self.running.pop(disk).stop) == 0
        await self.progress()
        self.start(disk)

    async def kill_server(self, _disk):
        self.doors.server.crash()
        self.doors.start_server()
        await asyncio.to_thread(self.doors.server.ready)

    async def change_over(self, _disk):
        """All workers at once, as the manual says, amid the periods. Later points send jitter."""
        self.second_from = self.load.now - timedelta(minutes=105)
        self.flags = ["--rulebook-2-from", iso(self.second_from)]
        for worker in self.running.values():
            worker.kill()
        for disk in self.running:
            self.start(disk)
        await self.progress()
        self.load.jitter_ms = 50
        # The period is in the past, so the manual asks for these again.
        for sent in self.load.opposites:
            self.load.send(*sent)

    async def freeze(self, disk):
        """Until the others have taken over its partitions and moved on."""
        frozen = self.running.pop(disk)
        frozen.process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(FROZEN_SECONDS)
        await self.progress()
        frozen.process.send_signal(signal.SIGCONT)
        self.running[disk] = frozen
        await asyncio.sleep(2)

    async def kill_broker(self, _disk):
        await self.without_a_broker(self.brokers.kill)

    async def freeze_broker(self, _disk):
        await self.without_a_broker(self.brokers.freeze)

    async def restart_broker(self, _disk):
        await self.without_a_broker(self.brokers.stop)

    async def kill_broker_and_worker(self, disk):
        await self.without_a_broker(self.brokers.kill, self.kill(disk))

    async def freeze_broker_and_wipe(self, disk):
        await self.without_a_broker(self.brokers.freeze, self.kill_and_wipe(disk))

    async def without_a_broker(self, fail, *meanwhile):
        """The workers must catch up before it comes back."""
        began = time.time()
        await asyncio.to_thread(fail, node := self.chance.choice(NODES))
        await asyncio.gather(*meanwhile, self.brokers.settled())
        print(f"{'':>24}  Kafka did without broker {node} after {time.time() - began:4.1f} s")
        await self.progress()
        await asyncio.to_thread(self.brokers.mend)
        await self.brokers.settled()

    async def progress(self):
        """Wait until every worker is ready and all input so far is checkpointed."""

        def all_ready():
            for worker in self.running.values():
                worker.check_running()
            return all(worker.is_ready() for worker in self.running.values())

        async with open_cluster(self.deployment.connection) as cluster:
            ends = await cluster.ends(logs_of(INPUTS + ADMITTED, self.deployment.partitions))

            async def caught_up():
                with suppress(TimeoutError, KafkaError):
                    if all_ready():
                        await asyncio.wait_for(cluster.wait_until_checkpointed(ends), 1)
                        return True
                return False

            await eventually(caught_up, 120)

    async def check(self):
        inputs = await self.deployment.records(*INPUTS, *ADMITTED)
        direct = sum(not record.headers for record in inputs)
        assert direct == self.load.sent, f"Kafka has {direct} of {self.load.sent}"
        reference, broken = Reference(second_from=self.second_from), set()
        whole = market.Market(second_from=self.second_from)
        for record in sorted(inputs, key=lambda r: (r.timestamp, r.partition, r.offset)):
            if record.value == b"not JSON":
                broken.add(f"{record.topic}|{record.partition}|{record.offset}")
            else:
                arrival = datetime.fromtimestamp(record.timestamp / 1000, UTC)
                topic, value = record.topic.rpartition(".")[2], json.loads(record.value)
                whole.add(topic, value, arrival)
                if topic in INPUTS[:3]:
                    reference.add(topic, value, arrival)
        expected, of_market = reference.results(now := datetime.now(UTC)), whole.results(now)

        def is_plain(key):
            return key.partition("|")[0] not in whole.agreements

        for isolation in ("read_committed", "read_uncommitted"):
            events = await self.deployment.events(isolation)
            current = {topic: dict(each) for topic, each in events.items()}
            # After a crash, a pending period takes back any imbalance that it may have had.
            for key, event in list(current["imbalances"].items()):
                is_taken_back = (event["imbalance_kwh"], event["final"]) == (0, False)
                if is_taken_back and key not in expected["imbalances"]:
                    del current["imbalances"][key]
            for topic, found, right, applies in (
                *((t, f, expected[t], is_plain) for t, f in comparable(current).items()),
                *((t, f, of_market[t], bool) for t, f in market.comparable(current).items()),
            ):
                wrong = [k for k in found | right if applies(k) and found.get(k) != right.get(k)]
                shown = [(k, found.get(k), right.get(k)) for k in wrong[:5]]
                assert not len(wrong), f"{len(wrong)} wrong last events in {topic}, as {shown}"
                assert_revisions_grow(events[topic])
            assert current["rejected"].keys() == broken
        await self.doors.check([r for r in inputs if r.headers], await self.deployment.events())
        counted = await self.deployment.accepted_and_rejected()
        assert counted == (len(inputs) - len(broken), len(broken))
        flags = ["--verify", "--fail-on=difference", "--out", self.directory / "audit"]
        audit = await asyncio.to_thread(self.deployment.command, "replay", *flags)
        assert audit.returncode == 0, audit.stdout + audit.stderr
        for fault, seconds in sorted(dict(sorted(await self.stalls())).items()):
            print(f"{fault:>24}: longest stall {seconds:4.1f} s")
        verdicts = Counter(event["verdict"] for event in expected["validations"].values())
        print(
            f"{len(inputs):,} records, {sum(map(len, expected.values())):,} keys, {dict(verdicts)}"
        )

    async def stalls(self):
        """For each fault, the longest that any partition went without publishing."""
        times = defaultdict(list)
        for record in await self.deployment.records("energy"):
            times[record.partition].append(record.timestamp / 1000)
        gaps = [gap for own in times.values() for gap in pairwise(own)]
        return [
            (fault, max(to - since for since, to in gaps if to > began and since < ended))
            for fault, began, ended in self.spans
        ]

    def close(self):
        for worker in self.deployment.workers:
            worker.kill()
        if self.doors.server:
            self.doors.server.crash()
        self.brokers.close()
