"""Input that is small on the wire, and large in memory or in time. It stops nobody."""

import asyncio
import random
from datetime import UTC, datetime, timedelta
from itertools import chain, pairwise
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from tests.support.floods import (
    assert_job_survives,
    assert_survived,
    day_of_zeros,
    flood,
    unescaped,
)
from tests.support.kafka import metrics
from tests.support.records import (
    agreement,
    at,
    declaration,
    key,
    order,
    price,
    sample,
    steady,
    telemetry,
)

LONG_AGO = datetime(2000, 1, 2, tzinfo=UTC)


@pytest.fixture
def yesterday(recently):
    return recently - timedelta(days=1)


async def test_days_of_zeros_in_one_tight_batch(deployment, yesterday, tmp_path):
    """16 million samples in a few kilobytes. Some points are sent ten times over."""
    deployment.partitions = 1
    await deployment.create_topics()
    days = [day_of_zeros(f"P{n}", yesterday) for n in range(1500)]
    sent = flood(deployment, days + days[:30] * 10, batch_bytes=500_000_000)
    await assert_survived(deployment, deployment.start_worker(), sent)
    assert metrics(deployment.workers[0])["flexmon_checks", "no_meter"] == 1500 * 96
    assert_job_survives(deployment, "replay", "--verify", "--out", tmp_path / "audit")
    assert_job_survives(deployment, "explain", *key(5, "P7", yesterday).split("|"))
    assert_job_survives(deployment, "settle", f"--month={yesterday:%Y-%m}", "--out", tmp_path)


async def test_records_of_300_megabytes_in_each_codec(deployment, recently, tmp_path):
    await deployment.create_topics()
    for codec in ("gzip", "lz4", "zstd"):
        records = [("telemetry", b" " * 300_000_000), steady(0, 4, point=codec, start=recently)]
        flood(deployment, records, codec, 500_000_000, partition=0)
    await assert_survived(deployment, deployment.start_worker(), 3, rejected=3)
    found = await deployment.outputs()
    assert {event["reason"].partition(";")[0] for event in found["rejected"].values()} == {
        "record: 300,000,000 bytes"
    }
    assert [event["telemetry_kwh"] for event in found["energy"].values()] == [1] * 3
    assert_job_survives(deployment, "replay", "--verify", "--fail-on=difference", "--out", tmp_path)


@pytest.mark.parametrize("partition", [0, 1], ids=["at home", "forwarded"])
async def test_a_sample_for_each_hour_of_two_years(deployment, tmp_path, partition):
    deployment.partitions = 2
    await deployment.create_topics()
    worker = deployment.ready_worker("--delivery-seconds=5", "--checkpoint-seconds=2")
    hours = (telemetry(4 * hour, 1, point="A", start=LONG_AGO) for hour in range(17_520))
    sent = flood(deployment, hours, partition=partition)
    await assert_survived(deployment, worker, sent)
    state = await deployment.records("state")
    for own in range(2):
        keys = [record.key for record in state if record.partition == own]
        heads = [n for n, name in enumerate(keys) if name == b"head#0"]
        # About 2,100 hours, with 3 to 6 blocks each as the timing falls. All would be over 50,000.
        assert max(later - earlier for earlier, later in pairwise(heads)) < 16_000
    if partition == 0:
        assert_job_survives(deployment, "replay", "--out", tmp_path)


async def test_one_period_crowded_with_samples_and_declarations(deployment, recently, tmp_path):
    await deployment.create_topics()
    worker = deployment.ready_worker()
    samples = (sample(ms, 4, start=recently) for ms in range(0, 900_000, 9))
    declarations = (declaration(0, -1, start=recently, id=f"{n:0>200}") for n in range(20_000))
    sent = flood(deployment, samples) + flood(deployment, declarations)
    await assert_survived(deployment, worker, 21_000, rejected=sent - 21_000)
    assert_job_survives(deployment, "replay", "--verify", "--fail-on=difference", "--out", tmp_path)


async def test_an_hour_of_many_points_crowded_with_long_declarations(
    deployment, recently, tmp_path
):
    """Their texts alone take 550 MB, and all the points are in one page of the state."""
    deployment.partitions = 1
    await deployment.create_topics()
    worker, points = deployment.ready_worker(), [f"P{n}" for n in range(256)]
    names = [f"{n:\U0001f50b>256}" for n in range(250)]
    declarations = (
        declaration(period, -1, point=point, start=recently, id=name, provider=name)
        for point in points
        for period in range(4)
        for name in names
    )
    sent = await asyncio.to_thread(flood, deployment, unescaped(declarations))
    await assert_survived(deployment, worker, sent)
    # A few small records now revise every period at once.
    days = (telemetry(-1, [4] * 450, point=point, start=recently) for point in points)
    await assert_survived(deployment, worker, sent + flood(deployment, days))
    assert metrics(worker)["flexmon_verdicts", "pending"] == 0
    assert_job_survives(deployment, "replay", "--verify", "--fail-on=difference", "--out", tmp_path)
    assert_job_survives(deployment, "explain", *key(3, "P7", recently).split("|"))
    listed, times = 0, (recently, recently + timedelta(minutes=45))
    for month in {f"{time.astimezone(ZoneInfo('Europe/Tallinn')):%Y-%m}" for time in times}:
        assert_job_survives(deployment, "settle", "--month", month, "--out", tmp_path / month)
        with (tmp_path / month / "deliveries.csv").open("rb") as file:
            listed += sum(1 for _ in file) - 1
    assert listed == sent


