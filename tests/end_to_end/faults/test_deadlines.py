"""No deadline passes over input that Kafka has confirmed, or by one broker's wrong clock."""

import asyncio
import json
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from aiokafka import AIOKafkaProducer
from confluent_kafka.admin import NewPartitions

from flexmon.host import free_port
from flexmon.local.broker import start_kafka
from flexmon.local.java import find_java
from flexmon.records.skews import TOLERANCE_MS
from tests.support.commands import assert_one_line
from tests.support.doors import enrol, own
from tests.support.kafka import Deployment, eventually, metrics
from tests.support.needs import lacking
from tests.support.records import (
    agreement,
    baseline,
    declaration,
    encoded,
    iso,
    key,
    pick,
    sample,
    steady,
)

HELD = "flexmon_clock_held_seconds", "open_transaction", "telemetry"
CLOCK, AHEAD = ("flexmon_clock_timestamp_seconds",), ("flexmon_broker_clock_ahead_seconds",)


async def test_an_open_transaction_holds_the_clock_and_the_audits(deployment, recently, tmp_path):
    deployment.partitions, start = 1, recently - timedelta(days=2, hours=6)
    await deployment.create_topics()
    async with AIOKafkaProducer(
        bootstrap_servers=deployment.broker,
        transactional_id=deployment.prefix,
        transaction_timeout_ms=600_000,
    ) as other:
        await other.begin_transaction()
        await other.send_and_wait(
            f"{deployment.prefix}.telemetry", encoded(steady(0, 1, point="X")[1])
        )
        await deployment.produce(
            steady(0, 8, start=start), steady(1, 4, start=start), declaration(1, -1, start=start)
        )
        worker = deployment.ready_worker()
        await eventually(lambda: metrics(worker).get(HELD) or metrics(worker)[CLOCK])
        assert metrics(worker)[CLOCK] == 0
        place = f"open on {deployment.prefix}.telemetry, partition 0, from offset 0"
        assert place in worker.log.read_text()
        jobs = [
            ["replay", "--verify", "--out", tmp_path],
            ["replay", "--as-of", iso(datetime.now(UTC)), "--out", tmp_path],
            ["settle", f"--month={start:%Y-%m}", "--out", tmp_path],
            ["explain", *key(1, start=start).split("|")],
        ]
        for done in await asyncio.gather(
            *(asyncio.to_thread(deployment.command, *j) for j in jobs)
        ):
            assert done.returncode == 2
            assert place in done.stderr.splitlines()[-1]
        await other.abort_transaction()

    await deployment.caught_up()
    verdicts = [event["verdict"] for _, event in (await deployment.events())["validations"]]
    assert (set(verdicts), verdicts[-1]) == ({"pending", "reliable"}, "reliable")
    assert metrics(worker)[HELD] == 0
    assert deployment.command("replay", "--verify", "--out", tmp_path).returncode == 0


@pytest.fixture
def with_false_time(jars, tmp_path, monkeypatch):
    """A deployment whose broker's clock is off by what the file says."""
    if not (libraries := list(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))):
        lacking("libfaketime is not installed")
    (offset := tmp_path / "offset").write_text("+0")
    port = free_port()
    find_java()
    with monkeypatch.context() as patch:
        patch.setenv("LD_PRELOAD", str(libraries[0]))
        patch.setenv("FAKETIME_TIMESTAMP_FILE", str(offset))
        patch.setenv("FAKETIME_CACHE_DURATION", "1")
        patch.setenv("FAKETIME_DONT_FAKE_MONOTONIC", "1")
        patch.setenv("FAKETIME_FORCE_MONOTONIC_FIX", "0")
        kafka = start_kafka(jars, tmp_path, port, {"broker.session.timeout.ms": 60_000})
    with closing(Deployment(f"127.0.0.1:{port}", tmp_path, partitions=1)) as deployment:
        yield deployment, offset
    kafka.kill()


