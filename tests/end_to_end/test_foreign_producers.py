import time
from datetime import UTC, datetime

from confluent_kafka import Producer

from tests.support.kafka import eventually, metrics
from tests.support.records import declaration, encoded, reading, steady, telemetry
from tests.support.reference import Reference, comparable


async def test_any_partitioner_no_key_and_aborted_transactions(deployment, recently):
    await deployment.create_topics()
    workers = [deployment.start_worker(disk=disk) for disk in "ab"]
    reference, sent = Reference(), 0
    points = [{"point": f"P{n}", "start": recently} for n in range(12)]

    def send(records, *, keyed=True, abort=False, **settings):
        nonlocal sent
        producer = Producer({"bootstrap.servers": deployment.broker, **settings})
        if transactional := "transactional.id" in settings:
            producer.init_transactions(30)
            producer.begin_transaction()
        for topic, record in records:
            key = record["metering_point"] if keyed else None
            producer.produce(f"{deployment.prefix}.{topic}", encoded(record), key)
            if not abort:
                reference.add(topic, record)
                sent += 1
        assert producer.flush(30) == 0
        if transactional:
            (producer.abort_transaction if abort else producer.commit_transaction)(30)
        time.sleep(0.01)  # Between partitions, the broker's millisecond decides what is later.

    scattered = {"keyed": False, "sticky.partitioning.linger.ms": 0}
    transaction = {"transactional.id": deployment.prefix}
    send(
        [steady(p, 99, **where) for where in points for p in (0, 1)], **{"compression.type": "zstd"}
    )
    send([steady(0, 40, **where) for where in points], partitioner="murmur2_random")
    send([telemetry(1, 36, slot, **where) for where in points for slot in range(90)], **scattered)
    send(
        [declaration(1, -5, **where) for where in points],
        **scattered,
        **{"compression.type": "snappy"},
    )
    send([declaration(1, -1, **where) for where in points], **{"compression.type": "lz4"})
    send([reading(p, 10 - p, **where) for where in points for p in (0, 1)], **transaction)
    send(
        [r for w in points for r in (reading(1, 0, **w), steady(2, 1, **w))],
        abort=True,
        **transaction,
    )

    # One worker can do it all before the other has started, and has metrics.
    await eventually(lambda: all(worker.is_ready() for worker in workers))
    out = await deployment.settled()
    assert comparable(out) == reference.results(datetime.now(UTC))
    assert [event["verdict"] for event in out["validations"].values()] == ["reliable"] * 12
    assert sum(metrics(w)["flexmon_records_total", "forwarded", "telemetry"] for w in workers) > 0
    assert await deployment.accepted_and_rejected() == (sent, 0)
    verified = deployment.command("replay", "--verify", "--out", deployment.directory / "out")
    assert verified.returncode == 0, verified.stdout
