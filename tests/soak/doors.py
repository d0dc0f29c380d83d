"""The soak's two providers that use the doors: one over Kafka, and one over HTTP."""

import asyncio
import json
from collections import Counter, deque
from contextlib import suppress
from itertools import islice

import httpx

from tests.support.doors import enrol, heard_by
from tests.support.kafka import eventually
from tests.support.records import agreement, encoded
from tests.support.servers import Running

OVER_KAFKA, OVER_HTTP = "Kafka-door", "HTTP-door"
TOPICS = ("telemetry", "activations")
ADMITTED = tuple(f"admitted.{topic}" for topic in TOPICS)
POINTS = 2000


class Doors:
    def __init__(self, deployment):
        self.deployment, self.server = deployment, None
        self.points = deque(
            (f"{name}-{n}", name) for n in range(POINTS) for name in (OVER_KAFKA, OVER_HTTP)
        )
        self.produced, self.posted = Counter(), Counter()
        self.unposted = {topic: deque() for topic in TOPICS}

    async def open(self):
        await enrol(self.deployment, OVER_KAFKA)
        await self.deployment.produce(*(agreement(name, point=p) for p, name in self.points))
        self.start_server()
        self.client = self.server.client_as("provider", OVER_HTTP)
        return len(self.points)

    def start_server(self):
        old, directory = self.server, self.deployment.directory / "server"
        same = {"port": old.port, "token": old.token} if old else {}
        self.server = Running(self.deployment.connection, directory, **same)

    def send(self, producer, provider, topic, record):
        if provider == OVER_HTTP:
            self.unposted[topic].append(record)
        else:
            producer.produce(f"{self.deployment.prefix}.from.{provider}.{topic}", encoded(record))
            self.produced[topic] += 1

    async def keep_posting(self):
        """As a control system should: the same records again, until they have an answer."""
        while True:
            await asyncio.sleep(0.5)
            for topic, waiting in self.unposted.items():
                if not (lot := list(islice(waiting, 2000))):
                    continue
                with suppress(httpx.TransportError):
                    body = b"\n".join(map(encoded, lot))
                    answer = await self.client.post(f"/api/v1/{topic}", content=body)
                    if answer.status_code != 503:
                        bad = [n for n, record in enumerate(lot) if isinstance(record, bytes)]
                        assert [each["index"] for each in answer.json()["rejected"]] == bad
                        self.posted.update(_identity(r) for r in lot if isinstance(r, dict))
                        for _ in lot:
                            waiting.popleft()

    async def check(self, records, events):
        """`records` are those with an origin. A request that had no answer may be there twice."""
        origins = [(r, json.loads(r.headers[0][1])["sent_by"]) for r in records]
        for topic, count in self.produced.items():
            offsets = [by["offset"] for r, by in origins if r.topic.endswith(f"admitted.{topic}")]
            assert sorted(offsets) == list(range(count))
        stored = Counter(_identity(json.loads(r.value)) for r, by in origins if "token" in by)
        assert stored >= self.posted
        assert min(self.produced.total(), self.posted.total()) > 100

        async def has_heard_each_once():
            heard = await heard_by(self.deployment.connection, OVER_KAFKA)
            assert all(OVER_KAFKA in key or key == "rejected|" for key, _ in heard)
            return all(
                sorted((k, e["revision"]) for k, e in heard if k.startswith(f"{topic}|"))
                == sorted(
                    (f"{topic}|{k}", e["revision"]) for k, e in events[topic] if OVER_KAFKA in k
                )
                for topic in ("energy", "validations", "imbalances")
            )

        await eventually(has_heard_each_once)
        print(f"{self.produced.total():,} records by Kafka's door, {self.posted.total():,} by HTTP")


def _identity(record):
    return json.dumps({k: v for k, v in record.items() if k != "provider"}, sort_keys=True)
