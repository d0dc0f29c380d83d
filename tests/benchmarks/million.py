"""A million points in real time."""

import asyncio
import time

import numpy as np

from flexmon.records.times import parse_period
from flexmon.topics.log import logs_of
from flexmon.topics.writer import open_writer
from tests.benchmarks.backlog import DECLARED_ONE_IN, check_energy
from tests.benchmarks.bench import family, report, worker_megabytes
from tests.benchmarks.workload import Workload

POINTS, PERIODS, LOTS = 1_000_000, 2, 10
PARTITIONS = 64
_LOADING_SECONDS = 150


async def million(new_topics, _runs):
    """A million points, a tenth declared, send one sample a record through two whole periods"""
    work = Workload(POINTS, 0, PARTITIONS)
    first = int(time.time() + _LOADING_SECONDS) // 900 + 1
    work.periods = range(first, first + PERIODS)
    lots = [work.every(LOTS, lot) for lot in range(LOTS)]
    async with new_topics(PARTITIONS) as topics:
        await topics.load([work.outgoing("telemetry", work.lists(first - 1, 90))])
        for period in work.periods:
            await topics.load(
                [work.outgoing("activations", work.declarations(period, DECLARED_ONE_IN))]
            )
        topics.flags = ["--processes=2", "--checkpoint-seconds=20", "--memory-mb=2100"]
        worker = topics.start_worker()
        worker.wait_until(worker.is_ready, _LOADING_SECONDS)
        logs = logs_of(["telemetry"], PARTITIONS)
        await topics.cluster.wait_until_checkpointed(await topics.cluster.ends(logs))
        await asyncio.sleep(first * 900 - time.time())
        assert time.time() < first * 900 + 5, "loading took too long"

        async def seconds_behind():
            began = time.time()
            await topics.cluster.wait_until_checkpointed(await topics.cluster.ends(logs))
            return time.time() - began

        used_s, probes, late_s = _cpu_seconds(worker), [], 0
        async with open_writer(topics.connection) as writer:
            for now_s in range(first * 900, work.periods.stop * 900):
                lot = lots[now_s % LOTS]
                some = lot.outgoing("telemetry", lot.samples(now_s // 900, now_s % 900 // 10))
                await asyncio.sleep(now_s - time.time())
                await writer.deliver(some)
                late_s = max(late_s, time.time() - now_s)
                if now_s % 10 == 9:
                    probes.append(asyncio.create_task(seconds_behind()))
        behind_s = await asyncio.gather(*probes)
        share = (_cpu_seconds(worker) - used_s) / (time.time() - first * 900)
        megabytes = worker_megabytes(worker)
        report("the worker", [100 * share], "% of a core", f"in {megabytes:,.0f} MB")
        report("the sender's worst delay", [late_s], "s")
        each_5_minutes = ", ".join(f"{max(own):.0f}" for own in np.split(np.array(behind_s), 6))
        report("a sample until checkpointed", behind_s, "s", f"most by 5 minutes: {each_5_minutes}")
        await topics.checkpointed()
        for topic in ("validations", "energy"):
            report(f"last {topic} after the end", await _last_events_s(topics, topic, work), "s")
        size = sum(path.stat().st_size for path in topics.directory.rglob("*.sqlite"))
        report("state on disk", [size / 1e6], "MB")
        await check_energy(topics, work)


def _cpu_seconds(worker):
    return sum(sum(process.cpu_times()[:2]) for process in family(worker))


async def _last_events_s(topics, topic, work):
    """For each period, until every key has had an event with all its samples."""
    first_ms = {}
    async for fetched in topics.batches(topic):
        for key, value, time_ms in zip(fetched.keys, fetched.values, fetched.times_ms, strict=True):
            if value.count(b'"samples":90') == 1 + (topic == "validations"):
                first_ms.setdefault(key[-20:], {}).setdefault(key, time_ms)
    by_period = {parse_period(start.decode()): times for start, times in first_ms.items()}
    expected = POINTS // DECLARED_ONE_IN if topic == "validations" else POINTS
    assert [len(by_period[period]) for period in work.periods] == [expected] * PERIODS
    return [max(by_period[p].values()) / 1000 - (p + 1) * 900 for p in work.periods]
