"""The Kafka door, on a real broker with real workers."""

import asyncio
import json
import random
from collections import Counter
from datetime import UTC, datetime, timedelta

from aiokafka import AIOKafkaProducer

from tests.support.commands import assert_one_line
from tests.support.doors import FIRST, SECOND, day_of_handover, enrol, handover, heard_by, own
from tests.support.kafka import eventually, metrics
from tests.support.records import (
    START,
    agreement,
    at,
    baseline,
    declaration,
    encoded,
    key,
    pick,
    sample,
    steady,
)

ADMITTED = "admitted.telemetry"


async def last_heard(deployment, provider, topic):
    heard = dict(await heard_by(deployment.connection, provider))
    return {k.partition("|")[2]: e for k, e in heard.items() if k.startswith(f"{topic}|")}


async def test_a_handover(deployment, recently, replay):
    await enrol(deployment, FIRST, SECOND)
    worker, where = deployment.ready_worker(), {"point": "shared", "start": recently}
    sent = day_of_handover(recently)
    await deployment.produce(*handover(recently), *sent.pop("metering"))
    for provider, records in sent.items():
        await deployment.produce(*own(provider, *records))
        # Until the first's declaration is read, the second's baseline is the first's energy.
        await deployment.settled()
    trespasses = steady(2, 40, **where), declaration(2, 0, **where), ("telemetry", b"\xff" * 5000)
    await deployment.produce(*own(FIRST, *trespasses), *own(SECOND, steady(1, 40, **where)))

    outputs = await deployment.settled()
    for provider, period, kwh in ((FIRST, 1, -1.25), (SECOND, 2, -2)):
        event = outputs["validations"][key(period, **where)]
        assert pick(event, "provider", "verdict", "delivered_kwh") == (provider, "reliable", kwh)

        async def has_heard(provider=provider, event=event):
            heard = (await last_heard(deployment, provider, "validations")).values()
            return [each["revision"] for each in heard] == [event["revision"]]

        await eventually(has_heard)
    first, second = [await heard_by(deployment.connection, name) for name in (FIRST, SECOND)]
    assert SECOND not in json.dumps(first)
    for secret in (FIRST, "1.25", "8.75", "rejected"):
        assert secret not in json.dumps(second)
    topic = f"{deployment.prefix}.from.{FIRST}"
    assert sorted(
        (*pick(event, "topic", "offset", "original_bytes"), event["reason"].partition(":")[0])
        for name, event in first
        if name == "rejected|"
    ) == [
        (f"{topic}.activations", 1, len(encoded(trespasses[1][1])), "period_start"),
        (f"{topic}.telemetry", 2, len(encoded(trespasses[0][1])), "start"),
        (f"{topic}.telemetry", 3, 5000, "record"),
    ]
    counted = metrics(worker)
    assert [counted["flexmon_door_records_total", FIRST, o] for o in ("admitted", "refused")] == [
        3,
        3,
    ]
    assert counted["flexmon_records_total", "accepted", "telemetry"] == 4

    audit = await replay(deployment, "--verify", "--fail-on=difference")
    assert (audit.returncode, len(audit.results["rejected"])) == (0, 3), audit.stdout + audit.stderr
    explained = deployment.command("explain", "shared", at(1, start=recently))
    assert f"sent by Alder to {topic}.telemetry, partition 0: 2 records at 0-1" in explained.stdout
    assert explained.returncode == 0, explained.stdout


