"""Seeded traffic with duplicates, corrections, gaps, bad records and wrong partitions."""

import asyncio
import random
from collections import deque
from datetime import UTC, datetime, timedelta
from itertools import count

from confluent_kafka import Producer

from tests.soak.doors import TOPICS, Doors
from tests.support.records import (
    agreement,
    at,
    baseline,
    declaration,
    encoded,
    order,
    reading,
    sample,
    steady,
    telemetry,
)

RECORDS_PER_SECOND = 500
POINTS_AT_ONCE = 30


def life_of(point, chance, now, jitter_ms, *, is_agreed):
    """Points come and go, so that a later record rarely mends the loss of an earlier result."""
    where = {"point": point, "start": now - timedelta(hours=chance.choice([1, 2, 48]))}
    power, samples = chance.choice([36, 36, 38, 41]), chance.choice([90, 90, 90, 85])
    times_ms = [(90 + s) * 10_000 + chance.randint(-jitter_ms, jitter_ms) for s in range(samples)]
    records = [
        steady(0, 40, **where),
        *(sample(ms, power + chance.randint(-9, 9) / 100, **where) for ms in times_ms),
        declaration(1, -1, **where),
        reading(0, 10, **where),
        reading(1, power / 4, **where),
    ]
    extras = [
        telemetry(0, [chance.randint(0, 400), None, 40], **where),
        reading(1, 20, **where),
        declaration(1, 0, **where),
        declaration(1, 0.002, market="fcr", **where),
        declaration(0, 0.3, "production", **where),
        ("telemetry", b"not JSON"),
        *chance.sample(records, 5),
    ]
    records += chance.sample(extras, 4)
    if chance.random() < 0.5 and not is_agreed:
        records += in_a_portfolio(point, chance, now, where["start"])
    chance.shuffle(records)
    return deque(records)


def in_a_portfolio(point, chance, now, start):
    """The point passes to a second provider, and a twin of it submits baselines."""
    first, second = chance.sample("ABCD", 2)
    twin = {"point": f"twin-{point}", "start": now + timedelta(hours=6)}
    return [
        agreement(first, point=point),
        agreement(first, point=point, valid_to=at(1, start=start)),
        agreement(second, point=point, valid_from=at(1, start=start)),
        order(1, 0.9, 100, provider=second, start=start, id=point),
        agreement(first, 1, twin["point"]),
        baseline(0, 10, **twin),
        declaration(0, -1, **twin),
        *(reading(0, chance.choice([7, 9.3, 12]), **twin) for _ in range(2)),
        order(0, 1, 100, provider=first, start=twin["start"], id=point),
    ]


class Load:
    def __init__(self, deployment, seed):
        self.deployment, self.chance = deployment, random.Random(seed)
        self.producer = Producer(
            {"bootstrap.servers": deployment.broker, "enable.idempotence": True, "log_level": 0}
            # A new partition may refuse the first batch and take the second, which loses the first.
            | {"max.in.flight": 1}
        )
        self.doors, self.sent, self.jitter_ms = Doors(deployment), 0, 0
        self.now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
        self.opposites = []
        """The declarations that make a period one of both ways, each with its door's provider."""

    async def run(self):
        names, lives = (f"P{n}" for n in count()), [deque()] * POINTS_AT_ONCE
        providers = [None] * POINTS_AT_ONCE
        while True:
            for _ in range(RECORDS_PER_SECOND // 20):
                i = self.chance.randrange(POINTS_AT_ONCE)
                if not lives[i]:
                    by_door = i < POINTS_AT_ONCE // 5 and bool(self.doors.points)
                    point, providers[i] = (
                        self.doors.points.popleft() if by_door else (next(names), None)
                    )
                    lives[i] = life_of(
                        point, self.chance, self.now, self.jitter_ms, is_agreed=by_door
                    )
                topic, record = lives[i].popleft()
                self.send(providers[i], topic, record)
                if topic == "activations" and record["market"] == "fcr":
                    self.opposites.append((providers[i], topic, record))
            self.producer.poll(0)
            await asyncio.sleep(0.05)

    def send(self, provider, topic, record):
        if provider and topic in TOPICS:
            self.doors.send(self.producer, provider, topic, record)
            return
        partition = self.chance.randrange(self.deployment.partitions)
        self.producer.produce(f"{self.deployment.prefix}.{topic}", encoded(record), None, partition)
        self.sent += 1