async def test_a_provider_crowds_its_own_points_with_long_declarations(deployment, tmp_path):
    """Half of them are in one period. Their ids alone take 600 MB."""
    await deployment.create_topics()
    points, ids = [f"P{n}" for n in range(300)], [f"{n:\U0001f50b>256}" for n in range(1000)]
    crowded = [*((0, point) for point in points), *((period, "P0") for period in range(1, 301))]
    kinds = "imbalance", "day_ahead"
    await deployment.produce(
        *(agreement(point=point) for point in points),
        order(0, 1000, 300),
        *(price(0, kind, 100) for kind in kinds),
    )
    declarations = (
        declaration(period, -1, point=point, id=id_, market="fcr" if period % 2 else "mfrr")
        for period, point in crowded
        for id_ in ids
    )
    sent = await asyncio.to_thread(flood, deployment, unescaped(declarations))
    assert_job_survives(deployment, "settle", "--month=2026-01", "--issue", "--out", tmp_path / "1")
    listed = pl.scan_csv(tmp_path / "1/deliveries.csv").select(pl.len()).collect().item()
    basis = pl.scan_parquet(tmp_path / "1/basis/2026-01.parquet").filter(kind="declaration")
    assert listed == basis.select(pl.len()).collect().item() == sent
    # With no telemetry, the whole order is an imbalance.
    statement = pl.read_csv(tmp_path / "1/statement.csv")
    assert statement.filter(item="imbalance")["amount_eur"].to_list() == [-100]


async def test_points_with_too_many_agreements_and_parties(deployment, recently, tmp_path):
    """Their names alone take 400 MB, and each period has 500 agreements to be looked at."""
    deployment.partitions = 1
    await deployment.create_topics()
    worker, points = deployment.ready_worker(), [f"P{n}" for n in range(256)]
    names = [f"{n:\U0001f50b>256}" for n in range(1100)]
    agreements = (
        agreement(names[n % 3], point=point, brps=names[3:5], valid_from=at(n - 600))
        for point in points
        for n in range(520)
    )
    others = (agreement(name, point=f"Q{n}", brps=[name] * 2) for n, name in enumerate(names))
    sent = await asyncio.to_thread(flood, deployment, unescaped(chain(agreements, others)))
    rejected = 256 * 20 + 100
    await assert_survived(deployment, worker, sent - rejected, rejected)
    declared = (
        declaration(-period, -1, point=point, start=recently, provider=names[0])
        for point in points
        for period in range(96)
    )
    sent += flood(deployment, declared)
    await assert_survived(deployment, worker, sent - rejected, rejected)
    assert_job_survives(deployment, "explain", *key(0, "P7", recently).split("|"), status=1)


async def test_periods_crowded_with_long_orders(deployment, tmp_path):
    """Each is a ramp, and its id with those of its parts takes 4 kB: 600 MB in all."""
    deployment.partitions = 1
    await deployment.create_topics()
    worker, ids = deployment.ready_worker(), [f"{n:\U0001f50b>256}" for n in range(1010)]

    def orders(some):
        return unescaped(
            order(n, 1.2, 100, id=id_, shape="ramp") for n in range(150) for id_ in some
        )

    await asyncio.to_thread(flood, deployment, orders(ids))
    # One small batch now changes every period.
    flood(deployment, orders(ids[:1]))
    await assert_survived(deployment, worker, 150 * 1001, rejected=150 * 10)
    assert_job_survives(deployment, "settle", "--month=2026-01", "--out", tmp_path, status=1)
    ordered = pl.read_csv(tmp_path / "pools.csv")["ordered_kwh"]
    assert ordered.to_list() == [100, 1100, *[1200] * 148, 1100, 100]


async def test_more_than_a_million_ids_from_one_writer(deployment, recently, tmp_path):
    deployment.partitions = 8
    await deployment.create_topics()
    worker = deployment.ready_worker("--checkpoint-seconds=2", "--tick-seconds=5")
    await deployment.produce(steady(0, 4, start=recently))
    await deployment.caught_up()
    # Their period must not end meanwhile, or what is tested would depend on the time of day.
    soon = datetime.now(UTC) + timedelta(minutes=30)
    ids = (sample(0, 1, f"{n:0>64}", soon) for n in range(1_220_000))
    sent = await asyncio.to_thread(flood, deployment, ids)
    await deployment.produce(steady(1, 4, start=recently))
    await assert_survived(deployment, worker, 1_200_001, rejected=sent - 1_199_999)
    assert_job_survives(deployment, "explain", *key(1, start=recently).split("|"))


async def test_a_million_points_declare_and_fall_silent_in_one_hour(deployment, tmp_path):
    """They are first seen in no order of their ids, in which the results must be."""
    deployment.partitions = 8
    await deployment.create_topics()
    points = [f"{n:0>64}" for n in range(1_100_000)]
    shuffled = random.Random(0).sample(points, len(points))
    records = (r for p in shuffled for r in (declaration(3, -1, point=p), telemetry(3, 4, 89, p)))
    await asyncio.to_thread(flood, deployment, records)
    assert_job_survives(deployment, "settle", "--month=2026-01", "--out", tmp_path / "1")
    assert_job_survives(deployment, "replay", "--out", tmp_path / "2")
    for rows in (
        pl.scan_csv(tmp_path / "1/deliveries.csv", infer_schema=False),
        pl.scan_ndjson(tmp_path / "2/validations.jsonl"),
    ):
        assert rows.select("metering_point").collect().to_series().to_list() == points
