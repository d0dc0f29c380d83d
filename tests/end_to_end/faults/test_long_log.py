"""A question fetches no more from a log that is ten times as long."""

import asyncio
import csv
import json
from contextlib import closing
from datetime import UTC, datetime

from aiokafka import AIOKafkaProducer

from flexmon.jobs.explain import explain_period
from flexmon.topics.layout import home_partition
from tests.support.commands import read_results
from tests.support.fetches import count_fetches
from tests.support.kafka import Deployment
from tests.support.records import agreement, at, declaration, key, reading, steady

WHEN = {"start": datetime(2024, 2, 10, tzinfo=UTC)}
"""The period that is asked about. Each log ends 24 days later."""
ASKED, DAY = int(WHEN["start"].timestamp()) // 900, 96


async def load(deployment, days):
    """All at once, with 1 kWh delivered each day. The last record halves that of `ASKED`."""
    await deployment.create_topics()
    records = [agreement(valid_from="2020-01-01T00:00:00Z")]
    for period in range((24 - days) * DAY, 24 * DAY):
        is_declared = period % DAY == 0
        records += [steady(period, 36 if is_declared else 40, **WHEN)]
        records += [steady(period, 1, point="O", **WHEN)] * (period % 4 == 0)
        records += [declaration(period, -1, **WHEN), reading(period, 9, **WHEN)] * is_declared
    await deployment.produce(*records)
    worker = deployment.ready_worker()
    await deployment.caught_up(300)
    await deployment.produce(steady(-1, 38, **WHEN), partition=1 - home_partition("P", 2))
    await deployment.caught_up()
    assert worker.stop() == 0


async def test_ten_times_the_log(broker, command, monkeypatch, tmp_path):
    counts, fetched = count_fetches(monkeypatch), {}
    for days in (36, 360):
        with closing(Deployment(broker, out := tmp_path / str(days), partitions=2)) as deployment:
            await load(deployment, days)
        kafka = "--broker", broker, "--prefix", deployment.prefix

        async def ask(name, question, *arguments, days=days):
            counts.clear()
            answer = await asyncio.to_thread(question, *arguments)
            fetched[name, days] = counts.copy()
            return answer

        explain = "explain", "P", at(0, **WHEN), *kafka
        done = await ask("explain", command, *explain)
        text = " ".join(done.stdout.split())
        assert "delivered -1.0 kWh" in text[: text.index("delivered -0.5 kWh")]
        assert done.returncode == 0
        assert "equal the steps in every field" in text

        found = await ask("period", explain_period, deployment.connection, "P", ASKED)
        assert found.watts.mean(axis=1).tolist() == [38_000, 36_000, 40_000]

        dates = "--from=2024-02-10", "--to=2024-02-10"
        await ask("replay", command, "replay", *kafka, "--point=P", *dates, "--out", out / "day")
        results = read_results(out / "day")
        assert len(results["energy"]) == DAY
        assert results["validations"][key(0, **WHEN)]["delivered_kwh"] == -0.5

        await ask("settle", command, "settle", *kafka, "--month=2024-02", "--out", out / "month")
        rows = csv.DictReader((out / "month/deliveries.csv").read_text().splitlines())
        assert sorted(abs(float(row["delivered_kwh"])) for row in rows) == [0.5] + [1] * 28

    for name in ("explain", "period", "replay", "settle"):
        short, long = fetched[name, 36], fetched[name, 360]
        assert 0 < long["telemetry"] <= 1.5 * short["telemetry"], name
    # A worker's batch of results holds up to a month of this log, and is fetched whole.
    assert 0 < fetched["explain", 360]["energy"] < 360 * DAY / 4

    # The index does not cover an event that a worker did not write, so a forgery still shows.
    forged = results["validations"][key(0, **WHEN)] | {"delivered_kwh": -5}
    async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
        place = key(0, **WHEN).encode(), home_partition("P", 2)
        topic = f"{deployment.prefix}.validations"
        await producer.send_and_wait(topic, json.dumps(forged).encode(), *place)
    assert "is -5 and should be -0.5" in " ".join(
        (await asyncio.to_thread(command, *explain)).stdout.split()
    )
