"""The time that one question takes, on a log and on one ten times as long."""

import asyncio
import json
import time
from datetime import UTC, datetime
from statistics import median

from flexmon.jobs.explain import explain_period
from flexmon.records.outgoing import joined
from flexmon.records.times import format_time
from tests.benchmarks.workload import WATTS, Workload

POINTS, DAYS, DAY = 24, 36, 96
END = int(datetime(2025, 3, 4, tzinfo=UTC).timestamp()) // 900
ASKED = END - 14 * DAY


def by_day(work):
    """Lists and readings for every period, an hour's activation a day, and one late correction."""
    for first in work.periods[::DAY]:
        groups = []
        for period in range(first, first + DAY):
            groups += work.outgoing("telemetry", work.lists(period - (period == ASKED)))
            groups += work.outgoing("meter-readings", work.readings(period))
            groups += work.outgoing("activations", work.declarations(period, 1)) * (
                period % DAY < 4
            )
        yield joined(groups)
    yield work.outgoing("telemetry", work.lists(ASKED))


async def seconds_of(topics, work, runs):
    point, start = work.names[0], format_time(ASKED * 900)
    kafka = f"--broker={topics.connection.broker}", f"--prefix={topics.connection.prefix}"

    def period():
        started = time.perf_counter()
        found = explain_period(topics.connection, point, ASKED)
        assert found.watts[1].tolist() == WATTS[work.profiles(ASKED)[0]].tolist()
        return time.perf_counter() - started

    def replay():
        dates = f"--from={start[:10]}", f"--to={start[:10]}"
        seconds, _ = topics.run_command("replay", *kafka, f"--point={point}", *dates)
        events = map(json.loads, (topics.directory / "out/energy.jsonl").read_bytes().splitlines())
        (kwh,) = (each["telemetry_kwh"] for each in events if each["period_start"] == start)
        assert round(kwh * 1000) == work.energy_wh(ASKED)[0]
        return seconds

    asked = {
        "explain": lambda: topics.run_command("explain", point, start, *kafka, has_out=False)[0],
        "replay --point, one day": replay,
        "explain_period": period,
        "settle": lambda: topics.run_command("settle", *kafka, "--month=2025-02")[0],
    }
    return {
        name: median([await asyncio.to_thread(question) for _ in range(runs)])
        for name, question in asked.items()
    }


async def questions(new_topics, runs):
    """One question, on 36 and on 360 days of 24 points; and on 360 days with no index"""
    columns = []
    for days in (DAYS, 10 * DAYS):
        work = Workload(POINTS, 0)
        work.periods = range(END - days * DAY, END)
        async with new_topics() as topics:
            await topics.load(by_day(work))
            worker = topics.start_worker()
            await topics.checkpointed()
            assert worker.stop() == 0
            columns.append(await seconds_of(topics, work, runs))
            if days > DAYS:
                await topics.cluster.admin.delete_topics([f"{topics.connection.prefix}.index"])
                columns.append(await seconds_of(topics, work, 1))
    for name in columns[0]:
        short, long, whole = (column[name] for column in columns)
        print(f"  {name:<26}{short:6.2f} s {long:6.2f} s, {long / short:.2f}x; whole {whole:.1f} s")
