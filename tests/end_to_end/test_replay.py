import asyncio
import json
from contextlib import closing
from datetime import UTC, datetime, timedelta

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete

from flexmon.topics.cluster import open_cluster
from flexmon.topics.layout import TOPICS, home_partition
from flexmon.topics.log import logs_of
from tests.support.commands import assert_one_line
from tests.support.kafka import Deployment, metrics
from tests.support.records import at, declaration, iso, key, reading, steady, without

WHEN = {"start": datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=3)}


def morning(point):
    where = WHEN | {"point": point}
    records = [steady(0, 40, **where), steady(1, 36, **where), declaration(1, -1, **where)]
    return [*records, reading(0, 10, **where), reading(1, 9.5, **where)]


async def test_explain_adds_revisions_and_offsets(deployment, command):
    worker, where = deployment.ready_worker(), WHEN | {"point": "A"}
    await deployment.produce(*morning("B"), *morning("A"), steady(2, 1, **where), partition=0)
    await deployment.settled()
    await deployment.produce(reading(1, 9, **where), reading(2, 250, **where), partition=0)
    published = await deployment.settled()
    (finding,) = published["findings"][key(2, **where)]["findings"]
    assert (finding["kind"], finding["factor"]) == ("wrong_scale", 0.001)
    assert metrics(worker)["flexmon_findings", "wrong_scale"] == 1

    async def explained(*flags, status=0):
        connection = ["--broker", deployment.broker, "--prefix", deployment.prefix]
        done = await asyncio.to_thread(command, "explain", "A", at(1, **WHEN), *connection, *flags)
        assert done.returncode == status, done.stderr
        return " ".join(done.stdout.split())

    text = await explained()
    assert "Verdict: reliable" in text
    # A provisional verdict may come first, if the telemetry is read before the meter.
    assert "reliable, delivered -1" in text[text.index("unverifiable, telemetry_inconsistent") :]
    assert "equal the steps in every field" in text
    assert "telemetry, partition 0: 2 records at 2-3 " in text
    assert "meter-readings, partition 0: 3 records at 2-4 " in text
    assert "activations, partition 0: 1 record at 1 " in text
    assert "other rule settings" in await explained("--tolerance-floor-wh", 900, status=1)

    # A forgery that keeps the event id.
    forged = published["validations"][key(1, **where)] | {"delivered_kwh": -5, "revision": 99}
    async with AIOKafkaProducer(bootstrap_servers=deployment.broker) as producer:
        topic, name = f"{deployment.prefix}.validations", key(1, **where)
        home = home_partition("A", deployment.partitions)
        await producer.send_and_wait(topic, json.dumps(forged).encode(), name.encode(), home)
    assert "delivered_kwh is -5 and should be -1.0" in await explained(status=1)


async def snapshot(deployment):
    async with open_cluster(deployment.connection) as cluster:
        offsets = await cluster.admin.list_consumer_group_offsets(deployment.prefix)
        return offsets, await cluster.ends(logs_of(TOPICS, deployment.partitions))


