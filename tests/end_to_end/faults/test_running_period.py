"""A real worker, at its default pace, follows an order in real time."""

import asyncio
import json
import time
from datetime import UTC, datetime

from tests.support.histories import assert_revisions_grow
from tests.support.kafka import eventually, metrics
from tests.support.records import agreement, at, declaration, key, order, telemetry, without
from tests.support.running import idle, ramp

DEFAULT_PACE = "--checkpoint-seconds=2", "--tick-seconds=5"
NEEDED_SECONDS = 150


async def test_a_failed_response_is_told_while_its_period_runs(deployment, replay):
    worker = deployment.ready_worker(*DEFAULT_PACE)
    if (left := -time.time() % 900) < NEEDED_SECONDS:
        await asyncio.sleep(left + 1)
    # Seconds count from the period's start. The order's five minutes end two samples from now.
    start_s = int(time.time()) // 900 * 900
    start, next_s = datetime.fromtimestamp(start_s, UTC), int(time.time() - start_s) // 10 * 10 + 10
    limit_s = next_s + 10
    ordered_s = limit_s - 300
    curves = {
        "honest": ramp(ordered_s, limit_s),
        "idle": idle,
        "slow": ramp(ordered_s, limit_s + 300),
    }
    points, when = [*curves, "unheard"], {"start": start}
    kwh = round(40 * min(900 - ordered_s, 900) / 3600, 3)
    asked = {"market": "afrr", "ordered_at": at(0, ordered_s / 10, start), "power_kw": 40}

    async def send(first_s, end_s):
        values = {p: [curve(s) for s in range(first_s, end_s, 10)] for p, curve in curves.items()}
        await deployment.produce(
            *(telemetry(0, v, first_s // 10, p, start) for p, v in values.items())
        )

    async def current(topic):
        events = {r.key.decode(): json.loads(r.value) for r in await deployment.records(topic)}
        return {point: events.get(key(0, point, start), {}) for point in points}

    await deployment.produce(
        order(0, 4 * kwh, 100, "afrr", **when),
        *(agreement(point=point) for point in points),
        *(declaration(0, -kwh, point=point, **asked, **when) for point in points),
    )
    await send(-1800, next_s)
    for sample_s in range(next_s, limit_s + 30, 10):
        await asyncio.sleep(start_s + sample_s + 3 - time.time())
        await send(sample_s, sample_s + 10)
    await deployment.caught_up()

    statuses = {point: event["status"] for point, event in (await current("progress")).items()}
    assert statuses == {
        "honest": "on_track",
        "idle": "behind",
        "slow": "behind",
        "unheard": "no_data",
    }
    progress = [
        (r.timestamp / 1000 - start_s, json.loads(r.value))
        for r in await deployment.records("progress")
    ]
    assert "behind" not in {e["status"] for _, e in progress if e["metering_point"] == "honest"}
    first_s = {}
    for record in await deployment.records("findings"):
        event = json.loads(record.value)
        for finding in event["findings"]:
            told = event["metering_point"], finding["kind"]
            first_s.setdefault(told, record.timestamp / 1000 - start_s)
    assert first_s.keys() == {
        ("idle", "response_absent"),
        ("slow", "response_late"),
        ("unheard", "no_telemetry"),
    }
    # These two bounds are the contract's, and go by the broker's stamps.
    delays_s = [first_s[told] - limit_s for told in first_s if told[0] != "unheard"]
    assert all(0 < delay_s <= 30 for delay_s in delays_s), delays_s
    for sample_s in range(next_s, limit_s + 30, 10):
        followed_s = min(s for s, event in progress if event["samples"] > sample_s // 10)
        assert followed_s - (sample_s + 3) <= 15
    assert metrics(worker)["flexmon_running_ordered_kwh", "A", "afrr", "up"] == round(4 * kwh, 3)

    before = await current("progress")
    worker.kill()
    deployment.ready_worker(disk="another")

    async def is_published_again():
        return all(
            e["revision"] > before[p]["revision"] for p, e in (await current("progress")).items()
        )

    await eventually(is_published_again)
    uncommitted = await deployment.records("progress", isolation="read_uncommitted")
    assert_revisions_grow((r.key, json.loads(r.value)) for r in uncommitted)
    audit = await replay(deployment, "--verify")
    assert audit.returncode == 0, audit.stdout + audit.stderr
    published = (await deployment.outputs())["findings"]
    assert without(audit.results["findings"], "revision") == without(published, "revision")