async def test_a_direct_writer_cannot_claim_an_earlier_receipt(deployment, replay):
    await deployment.create_topics()
    soon = START + (datetime.now(UTC) - START) // timedelta(minutes=15) * timedelta(minutes=15)
    origin = {"sent_by": {"role": "provider", "provider": FIRST}}
    origin["received_ms"] = int((soon - timedelta(hours=1)).timestamp() * 1000)
    headers = [("flexmon.origin.1", encoded(origin))]
    async with AIOKafkaProducer(bootstrap_servers=deployment.broker) as producer:
        for topic in ("baselines", "admitted.baselines"):
            for partition in range(deployment.partitions):  # So that some are forwarded.
                value = encoded(baseline(0, 1, start=soon)[1])
                name = f"{deployment.prefix}.{topic}"
                await producer.send_and_wait(name, value, None, partition, None, headers)
    deployment.ready_worker()
    rejected = (await deployment.settled())["rejected"].values()
    assert [each["topic"] for each in rejected] == [f"{deployment.prefix}.baselines"] * 3
    assert (await replay(deployment, "--verify", "--fail-on=difference")).returncode == 0


async def test_no_deadline_passes_over_what_came_while_flexmon_was_down(deployment, replay):
    """The periods are long past, so a tick that came first would make them unverifiable."""
    await deployment.create_topics()
    await enrol(deployment, FIRST)
    points = [f"P{n}" for n in range(300)]
    await deployment.produce(*(agreement(FIRST, point=point) for point in points))
    await deployment.produce(*(declaration(1, -1, point=point) for point in points))
    samples = (sample(10_000 * n, 40 - 4 * (n >= 90), p) for n in range(180) for p in points)
    await deployment.produce(*own(FIRST, *samples))
    early = await asyncio.to_thread(
        deployment.command, "replay", "--out", deployment.directory / "early"
    )
    assert f"offsets 0 to 53999 of {deployment.prefix}.from.Alder.telemetry" in early.stderr

    deployment.ready_worker()
    await deployment.caught_up(120)
    verdicts = Counter(event["verdict"] for _, event in (await deployment.events())["validations"])
    assert verdicts.keys() <= {"pending", "reliable"}
    assert Counter(e["verdict"] for e in (await deployment.outputs())["validations"].values()) == {
        "reliable": 300
    }
    first = json.loads((await deployment.records(ADMITTED))[0].headers[0][1])
    assert first["received_ms"] < min(r.timestamp for r in await deployment.records("relay"))
    assert (await replay(deployment, "--verify", "--fail-on=difference")).returncode == 0


