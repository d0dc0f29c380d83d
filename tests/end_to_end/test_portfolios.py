"""Both stages on two real workers, through a crash; and the month's money from their topics."""

import asyncio
import random
from datetime import UTC, datetime, timedelta

from tests.support.commands import file_flags, with_tables
from tests.support.histories import assert_revisions_grow
from tests.support.kafka import eventually, metrics
from tests.support.market import Market, comparable, month_of
from tests.support.random_market import random_market
from tests.support.records import agreement, baseline, declaration, iso, order, price, reading


def market_around(seed, now):
    """Telemetry cannot lie ahead, and a baseline must. So there are periods on either side."""
    past, ahead = now - timedelta(days=2), now + timedelta(hours=3)
    chance = random.Random(seed)
    records = [
        record for record in random_market(chance, 150, start=past) if record[0] != "baselines"
    ]
    records += [
        record for record in random_market(chance, 150, start=ahead) if record[0] != "telemetry"
    ]
    when = {"point": "S", "start": ahead}
    return [
        *records,
        *(agreement("C", 1, "S", ("C-BRP", "X")), baseline(2, 10, **when), reading(2, 9.5, **when)),
        *(declaration(2, -1, **when), order(2, 1, 5000, provider="C", start=ahead)),
        price(2, "sell_reference", 200_000, ahead),
    ]


async def test_portfolios_across_workers_and_a_crash(deployment, command, tmp_path):
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    records, market = market_around(1, now), Market()
    await deployment.create_topics()
    workers = [deployment.start_worker(disk=f"disk-{n}") for n in range(2)]
    await eventually(
        lambda: all(w.is_ready() and metrics(w)["flexmon_partitions",] for w in workers)
    )
    for number, first in enumerate(range(0, len(records), 60)):
        await deployment.produce(*records[first : first + 60], partition=number % 3)
        await asyncio.sleep(0.15)
        if number == 4:
            workers[0].kill()
    for record in records:
        market.add(*record)
    out = await deployment.settled()
    assert comparable(out) == market.results(datetime.now(UTC))
    assert out["rejected"] == {}
    for topic, events in (await deployment.events("read_uncommitted")).items():
        assert_revisions_grow(events if topic != "rejected" else [])

    gauges = metrics(workers[1])
    mfrr_up = [pool for key, pool in out["portfolio-imbalances"].items() if key.endswith("mfrr|up")]
    delivered = round(sum(pool["delivered_kwh"] for pool in mfrr_up), 3)
    assert gauges["flexmon_portfolio_delivered_kwh", "mfrr", "up"] == delivered > 0
    assert gauges["flexmon_baseline_error_ratio", "C"] == 0.0476  # 0.5 kWh of 10.5.

    def run(name, *flags):
        return asyncio.to_thread(command, name, *flags)

    kafka = ["--broker", deployment.broker, "--prefix", deployment.prefix]
    verified = await run("replay", *kafka, "--verify", "--out", tmp_path / "replay")
    assert verified.returncode == 0, verified.stdout
    month, later = month_of(now + timedelta(hours=3, minutes=30)), now + timedelta(days=3)
    for name, source in {"topics": kafka, "files": file_flags(tmp_path, records)}.items():
        done = await run(
            "settle", *source, "--month", month, "--as-of", iso(later), "--out", tmp_path / name
        )
        statement = with_tables(done, tmp_path / name).statement()
        assert {key: eur for key, (_, eur) in statement.items() if eur} == market.statement(
            month, later
        )
    for path in (tmp_path / "files").rglob("*.[ch][st]*"):
        assert (
            path.read_bytes()
            == (tmp_path / "topics" / path.relative_to(tmp_path / "files")).read_bytes()
        )


async def test_files_and_topics_give_the_same_statement(deployment, command, tmp_path):
    now, produced = datetime.now(UTC).replace(minute=0, second=0, microsecond=0), []
    await deployment.create_topics()
    flags = ["--month", month_of(now + timedelta(hours=4)), "--as-of", iso(now + timedelta(days=3))]
    for seed in range(2, 6):
        await deployment.produce(*(records := market_around(seed, now)))
        produced += records
        more = [*flags, "--baseline-correction", ["observed", "delivered"][seed % 2]]
        more += ["--rulebook", 1 + seed // 4]
        sources = {
            "topics": ["--broker", deployment.broker, "--prefix", deployment.prefix],
            "files": file_flags(tmp_path, produced),
        }
        tables = []
        for name, source in sources.items():
            done = await asyncio.to_thread(
                command, "settle", *source, *more, "--out", tmp_path / name
            )
            tables.append(
                list(
                    map(
                        with_tables(done, tmp_path / name).table,
                        ("statement", "lines", "deliveries", "standing"),
                    )
                )
            )
        assert tables[0] == tables[1]
        assert all(tables[0])
