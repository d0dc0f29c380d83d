"""The cases. Every rate is reported only after the sums behind it were found right."""

import asyncio
import json
import shutil
import time
from collections import defaultdict

import numpy as np

from flexmon.records.times import format_time
from flexmon.topics.layout import DEFAULT_PARTITIONS
from flexmon.topics.log import logs_of
from flexmon.topics.reader import read
from flexmon.topics.writer import open_writer
from tests.benchmarks.auction import auction
from tests.benchmarks.backlog import (
    DECLARED_ONE_IN,
    EnergyCheck,
    by_period,
    check_energy,
    one_by_one,
    worker_rate,
)
from tests.benchmarks.bench import report
from tests.benchmarks.console import console, console_postgresql
from tests.benchmarks.credit import credit
from tests.benchmarks.crosszonal import crosszonal
from tests.benchmarks.detectors import detectors
from tests.benchmarks.doors import http_door, kafka_door
from tests.benchmarks.files import files
from tests.benchmarks.html_report import html_report
from tests.benchmarks.mfrr import mfrr
from tests.benchmarks.million import million
from tests.benchmarks.questions import questions
from tests.benchmarks.races import jitter, lists, python_peers, single
from tests.benchmarks.reserves import reserves
from tests.benchmarks.running import running
from tests.benchmarks.settle import settle, settle_topics
from tests.benchmarks.workload import TEXTS, Workload
from tests.support.kafka import metrics

PERIODS = 3
SAMPLES = 10_000 * PERIODS * 90


def with_orders_and_readings(work):
    for period in work.periods:
        if period % 4 == 0:
            yield work.outgoing(
                "activations", work.declarations(period, DECLARED_ONE_IN, timed=True)
            )
        yield work.outgoing("telemetry", work.lists(period))
        yield work.outgoing("meter-readings", work.readings(period))


async def findings(new_topics, _runs):
    """As `lists`, with readings, 1% of them wrong, and a timed order each hour"""
    async with new_topics() as topics:
        work = Workload(10_000, 32)
        await topics.load(with_orders_and_readings(work))
        topics.flags = ["--tick-seconds=0.5"]  # Samples are read after a tick.
        responses = sum(period % 4 == 0 for period in work.periods[1:]) * 10_000 // DECLARED_ONE_IN

        def all_are_out(seen):
            kinds = {n[1]: count for n, count in seen.items() if n[0] == "flexmon_findings"}
            timed = sum(count for kind, count in kinds.items() if kind.startswith("response"))
            # A failure that noise leaves in doubt gets no finding.
            return timed > 0.95 * responses and kinds["unexplained_deviation"] > 0.98 * 100 * 32

        seconds, megabytes = await topics.run_worker(until=all_are_out)
        await check_energy(topics, work)
        report(
            "flexmon worker", [10_000 * 32 * 90 / seconds], "samples/s", f"in {megabytes:,.0f} MB"
        )


async def wide(new_topics, runs):
    """One sample a record, 100,000 points"""
    work, found = Workload(100_000, 1), []
    for _ in range(runs):
        async with new_topics() as topics:
            await topics.load(one_by_one(work))
            found.append(await worker_rate(topics, work))
    rates, memory = zip(*found, strict=True)
    report("flexmon worker", rates, "samples/s", f"in {max(memory):,.0f} MB")


async def days(new_topics, _runs):
    """Memory over two days of 100,000 points, at 90 samples a period"""
    work, peaks = Workload(100_000, 192), defaultdict(float)

    def watch(share, megabytes):
        peaks[min(int(share * 8), 7)] = max(peaks[min(int(share * 8), 7)], megabytes)

    async with new_topics() as topics:
        await topics.load(by_period(work))
        seconds, megabytes = await topics.run_worker(watch)
        report(
            "flexmon worker", [100_000 * 192 * 90 / seconds], "samples/s", f"in {megabytes:,.0f} MB"
        )
        print(f"  most MB in each 6 hours: {', '.join(f'{mb:,.0f}' for mb in peaks.values())}")
        await check_energy(topics, work)
        seen = await time_recovery(topics)
        assert seen["flexmon_checks", "no_meter"] == 100_000 * 192


async def recovery(new_topics, _runs):
    """From assignment to ready, by the size of the state"""
    for periods in (1, 8, 32):
        async with new_topics() as topics:
            await topics.load(by_period(Workload(10_000, periods)))
            await topics.run_worker()
            assert (await time_recovery(topics))["flexmon_checks", "no_meter"] == 10_000 * periods