async def test_each_record_counts_once_through_kills(deployment, recently):
    await enrol(deployment, FIRST)
    workers = {disk: deployment.start_worker(disk=disk) for disk in ("one", "two")}
    workers["one"].wait_until(workers["one"].is_ready)
    await deployment.produce(agreement(FIRST))
    chance, sent, is_done = random.Random(1), [], asyncio.Event()

    async def keep_sending():
        while not is_done.is_set():
            lot = [sample(len(sent) * 10 + n, 5, start=recently) for n in range(9)]
            sent.extend(lot := [*lot, ("telemetry", b"bad %d" % len(sent))])
            await deployment.produce(*own(FIRST, *lot))
            await asyncio.sleep(0.1)

    def is_admitting():
        counts = (
            metrics(w).get(("flexmon_door_records_total", FIRST, "admitted"))
            for w in workers.values()
        )
        return [disk for disk, count in zip(workers, counts, strict=True) if count]

    sending = asyncio.create_task(keep_sending())
    for _ in range(4):
        disk, *_ = await eventually(is_admitting)
        await asyncio.sleep(chance.random())
        workers[disk].kill()
        workers[disk] = deployment.start_worker(disk=disk)
    is_done.set()
    await sending

    # Each takeover writes to the relay, which `caught_up` takes for a tick that the door let pass.
    async def has_passed_all_on():
        return len(await deployment.records(ADMITTED)) >= len(sent)

    await eventually(has_passed_all_on, 120)
    await deployment.caught_up(120)
    offsets = [
        json.loads(r.headers[0][1])["sent_by"]["offset"] for r in await deployment.records(ADMITTED)
    ]
    assert sorted(offsets) == list(range(len(sent)))
    assert await deployment.accepted_and_rejected() == (1 + len(sent) * 9 // 10, len(sent) // 10)

    async def has_heard_each_once():
        published = (await deployment.events())["rejected"]
        heard = [e for k, e in await heard_by(deployment.connection, FIRST) if k == "rejected|"]
        return sorted(e["original"] for e in heard) == sorted(e["original"] for _, e in published)

    await eventually(has_heard_each_once)


async def test_one_providers_transaction_flood_and_garbage_hold_up_nobody(deployment):
    await enrol(deployment, FIRST, SECOND, "Cedar", "Gone")
    worker = deployment.ready_worker("--quota-mb-s=0.2")
    await deployment.produce(*handover(), agreement("Cedar", point="cedar-own"))
    name = f"{deployment.prefix}.from"
    options = {"bootstrap_servers": deployment.broker, "transaction_timeout_ms": 600_000}
    async with (
        AIOKafkaProducer(**options, transactional_id=f"{name}.Cedar.1") as stuck,
        AIOKafkaProducer(**options, compression_type="zstd", max_request_size=10**9) as flood,
    ):
        await stuck.begin_transaction()
        hidden = encoded(steady(0, 8, point="cedar-own")[1])
        await stuck.send_and_wait(f"{name}.Cedar.telemetry", hidden)
        await flood.send_and_wait(f"{name}.{SECOND}.activations", bytes(300_000_000))
        await deployment.produce(*own(SECOND, *[("telemetry", b"garbage")] * 30_000))
        await deployment.produce(*own(SECOND, *[steady(0, 5, point="birch-own")] * 10_000))
        gone = [f"{name}.Gone.{topic}" for topic in ("telemetry", "activations", "baselines")]
        for deleted in (
            (admin := deployment.admin())
            .delete_topics([*gone, f"{deployment.prefix}.to.Gone"])
            .values()
        ):
            deleted.result(60)
        del admin

        # The second has no telemetry, so only its deadline can decide it.
        honest = (declaration(n, -1, point="alder-own") for n in (1, 5))
        measured = steady(0, 40, point="alder-own"), steady(1, 36, point="alder-own")
        await deployment.produce(*own(FIRST, *measured, *honest))

        async def has_verdicts():
            heard = await last_heard(deployment, FIRST, "validations")
            return [heard[k]["verdict"] for k in sorted(heard)] == ["reliable", "unverifiable"]

        await eventually(has_verdicts)
        assert metrics(worker)["flexmon_door_delay_seconds", SECOND] > 0
        assert metrics(worker)["flexmon_door_records_total", SECOND, "admitted"] == 0
        rejected = (await deployment.outputs())["rejected"].values()
        assert sum("unpacks to more than 64,000,000 bytes" in e["reason"] for e in rejected) == 1
        audit = await asyncio.to_thread(
            deployment.command,
            "replay",
            "--verify",
            "--fail-on=difference",
            "--out",
            deployment.directory / "audit",
        )
        assert audit.returncode == 0, audit.stdout + audit.stderr
        assert all(f"{name}.{each}.telemetry" in audit.stderr for each in (SECOND, "Cedar"))
        await stuck.commit_transaction()
    await eventually(lambda: last_heard(deployment, "Cedar", "energy"))
    assert "Traceback" not in worker.log.read_text()


def test_what_enrol_refuses(command, deployment):
    def enrolled(*words):
        return command(
            "enrol", "--broker", deployment.broker, "--prefix", deployment.prefix, *words
        )

    assert_one_line(enrolled(""), "NAME")
    assert_one_line(enrolled("õ" * 60), "249 characters")
    assert_one_line(enrolled("A", "--user=*"), "every user")
    done = enrolled("Soojus OÜ", "--user", "it's; me")
    assert f"{deployment.prefix}.from.Soojus_20O_C3_9C.telemetry" in done.stderr
    assert """'User:it'"'"'s; me'""" in done.stdout
    ungranted = enrolled("Soojus OÜ", "--grant")
    assert (ungranted.returncode, "no authorizer" in ungranted.stderr) == (2, True)
