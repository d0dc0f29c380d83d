"""A month under methodology 1: a reading and a baseline for every point and period."""

import asyncio
import shutil
import subprocess
import sys
from statistics import median

import numpy as np
import polars as pl

from tests.support.samples import quarters

PROVIDERS, BRPS, ACTIVATED_A_DAY, CUT_KWH, LEVEL_KWH = 10, 5, 4, 0.5, 5.0
STARTS = pl.Series("period_start", quarters("2025-12-31T22:00Z", 31 * 96))
READ = """
import sys, time, polars
started = time.perf_counter()
for path in sys.argv[1:]:
    polars.read_csv(path)
print(time.perf_counter() - started)
"""


def write_month(directory, count, methodology=1):
    """Each provider cuts all its points in four random periods a day. Gives the files' names.

    Under methodology 2 the load is level, and the cuts and the periods before them have telemetry.
    """
    random, numbers = np.random.default_rng(0), np.arange(count)
    points = pl.Series("metering_point", [f"EE-POINT-{n:07d}" for n in numbers])
    providers = pl.Series("provider", [f"provider-{n % PROVIDERS}" for n in numbers])
    activated = (
        random.random((PROVIDERS, 31, 96)).argsort().reshape(PROVIDERS, -1) < ACTIVATED_A_DAY
    )
    if methodology == 2:  # The month's first period would need a baseline from the month before.
        activated[:, :96] = np.arange(96) % (96 // ACTIVATED_A_DAY) == 1
    with (
        (directory / "meter").open("wb") as meter,
        (directory / "baselines").open("wb") as baselines,
    ):
        for some in np.array_split(numbers, count // 250):
            rows = (
                points[some]
                .to_frame()
                .join(STARTS.to_frame(), how="cross", maintain_order="left_right")
            )
            expected = random.integers(2000, 9000, len(rows)) / 1000
            noise = random.integers(-200, 200, len(rows)) / 1000
            if methodology == 2:
                expected, noise = np.full(len(rows), LEVEL_KWH), 0
            measured = np.where(
                activated[some % PROVIDERS].ravel(), expected - CUT_KWH, expected + noise
            )
            for file, kwh in ((meter, measured), (baselines, expected)):
                table = rows.with_columns(consumption_kwh=kwh, production_kwh=0.0)
                table.write_csv(file, float_precision=3, include_header=not some[0])

    point, period = np.nonzero(activated[numbers % PROVIDERS])
    provider, ordered = np.nonzero(activated)
    mfrr = {"market": pl.lit("mfrr")}
    tables = {
        "activations": pl.DataFrame([points[point], STARTS[period], providers[point]]).with_columns(
            **mfrr, side=pl.lit("consumption"), energy_kwh=-CUT_KWH
        ),
        "agreements": pl.DataFrame([points, providers]).with_columns(
            provider_brp=pl.lit("own"),
            point_brp=pl.Series([f"brp-{n // PROVIDERS % BRPS}" for n in numbers]),
            methodology=methodology,
            valid_from=pl.lit(STARTS[0]),
        ),
        "orders": pl.DataFrame([providers[provider], STARTS[ordered]]).with_columns(
            **mfrr,
            direction=pl.lit("up"),
            energy_kwh=CUT_KWH * count / PROVIDERS,
            price_eur_mwh=300,
        ),
        "prices": STARTS.to_frame().with_columns(kind=pl.lit("day_ahead"), price_eur_mwh=80),
    }
    for name, table in tables.items():
        table.write_csv(directory / name)
    if methodology == 1:
        return ["meter", "baselines", *tables]
    sampled = np.nonzero((activated | np.roll(activated, -1, axis=1))[numbers % PROVIDERS])
    kw = 4 * (LEVEL_KWH - CUT_KWH * activated[numbers % PROVIDERS][sampled])
    samples = {"metering_point": points[sampled[0]], "start": STARTS[sampled[1]]}
    samples["power_kw"] = np.repeat(kw[:, None], 90, axis=1)
    # In the order in which they would have arrived.
    pl.DataFrame(samples).sort("start").write_ndjson(directory / "telemetry")
    pl.read_csv(directory / "meter").sort("period_start").write_csv(directory / "meter")
    return ["telemetry", "meter", *tables]


def check_statement(directory, count):
    statement = pl.read_csv(directory / "out/statement.csv")
    paid = dict(statement.group_by("item").agg(pl.sum("amount_eur").round(2)).rows())
    mwh = count * 31 * ACTIVATED_A_DAY * CUT_KWH / 1000
    assert paid == {
        "balancing_energy": mwh * 300,
        "supplier_compensation": mwh * 80,
        "compensation_counterpart": mwh * -80,
    }


def timed(topics, count, runs, *flags):
    taken = []
    for _ in range(runs):
        shutil.rmtree(topics.directory / "out", ignore_errors=True)
        taken.append(topics.run_command("settle", "--month=2026-01", *flags))
        check_statement(topics.directory, count)
    seconds, megabytes = zip(*taken, strict=True)
    return median(seconds), f"{median(seconds):5.1f} s in {max(megabytes):5,.0f} MB"


async def settle(new_topics, runs):
    """`settle` on a month of CSV, from start to exit, beside polars only reading the same files"""
    async with new_topics() as topics:
        directory = topics.directory
        directory.mkdir()
        for count in (1000, 3000, 10_000):
            names = write_month(directory, count)
            flags = [f"--{name}={directory / name}" for name in names]
            read = [sys.executable, "-c", READ, *(directory / name for name in names)]
            reading = median(float(subprocess.check_output(read)) for _ in range(runs))
            seconds, draft = timed(topics, count, runs, *flags)
            _, issue = timed(topics, count, runs, "--issue", *flags)
            print(
                f"  {count:>6,} points: {draft}; polars {reading:4.1f} s; "
                f"{seconds / reading:.1f}x; --issue {issue}",
                flush=True,
            )


async def settle_topics(new_topics, runs):
    """`settle --broker` on such a month, under methodology 2 since baselines would come too late"""
    for count in (250, 1000):
        async with new_topics() as topics:
            topics.directory.mkdir()
            names = write_month(topics.directory, count, methodology=2)
            kafka = f"--broker={topics.connection.broker}", f"--prefix={topics.connection.prefix}"
            files = (f"--{name}={topics.directory / name}" for name in names)
            await asyncio.to_thread(topics.run_command, "publish", *kafka, *files, has_out=False)
            _, figures = await asyncio.to_thread(timed, topics, count, runs, *kafka, "--rulebook=2")
            print(f"  {count:>6,} points: {figures}", flush=True)
