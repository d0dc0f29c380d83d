"""One process holds many partitions, or full ones, and their input is heavy all at once."""

import asyncio
import random
from datetime import UTC, datetime, timedelta
from itertools import chain

from flexmon.topics.layout import home_partition
from tests.support.doors import enrol, own
from tests.support.floods import assert_survived, flood
from tests.support.kafka import metrics
from tests.support.records import agreement, at, declaration, order, reading, sample, telemetry

USUAL = "--checkpoint-seconds=2", "--tick-seconds=5"


def longest_ids(count):
    return [f"{n:0>64}" for n in range(count)]


async def test_the_most_points_and_agreements_declare_through_the_running_period(deployment):
    """The door needs all the agreements too. A second worker then restores them from Kafka."""
    deployment.partitions = 8
    await deployment.create_topics()
    await enrol(deployment, "A")
    worker, points = deployment.ready_worker(*USUAL), longest_ids(1_490_000)
    agreements = chain(
        (agreement(point=point) for point in points),
        (agreement(point=point, valid_from=at(9)) for point in points[:490_000]),
    )
    sent = await asyncio.to_thread(flood, deployment, agreements)
    await deployment.produce(*own("A", declaration(0, -1, point=points[-1])))
    await assert_survived(deployment, worker, sent + 1)

    now = datetime.now(UTC).replace(second=0, microsecond=0)
    start = now - timedelta(minutes=now.minute % 15)
    declarations = (declaration(0, -1, point=point, start=start) for point in points)
    sent += await asyncio.to_thread(flood, deployment, declarations)
    await assert_survived(deployment, worker, sent + 1)
    worker.stop()

    worker = deployment.start_worker(*USUAL, disk="empty")
    await deployment.produce(*own("A", declaration(0, -1, point=points[-2])))
    await assert_survived(deployment, worker, 1)
    verdicts = [n for (name, *_), n in metrics(worker).items() if name == "flexmon_verdicts"]
    assert sum(verdicts) == len(points) + 2


async def test_each_of_many_partitions_has_what_would_fit_alone(deployment, recently):
    """They have samples off the grid, days of samples, long declarations and long orders."""
    deployment.partitions = 48
    await deployment.create_topics()
    worker = deployment.ready_worker("--checkpoint-seconds=10", "--tick-seconds=5")
    points, ids = [f"P{n}" for n in range(48 * 100)], [f"{n:\U0001f50b>256}" for n in range(500)]
    one_in_each = {home_partition(point, 48): point for point in points}.values()
    yesterday = recently - timedelta(days=1)
    records = chain(
        (telemetry(0, [0] * 8640, point=point, start=yesterday) for point in points),
        (sample(ms, 4, point, recently) for ms in range(1, 200_000, 10_001) for point in points),
        (
            declaration(period, -1, point=point, start=yesterday, id=id_)
            for point in one_in_each
            for period in range(8)
            for id_ in ids
        ),
        (
            order(period, 1.2, 100, provider=provider, id=id_, shape="ramp")
            for provider in one_in_each
            for period in range(4)
            for id_ in ids
        ),
    )
    await assert_survived(deployment, worker, await asyncio.to_thread(flood, deployment, records))
    assert metrics(worker)["flexmon_checks", "no_meter"] == len(points) * 96


async def test_one_small_batch_touches_every_page_of_a_full_partition(deployment):
    """The pages of that hour hold 2.4 million declarations, whose texts alone take 800 MB."""
    deployment.partitions = 1
    await deployment.create_topics()
    worker, points = deployment.ready_worker(*USUAL), longest_ids(150_000)
    ids = [f"{n:0>200}" for n in range(4)]
    hour = chain(
        (telemetry(0, [4] * 360, point=point) for point in points),
        (declaration(n, -1, point=p, id=id_) for p in points for n in range(4) for id_ in ids),
    )
    sent = await asyncio.to_thread(flood, deployment, hour)
    await assert_survived(deployment, worker, sent)
    some = random.Random(0).sample(points, 3000)
    corrections = (
        each
        for p in some
        for each in (reading(1, 9, point=p), declaration(2, -2, point=p, id=ids[0]))
    )
    await assert_survived(deployment, worker, sent + flood(deployment, corrections))
    assert metrics(worker)["flexmon_checks", "inconsistent"] == len(some)
