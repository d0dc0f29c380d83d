"""The server, on a large copy that goes on changing. Events go straight onto the output topics."""

import asyncio
import json
import os
import random
import time
from contextlib import closing
from datetime import UTC, datetime
from itertools import count

import httpx
import numpy as np
import psutil

from flexmon.local.server import LocalServer
from flexmon.records.outgoing import Outgoing
from flexmon.topics.layout import DEFAULT_PARTITIONS
from flexmon.topics.writer import open_writer
from tests.benchmarks.bench import peak_megabytes, report
from tests.support import events
from tests.support.commands import environment
from tests.support.kafka import metrics
from tests.support.postgresql import PostgreSQL
from tests.support.records import at

POINTS, PROVIDERS, MARKETS = 100_000, 40, ("afrr", "mfrr", "intraday")
RESULTS = int(os.getenv("BENCH_RESULTS", "10000000"))
SECONDS = 60


def point(number):
    return f"EE-POINT-{number:07d}"


def running_start():
    return datetime.fromtimestamp(time.time() // 900 * 900, UTC)


def for_points(numbers, build):
    """The events of some points. `build` is called once for each provider, with a stand-in id."""
    made = [build(n, f"provider-{n % PROVIDERS}", MARKETS[n % 3]) for n in range(3 * PROVIDERS)]
    texts = [json.dumps(event, separators=(",", ":")).encode() for _, event in made]
    for partition in range(DEFAULT_PARTITIONS):
        own = [n for n in numbers if n % DEFAULT_PARTITIONS == partition]
        ids = [point(n).encode() for n in own]
        values = [texts[n % len(texts)].replace(b"@", i) for n, i in zip(own, ids, strict=True)]
        if values:
            yield Outgoing(made[0][0], partition, ids, values)


def of_period(period, start, declared):
    """Energy for every point, and a verdict and an imbalance for each of those declared."""

    def delivered(n):
        return None if n % 59 == 7 else -[4, 4, 4, 3.5, 4, 1, 0][n % 7]

    def verdict(n, provider, market):
        return events.validation(period, -4.0, delivered(n), "@", provider, market, start)

    def imbalance(n, provider, _):
        return events.imbalance(period, -4 - (delivered(n) or 0), "@", provider, start)

    yield from for_points(range(POINTS), lambda *_: events.energy(period, "@", start))
    yield from for_points(declared, verdict)
    yield from for_points(declared, imbalance)
    pools = [
        events.pool(period, 3000.0, 2500.0, f"provider-{n}", market, start)[1]
        for n in range(PROVIDERS)
        for market in MARKETS
    ]
    values = [json.dumps(each).encode() for each in pools]
    yield Outgoing("portfolio-imbalances", 0, [b""] * len(values), values)


def history(start):
    """One point in eleven is declared in each period, and all are in the last."""
    for period in range(-1 - max(RESULTS - 3 * POINTS, 0) // (POINTS * 13 // 11) - 1, 0):
        declared = range(POINTS) if period == -1 else range(period % 11, POINTS, 11)
        yield from of_period(period, start, declared)
    yield from for_points(range(3, POINTS, 50), lambda *_: events.silence(-4, "@", start))
    bad = [events.rejected(n, metering_point=point(n * 3))[1] for n in range(30_000)]
    yield Outgoing("rejected", 0, [b""] * len(bad), [json.dumps(each).encode() for each in bad])


def progress(numbers, start, round_number):
    def build(n, provider, market):
        status, kwh = ("behind", round_number % 3 + n % 7 / 10) if n % 9 == 0 else ("on_track", 4.0)
        return events.progress(0, status, 4.0, kwh, "@", provider, market, start)

    return list(for_points(numbers, build))


def addresses(chance, start):
    """One visit to each of the console's views. The history ends at `start`."""
    provider = f"provider-{chance.randrange(PROVIDERS)}"
    period, one = at(-chance.randint(1, 70), start=start), point(chance.randrange(POINTS))
    return {
        "Now": "/",
        "Now, one provider": f"/?provider={provider}",
        "A period": f"/period?at={period}",
        "A period, one provider": f"/period?at={at(-1, start=start)}&provider={provider}",
        "A day": f"/day?date={period[:10]}",
        "A day, one provider": f"/day?date={period[:10]}&provider={provider}",
        "A point's day": f"/point?id={one}",
        "A point's period": f"/point/period?id={one}&at={period}",
        "Search": f"/search?q={one[-5:]}",
        "Data due": "/due",
        "Data due, one provider": f"/due?provider={provider}",
        "API, one point": f"/api/v1/validations?metering_point={one}",
        "API, by verdict": f"/api/v1/energy?provider={provider}&verdict=partial&limit=100",
    }


async def keep_publishing(writer, declared):
    """Each declared point's progress every 10 s, a tenth of them each second."""
    began = time.monotonic()
    for second in count():
        await writer.deliver(progress(declared[second % 10 :: 10], running_start(), second // 10))
        await asyncio.sleep(began + second + 1 - time.monotonic())


async def keep_browsing(client, start, taken):
    chance = random.Random(1)
    while True:
        for name, address in addresses(chance, start).items():
            began = time.perf_counter()
            (await client.get(address)).raise_for_status()
            taken.setdefault(name, []).append(1000 * (time.perf_counter() - began))
            await asyncio.sleep(0.1)


async def keep_probing(client, writer, delays):
    """Publish a point that is worse than all others, and ask for *Now* until it is there."""
    while True:
        name, kwh = f"probe-{time.time_ns()}", 100.0 + time.time() % 10_000
        _, event = events.progress(0, "behind", kwh, 0.0, name, "provider-0", start=running_start())
        await writer.deliver([Outgoing("progress", 0, [b""], [json.dumps(event).encode()])])
        began = time.perf_counter()
        while name not in (await client.get("/")).text and running_start().timestamp() == (
            datetime.fromisoformat(event["period_start"]).timestamp()
        ):
            await asyncio.sleep(0.1)
        delays.append(1000 * (time.perf_counter() - began))
        await asyncio.sleep(1)


async def measure(topics, *flags):
    start = running_start()
    await topics.load([group] for group in history(start))
    server = LocalServer(topics.connection, topics.directory / "server", flags, environment())
    topics.workers.append(server)
    began = time.monotonic()
    await asyncio.to_thread(server.wait_until, server.is_ready, 7200)
    assert not any(n for name, n in metrics(server).items() if name[0].endswith("records_total"))
    stored = topics.records
    report(f"Copying {stored:,.0f} events", [stored / (time.monotonic() - began)], "events/s")
    await browse(topics.connection, server, start)
    processes = [server.process, *psutil.Process(server.process.pid).children()]
    megabytes = sum(peak_megabytes(process.pid) for process in processes)
    report("Peak memory, of all its processes", [megabytes], "MB")


async def browse(connection, server, start):
    headers = {"Authorization": f"Bearer {server.add_token('operator')}"}
    async with (
        httpx.AsyncClient(base_url=server.url, headers=headers, timeout=120) as client,
        open_writer(connection) as writer,
        open_writer(connection) as prober,
    ):
        for declared in (range(0, POINTS, 11), range(POINTS)):
            print(f"  While {len(declared):,} points have progress every 10 s:")
            taken, delays = {}, []
            jobs = (
                keep_publishing(writer, declared),
                keep_browsing(client, start, taken),
                keep_probing(client, prober, delays),
            )
            done, running = await asyncio.wait(map(asyncio.create_task, jobs), timeout=SECONDS)
            for task in running:
                task.cancel()
            assert not done, [task.result() for task in done]
            taken["All views"] = [each for values in taken.values() for each in values]
            for name, values in (taken | {"From an event to the page": delays}).items():
                remark = f"at p95; {np.median(values):,.0f} at the median, of {len(values)}"
                report(f"  {name}", [np.percentile(values, 95)], "ms", remark)


async def console(new_topics, _runs):
    """The console on 100,000 points and 10 million results, in the embedded database"""
    async with new_topics() as topics:
        await measure(topics)
        stored = sum(path.stat().st_size for path in topics.directory.rglob("results.sqlite*"))
        report("The database", [stored / 1e6], "MB")


async def console_postgresql(new_topics, _runs):
    """The same in PostgreSQL, with its default settings"""
    with closing(PostgreSQL()) as postgresql:
        async with new_topics() as topics:
            await measure(topics, f"--database={postgresql.new_database()}")