async def test_an_audit(deployment, replay, tmp_path):
    worker = deployment.ready_worker()
    await deployment.produce(*morning("A"), *morning("B"), *morning("C"), partition=0)
    await deployment.settled()
    then = iso(datetime.now(UTC))
    await deployment.produce(reading(1, 9, point="A", **WHEN))
    a, b, c = (key(1, point, **WHEN) for point in "ABC")

    live = await replay(deployment, "--verify")
    assert live.returncode == 0, live.stdout
    assert "Verified: what was published equals all 12 recomputed values" in live.stdout
    published = await deployment.outputs()
    for topic in ("energy", "validations", "imbalances"):
        assert without(live.results[topic], "revision") == without(published[topic], "revision")
    again = await replay(deployment, "--manifest", tmp_path / "out/manifest.json", out="again")
    assert (again.returncode, again.manifest) == (0, live.manifest)
    assert worker.stop() == 0
    before = await snapshot(deployment)

    assert live.results["validations"][a]["verdict"] == "reliable"
    known_then = await replay(deployment, "--as-of", then, "--verify")
    assert (known_then.returncode, known_then.results["validations"][a]["verdict"]) == (
        0,
        "unverifiable",
    )
    what_if = await replay(deployment, "--tolerance-floor-wh", 500)
    assert what_if.results["validations"][b]["verdict"] == "reliable"
    chosen = await replay(
        deployment, "--verify", "--point", "B", "--from", at(1, **WHEN), "--to", at(2, **WHEN)
    )
    assert (chosen.returncode, chosen.results["energy"].keys()) == (0, {b})
    assert chosen.results["validations"][b] == live.results["validations"][b]
    first, second = [await replay(deployment, "--verify") for _ in range(2)]
    assert first.manifest == second.manifest
    assert await snapshot(deployment) == before

    # A forgery that keeps the event id, an invented result, and input that no worker has seen.
    forged = published["imbalances"][b] | {"imbalance_kwh": 0, "revision": 99}
    async with AIOKafkaProducer(bootstrap_servers=deployment.broker) as producer:
        for name, value in [(b, forged), (key(1, "Z", **WHEN), forged), (c, None)]:
            value = value and json.dumps(value).encode()
            await producer.send_and_wait(f"{deployment.prefix}.imbalances", value, name.encode())
    await deployment.produce(steady(3, 1, point="A", **WHEN))
    caught = await replay(deployment, "--verify")
    assert caught.returncode == 1
    assert "imbalance_kwh is 0 and should be -1.0" in caught.stdout
    assert (await replay(deployment, "--verify", "--fail-on=difference")).returncode == 1
    lines = (tmp_path / "out/differences.jsonl").read_text().splitlines()
    assert {(d["topic"], d["key"], d["kind"]) for d in map(json.loads, lines)} == {
        ("imbalances", b, "different"),
        ("imbalances", c, "different"),
        ("imbalances", key(1, "Z", **WHEN), "unexpected"),
        ("energy", key(3, "A", **WHEN), "missing"),
    }

    # The earlier manifest pins its offsets, so it still reproduces. A wrong digest does not.
    assert (
        await replay(deployment, "--manifest", tmp_path / "again/manifest.json")
    ).returncode == 0
    manifest = json.loads(live.manifest)
    manifest["sha256"]["energy.jsonl"] = "0" * 64
    (tmp_path / "wrong.json").write_text(json.dumps(manifest))
    wrong = await replay(deployment, "--manifest", tmp_path / "wrong.json")
    assert (wrong.returncode, "Not reproduced: energy.jsonl" in wrong.stdout) == (1, True)


async def test_verify_holds_while_input_keeps_coming(deployment, replay):
    deployment.ready_worker()
    await deployment.produce(*morning("A"), ("telemetry", b"broken"))

    async def keep_correcting():
        for energy in range(10**6):
            await deployment.produce(reading(1, energy, point="A", **WHEN), ("activations", b"{"))

    corrections = asyncio.create_task(keep_correcting())
    done = await replay(deployment, "--verify")
    corrections.cancel()
    assert json.loads(done.manifest)["differences"] == 0
    assert "Not compared, since newer input" in done.stdout
    assert (done.returncode, done.results["rejected"][-1]["original"]) == (1, "broken")


async def test_input_that_retention_removed_is_not_passed_over(deployment, replay):
    await deployment.create_topics()
    await deployment.produce(*morning("A"), partition=1)
    async with open_cluster(deployment.connection) as cluster:
        log = TopicPartition(f"{deployment.prefix}.telemetry", 1)
        await cluster.admin.delete_records({log: RecordsToDelete(before_offset=1)})
    refused = await replay(deployment)
    assert_one_line(refused, "retention has removed offsets 0 to 0 of", "telemetry, partition 1")
    earliest = refused.stderr.split("--from ")[1].split()[0]
    assert (await replay(deployment, "--from", earliest)).returncode == 0
    assert (await replay(deployment, "--from", at(1, **WHEN))).returncode == 2


async def test_a_wrong_prefix_is_not_an_empty_success(broker, replay, tmp_path):
    with closing(Deployment(broker, tmp_path)) as absent:
        assert_one_line(await replay(absent), f"has no topics named {absent.prefix}.*")
