"""What a period costs while it runs, in real time."""

import asyncio
import json
import time
from collections import Counter
from datetime import datetime

import numpy as np
import psutil

from flexmon.records.times import format_time
from flexmon.topics.layout import DEFAULT_PARTITIONS
from flexmon.topics.log import logs_of
from flexmon.topics.writer import open_writer
from tests.benchmarks.bench import peak_megabytes, report
from tests.benchmarks.workload import Workload
from tests.support.kafka import metrics

POINTS, IDLE_ONE_IN, SECONDS = 100_000, 10, 150
_LOADING_SECONDS = 120


async def running(new_topics, _runs):
    """100,000 declared points report in real time through their order's limit; a tenth idle"""
    if (left := -time.time() % 900) < _LOADING_SECONDS + SECONDS + 30:
        await asyncio.sleep(left + 1)
    work, start_s = Workload(POINTS, 0), int(time.time()) // 900 * 900
    first_s = int(time.time() + _LOADING_SECONDS) // 10 * 10
    limit_s = first_s + 60
    ordered_s = limit_s - 300

    def telemetry(times_s, is_sent=lambda _: True):
        cut, idle = (
            json.dumps([100 + s % 7 / 10 - kw * (s > ordered_s) for s in times_s]) for kw in (40, 0)
        )
        start = format_time(times_s[0])
        values = [
            f'{{"metering_point":"{name}","start":"{start}",'
            f'"power_kw":{cut if n % IDLE_ONE_IN else idle}}}'.encode()
            if is_sent(n)
            else None
            for n, name in enumerate(work.names)
        ]
        return work.outgoing("telemetry", values)

    kwh = round(-40 * min(start_s + 900 - ordered_s, 900) / 3600, 3)
    cut = {"period_start": format_time(start_s), "market": "afrr", "side": "consumption"}
    cut |= {"energy_kwh": kwh, "power_kw": 40, "ordered_at": format_time(ordered_s)}
    declared = [json.dumps(cut | {"metering_point": name}).encode() for name in work.names]
    async with new_topics() as topics:
        starts_s = range(start_s - 1800, first_s, 900)
        await topics.load(telemetry(range(s, min(s + 900, first_s), 10)) for s in starts_s)
        await topics.load([work.outgoing("activations", declared)])
        worker = topics.start_worker()
        worker.wait_until(worker.is_ready)
        await topics.cluster.wait_until_checkpointed(await ends(topics, "telemetry"))
        await asyncio.sleep(first_s - time.time())
        assert time.time() < first_s + 10, "loading took too long"

        process, starts = psutil.Process(worker.process.pid), await ends(topics, "progress")
        used_s = sum(process.cpu_times()[:2])
        async with open_writer(topics.connection) as writer:
            for now_s in range(first_s, first_s + SECONDS):
                some = telemetry([now_s // 10 * 10], lambda n, s=now_s: n // 10 % 10 == s % 10)
                await asyncio.sleep(now_s - time.time())
                await writer.deliver(some)
        share = (sum(process.cpu_times()[:2]) - used_s) / (time.time() - first_s)
        report(
            "the worker", [100 * share], "% of a core", f"in {peak_megabytes(process.pid):,.0f} MB"
        )
        await topics.cluster.wait_until_checkpointed(await ends(topics, "telemetry"))
        await report_events(topics, starts, limit_s, first_s)
        assert metrics(worker)["flexmon_findings", "response_absent"] == POINTS // IDLE_ONE_IN


async def ends(topics, topic):
    return await topics.cluster.ends(logs_of([topic], DEFAULT_PARTITIONS))


async def report_events(topics, starts, limit_s, first_s):
    """Delays run from when a sample was due to be sent until the broker has its event."""
    delays_s, statuses, size = {}, {}, 0
    async for fetched in topics.batches("progress", starts):
        for value, time_ms in zip(fetched.values, fetched.times_ms.tolist(), strict=True):
            event, size = json.loads(value), size + len(value)
            point, slot_s = (
                event["metering_point"],
                datetime.fromisoformat(event["last_sample_at"]).timestamp(),
            )
            if slot_s >= first_s:
                sent_s = slot_s + int(point[-10:]) // 10 % 10
                delays_s.setdefault((point, slot_s), time_ms / 1000 - sent_s)
            statuses[point] = event["status"]
    idle = POINTS // IDLE_ONE_IN
    assert Counter(statuses.values()) == {"on_track": POINTS - idle, "behind": idle}
    rate = f"{len(delays_s) / SECONDS:,.0f} events/s, {size / SECONDS / 1e6:.1f} MB/s"
    report(
        "progress after its sample", [np.percentile([*delays_s.values()], 99)], "s at p99;", rate
    )
    told_s = {}
    async for fetched in topics.batches("findings"):
        for key, time_ms in zip(fetched.keys, fetched.times_ms.tolist(), strict=True):
            told_s.setdefault(key, time_ms / 1000 - limit_s)
    report("the last finding after its limit", [max(told_s.values())], "s")
