"""Sending very many records, and checking that a worker or a job has come through them."""

import json
import re
from pathlib import Path

from confluent_kafka import Producer

from tests.support.kafka import eventually, metrics
from tests.support.memory import GIGABYTE_KB, assert_fits_in_a_gigabyte
from tests.support.records import encoded, key_of, telemetry


def flood(deployment, records, codec="zstd", batch_bytes=1_000_000, partition=-1):
    """Returns how many it sent. With partition -1, each goes to its point's."""
    producer = Producer(
        {
            "bootstrap.servers": deployment.broker,
            "compression.type": codec,
            "partitioner": "murmur2",
            "linger.ms": 1000,
            **dict.fromkeys(("batch.size", "message.max.bytes"), batch_bytes),
            **dict.fromkeys(("batch.num.messages", "queue.buffering.max.messages"), 1_000_000),
        }
    )
    sent = 0
    for topic, record in records:
        point = None if isinstance(record, bytes) else key_of(record)
        producer.produce(f"{deployment.prefix}.{topic}", encoded(record), point, partition)
        sent += 1
        producer.poll(0)
    assert producer.flush(120) == 0
    return sent


async def assert_survived(deployment, worker, accepted, rejected=0):
    def counted():
        worker.check_running()
        found = {n: v for n, v in metrics(worker).items() if n[0] == "flexmon_records_total"}
        sums = [sum(v for n, v in found.items() if o in n) for o in ("accepted", "rejected")]
        return sum(sums) >= accepted + rejected and sums

    assert await eventually(counted, 600) == [accepted, rejected]
    await deployment.caught_up(600)
    status = Path(f"/proc/{worker.process.pid}/status").read_text()
    print(peak_kb := int(re.search(r"VmHWM:\s*(\d+)", status)[1]), "kB in the worker")
    assert peak_kb < GIGABYTE_KB
    assert "giving up" not in worker.log.read_text()


def assert_job_survives(deployment, *arguments, status=0):
    connection = ["--broker", deployment.broker, "--prefix", deployment.prefix]
    assert_fits_in_a_gigabyte(*arguments, *connection, status=status)


def day_of_zeros(point, start):
    record = telemetry(0, [0] * 8640, point=point, start=start)[1]
    return "telemetry", json.dumps(record, separators=(",", ":")).encode()


def unescaped(records):
    return ((topic, json.dumps(record, ensure_ascii=False).encode()) for topic, record in records)
