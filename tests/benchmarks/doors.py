"""The two doors, with a real server and a real worker."""

import asyncio
import gzip
import json
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import aiohttp
import numpy as np

from flexmon.records.outgoing import Outgoing
from flexmon.settings import NewTopics
from flexmon.topics.layout import create
from tests.benchmarks.bench import peak_megabytes, report
from tests.benchmarks.workload import Workload
from tests.support.records import agreement, encoded
from tests.support.servers import Running, bearer

POINTS, SECONDS, PER_REQUEST = 10_000, 20, 500
PROVIDERS = [f"provider-{n}" for n in range(4)]


async def agree(topics, work):
    """Each provider has a run of whole requests' worth of points."""
    whose = [PROVIDERS[n * len(PROVIDERS) // POINTS] for n in range(POINTS)]
    agreed = [encoded(agreement(p, point=n)[1]) for p, n in zip(whose, work.names, strict=True)]
    await topics.load([work.outgoing("agreements", agreed)])
    return whose


async def check_energy(topics, work, requests):
    """Each request is a period and the first of its points."""
    await topics.checkpointed()
    found = {}
    async for fetched in topics.batches("energy"):
        found |= dict(zip(fetched.keys, fetched.values, strict=True))
    total_wh = sum(round(json.loads(event)["telemetry_kwh"] * 1000) for event in found.values())
    assert total_wh == sum(work.energy_wh(p)[n : n + PER_REQUEST].sum() for p, n in set(requests))


def flood(url, headers, body, seconds):
    """Post on 16 connections with no pause, whatever the answer. Counts the answers by status."""
    statuses, until = Counter(), time.monotonic() + seconds

    async def keep_posting():
        async with aiohttp.ClientSession(headers=headers) as session:
            while time.monotonic() < until:
                async with session.post(url, data=body) as answer:
                    statuses[answer.status] += 1

    async def on_all():
        await asyncio.gather(*(keep_posting() for _ in range(16)))

    asyncio.run(on_all())
    return statuses


async def http_door(new_topics, runs):
    """One server takes lists of 90 from four providers; then one provider floods it"""
    work = Workload(POINTS, 60)
    async with new_topics() as topics, aiohttp.ClientSession() as session:
        whose, bodies = await agree(topics, work), {provider: {} for provider in PROVIDERS}
        for period in work.periods:
            lines = work.lists(period)
            for n in range(0, POINTS, PER_REQUEST):
                bodies[whose[n]][period, n] = b"\n".join(lines[n : n + PER_REQUEST])
        worker, server = topics.start_worker(), Running(topics.connection, topics.directory / "s")
        topics.workers.append(server.ready())
        worker.wait_until(worker.is_ready)
        tokens = {name: bearer(server.client_as("provider", name).token) for name in PROVIDERS}
        taken, url = [], f"{server.url}/api/v1/telemetry"

        async def post(name, body):
            async with session.post(url, data=body, headers=tokens[name]) as answer:
                return (await answer.json()).get("accepted", 0)

        async def send_all(name, until):
            for request, body in bodies[name].items():
                while not await post(name, body):
                    await asyncio.sleep(0.1)
                taken.append(request)
                if time.monotonic() > until:
                    return

        began = time.monotonic()
        await asyncio.gather(*(send_all(name, began + SECONDS) for name in PROVIDERS))
        rate = len(taken) * PER_REQUEST * 90 / (time.monotonic() - began)
        report("confirmed", [rate], "samples/s", f"in {peak_megabytes(server.process.pid):,.0f} MB")
        await check_energy(topics, work, taken)

        honest, small = PROVIDERS[0], b"\n".join(work.lists(work.periods[0])[:100])
        greedy = iter(PROVIDERS[1:])
        for what, make in {
            "7 MB bodies": lambda own: b"\n".join(list(own.values())[:20]),
            "single records": lambda own: next(iter(own.values())).partition(b"\n")[0],
            "gzipped garbage": lambda _: gzip.compress(
                b"[" + b'"%b",' % (b"x" * 600) * 49_000 + b"1]"
            ),
        }.items():
            body, delays_ms = make(bodies[name := next(greedy)]), []

            async def timed(delays_ms=delays_ms):
                began = time.monotonic()
                assert await post(honest, small) == 100
                delays_ms.append(1000 * (time.monotonic() - began))

            # In a process of its own, so that sending it does not delay the honest client.
            with ProcessPoolExecutor(1, get_context("spawn")) as other:
                other.submit(flood, url, {}, b"", 0).result()
                flooding = other.submit(flood, url, tokens[name], body, SECONDS)
                async with asyncio.TaskGroup() as group:
                    while not flooding.done():
                        group.create_task(timed())
                        await asyncio.sleep(0.1)
            held = f"ms; the flood's answers were {dict(flooding.result())}"
            report(f"honest p99 beside {what}", [np.percentile(delays_ms, 99)], held)
        report("the server's peak", [peak_megabytes(server.process.pid)], "MB")


async def kafka_door(new_topics, runs):
    """A backlog on four providers' own topics, through the door and the engine of one worker"""
    for name, periods, slots in (
        ("90 samples a record", 16, [None]),
        ("one a record", 1, range(90)),
    ):
        work = Workload(POINTS, periods)
        async with new_topics() as topics:
            whose = np.array(await agree(topics, work))
            own = [t for p in PROVIDERS for t in (f"from.{p}.telemetry", f"to.{p}")]
            await create(topics.cluster, own, NewTopics(), 1)
            lots = (
                work.lists(period) if slot is None else work.samples(period, slot)
                for period in work.periods
                for slot in slots
            )
            await topics.load(
                [
                    Outgoing(f"from.{p}.telemetry", 0, [None] * len(rows), [lot[n] for n in rows])
                    for p in PROVIDERS
                    if len(rows := np.flatnonzero(whose == p))
                ]
                for lot in lots
            )
            topics.flags = ["--quota-mb-s=1000"]
            seconds, megabytes = await topics.run_worker()
            report(name, [POINTS * periods * 90 / seconds], "samples/s", f"in {megabytes:,.0f} MB")
            topics.start_worker()
            requests = [(p, n) for p in work.periods for n in range(0, POINTS, PER_REQUEST)]
            await check_energy(topics, work, requests)