async def test_what_a_provider_sent_in_time_counts_after_days_with_no_worker(
    with_false_time, replay
):
    """The broker's clock is put back for the sending, three days before the first worker."""
    deployment, offset = with_false_time
    await deployment.create_topics()
    await enrol(deployment, "A")
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    then = {"start": now - timedelta(days=3, hours=2)}

    async def set_clock(text, days):
        offset.write_text(text)
        while True:
            sent, _ = await deployment.produce(agreement(), agreement(methodology=1, point="Q"))
            if round((sent.timestamp / 1000 - time.time()) / 86_400) == days:
                return

    await set_clock("-3d", -3)
    in_time = steady(0, 40, **then), steady(1, 36, **then), baseline(16, 9, point="Q", **then)
    await deployment.produce(*own("A", *in_time, baseline(9, 9, point="Q", **then)))
    await set_clock("+0", 0)
    declared = declaration(1, -1, **then), declaration(16, -1, point="Q", **then)
    await deployment.produce(*own("A", *declared, steady(1, 0, **then)))
    deployment.ready_worker("--late-telemetry=refuse")
    outputs = await deployment.settled()
    verdict = outputs["validations"][key(1, **then)]
    assert pick(verdict, "verdict", "late") == ("reliable", False)
    assert outputs["validations"][key(16, "Q", **then)]["baseline_kwh"] == 9
    reasons = sorted(each["reason"].partition(";")[0] for each in outputs["rejected"].values())
    assert reasons == ["period_start: late", "start: late"]
    assert (await replay(deployment, "--verify", "--fail-on=difference")).returncode == 0


async def test_a_brokers_clock_that_jumps_ahead(with_false_time, recently, tmp_path):
    deployment, offset = with_false_time
    worker = deployment.ready_worker("--late-telemetry=refuse")
    to_come = recently + timedelta(hours=5)
    await deployment.produce(declaration(0, -1, start=to_come), sample(0, 4, start=recently))
    await deployment.caught_up()

    async def stamped_ahead():
        (sent,) = await deployment.produce(sample(10_000, 4, start=recently))
        return sent.timestamp / 1000 > time.time() + 3600

    offset.write_text("+4d")
    await eventually(stamped_ahead)
    await deployment.produce(steady(1, 4, start=recently))
    await eventually(lambda: metrics(worker).get(AHEAD, 0) > 3600)
    await asyncio.sleep(2)
    offset.write_text("+0")
    while await stamped_ahead():
        await asyncio.sleep(0.3)
    await deployment.produce(*(sample(s * 10_000, 4, start=recently) for s in range(2, 90)))

    found = await deployment.settled()
    # A corrected time goes by when the worker read the record, give or take the tolerance.
    as_of = iso(datetime.now(UTC) + timedelta(milliseconds=TOLERANCE_MS))
    assert metrics(worker)[CLOCK] <= time.time()
    assert found["rejected"] == {}
    assert [found["energy"][key(p, start=recently)]["telemetry_kwh"] for p in (0, 1)] == [1, 1]
    verdicts = (await deployment.events())["validations"]
    assert {pick(event, "verdict", "final") for _, event in verdicts} == {("pending", False)}
    assert "a broker's clock is 345" in worker.log.read_text()

    audit = deployment.command("replay", "--verify", "--out", tmp_path / "audit")
    assert audit.returncode == 0, audit.stdout + audit.stderr
    assert "A broker's clock was ahead" in audit.stdout
    assert (
        deployment.command("replay", "--as-of", as_of, "--out", tmp_path / "then").returncode == 0
    )
    energy = (tmp_path / "then/energy.jsonl").read_text().splitlines()
    assert [json.loads(line)["samples"] for line in energy] == [90, 90]


async def test_an_added_partition_stops_the_worker_before_a_tick_passes_it(deployment):
    worker, admin = deployment.ready_worker(), deployment.admin()
    name = f"{deployment.prefix}.telemetry"
    admin.create_partitions([NewPartitions(name, 4)])[name].result(60)
    assert f"topic {name} now has 4 partitions, not 3" in deployment.failure_of(worker)
    assert_one_line(deployment.command("topics"), "differ in partition count: telemetry 4")
