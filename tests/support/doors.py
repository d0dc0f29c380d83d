"""Two competing providers, and their ways in."""

import asyncio
import json

from aiokafka import AIOKafkaConsumer, TopicPartition

from flexmon.door.holdings import Holdings
from flexmon.topics.connection import client_options
from tests.support.records import START, agreement, at, declaration, encoded, reading, steady
from tests.support.servers import fetched

FIRST, SECOND = "Alder", "Birch"


def holdings_of(*agreements):
    (holdings := Holdings()).take(fetched("agreements", 0, [encoded(a) for _, a in agreements]))
    return holdings


def handover(start=START):
    """Each has a point of its own, and `shared` passes from one to the other at period 2."""
    return [
        agreement(FIRST, point="alder-own", brps=("alder-brp", "site-brp")),
        agreement(SECOND, point="birch-own", brps=("birch-brp", "site-brp")),
        agreement(FIRST, point="shared", valid_to=at(2, start=start)),
        agreement(SECOND, point="shared", valid_from=at(2, start=start)),
    ]


def day_of_handover(start=START):
    """By sender. At `shared`, Alder delivers 1.25 kWh in period 1, and Birch 2 kWh in period 2."""
    where = {"point": "shared", "start": start}
    return {
        FIRST: [steady(0, 40, **where), steady(1, 35, **where), declaration(1, -1.25, **where)],
        SECOND: [steady(2, 32, **where), declaration(2, -2, **where)],
        "metering": [reading(n, kwh, **where) for n, kwh in enumerate((10, 8.75, 8))],
    }


async def post(client, *records):
    """Records of one topic, as JSON Lines. Gives the reasons by index."""
    (topic,) = {topic for topic, _ in records}
    body = b"\n".join(encoded(record) for _, record in records)
    receipt = (await client.post(f"/api/v1/{topic}", content=body)).raise_for_status().json()
    assert receipt["accepted"] + len(receipt["rejected"]) == len(records)
    return {each["index"]: each["reason"] for each in receipt["rejected"]}


async def enrol(deployment, *providers):
    for provider in providers:
        done = await asyncio.to_thread(deployment.command, "enrol", provider)
        assert done.returncode == 0, done.stderr


def own(provider, *records):
    """The same records, for `Deployment.produce` to put on the provider's own topics."""
    return [(f"from.{provider}.{topic}", record) for topic, record in records]


async def heard_by(connection, provider):
    """The keys and the events on a provider's own topic."""
    log, found = TopicPartition(f"{connection.prefix}.to.{provider}", 0), []
    options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(**client_options(connection), **options) as consumer:
        consumer.assign([log])
        end = (await consumer.end_offsets([log]))[log]
        while await consumer.position(log) < end:
            found += (await consumer.getmany(timeout_ms=50)).get(log, [])
    return [(record.key.decode(), json.loads(record.value)) for record in found]