async def time_recovery(topics):
    size = sum(path.stat().st_size for path in topics.directory.rglob("*.sqlite")) / 1e6
    for disk in ("its own disk", "an empty disk"):
        (topics.directory / "disk/worker.log").unlink()
        if disk == "an empty disk":
            shutil.rmtree(topics.directory / "disk")
        worker = topics.start_worker()
        worker.wait_until(lambda worker=worker: "assigned" in worker.log.read_text())
        started = time.perf_counter()
        worker.wait_until(worker.is_ready, 1800)
        report(f"{size:,.0f} MB, on {disk}", [(time.perf_counter() - started) * 1000], "ms")
        seen = metrics(worker)
        assert worker.stop() == 0
    return seen


async def latency(new_topics, runs):
    """Last sample to provisional verdict: 100,000 points close their period at once"""
    for one_in in (DECLARED_ONE_IN, 1):
        work, worst = Workload(100_000, runs + 1), []
        async with new_topics() as topics:
            await topics.load([work.outgoing("telemetry", work.lists(work.periods[0]))])
            topics.flags = ["--processes=2"]
            worker = topics.start_worker()
            worker.wait_until(worker.is_ready)
            for period in work.periods[1:]:
                worst.append(np.percentile(await close_period(topics, work, period, one_in), 99))
        report(f"1 point in {one_in} declared", worst, "ms at p99")


async def close_period(topics, work, period, one_in):
    """From the broker's receipt of each last sample until a committed reader has the verdict."""
    declared = work.outgoing("activations", work.declarations(period, one_in))
    await topics.load([declared, work.outgoing("telemetry", work.lists(period, 88))])
    last_but_one, last = (work.outgoing("telemetry", work.samples(period, s)) for s in (88, 89))
    inputs, outputs = (logs_of([t], DEFAULT_PARTITIONS) for t in ("telemetry", "validations"))
    await topics.cluster.wait_until_checkpointed(await topics.cluster.ends(inputs))
    await topics.load([last_but_one])
    await asyncio.sleep(10)

    input_starts, starts = await topics.cluster.ends(inputs), await topics.cluster.ends(outputs)
    received, never = [], dict.fromkeys(outputs, 2**62)
    async with (
        read(topics.connection, starts, never, may_be_compacted=True) as reader,
        open_writer(topics.connection) as writer,
    ):
        sending = asyncio.create_task(writer.deliver(last))
        async for batches in reader:
            received += [(time.time() * 1000, fetched) for fetched in batches]
            if sum(len(fetched.values) for _, fetched in received) >= len(work.names) // one_in:
                break
        await sending

    sent = {}
    async for fetched in topics.batches("telemetry", input_starts):
        sent |= dict(zip(fetched.keys, fetched.times_ms.tolist(), strict=True))
    assert all(json.loads(v)["delivered_kwh"] is not None for _, f in received for v in f.values)
    return [at - sent[key.partition(b"|")[0]] for at, fetched in received for key in fetched.keys]


async def offline(new_topics, runs):
    """`replay` and `check` on the 10,000-point records, from start to exit"""
    work = Workload(10_000, PERIODS)
    async with new_topics() as topics:
        await topics.load(one_by_one(work))
        topics.directory.mkdir()
        lines, table, declarations = (topics.directory / n for n in ("t.jsonl", "t.csv", "a.jsonl"))
        with lines.open("wb") as jsonl, table.open("w") as csv, declarations.open("wb") as declared:
            csv.write("metering_point,start,power_kw\n")
            for period in work.periods:
                declared.writelines(
                    d + b"\n" for d in work.declarations(period, DECLARED_ONE_IN) if d
                )
                rows = list(zip(work.names, work.profiles(period).tolist(), strict=True))
                for slot in range(90):
                    jsonl.write(b"\n".join([*work.samples(period, slot), b""]))
                    start = format_time(period * 900 + slot * 10)
                    csv.writelines(f"{name},{start},{TEXTS[p][slot]}\n" for name, p in rows)

        connection = topics.connection
        for name, arguments in {
            "replay": ["replay", f"--broker={connection.broker}", f"--prefix={connection.prefix}"],
            "check, JSON Lines": ["check", f"--telemetry={lines}", f"--activations={declarations}"],
            "check, CSV": ["check", f"--telemetry={table}", f"--activations={declarations}"],
        }.items():
            seconds, memory = zip(
                *(topics.run_command(*arguments) for _ in range(runs)), strict=True
            )
            events = (topics.directory / "out/energy.jsonl").read_bytes().splitlines()
            EnergyCheck(work).add(events).verify()
            report(name, [SAMPLES / s for s in seconds], "samples/s", f"in {max(memory):,.0f} MB")


CASES = {
    case.__name__: case
    for case in (
        single,
        jitter,
        lists,
        python_peers,
        findings,
        wide,
        latency,
        running,
        million,
        reserves,
        offline,
        questions,
        recovery,
        days,
        files,
        settle,
        settle_topics,
        console,
        console_postgresql,
        http_door,
        kafka_door,
        html_report,
        mfrr,
        crosszonal,
        auction,
        detectors,
        credit,
    )
}
