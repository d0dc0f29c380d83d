"""A worker's findings: revised, taken back, and in the end the same as those from files."""

import random
from collections import Counter
from datetime import timedelta

import pytest

from flexmon.state import pages
from tests.support import seeded_faults as seeded
from tests.support.commands import file_flags
from tests.support.histories import assert_revisions_grow
from tests.support.records import (
    DEADLINE,
    START,
    agreement,
    at,
    baseline,
    declaration,
    iso,
    key,
    ms,
    reading,
    steady,
    telemetry,
    without,
)
from tests.support.short_memory import make_memory_short
from tests.support.simulation import BOUNDARIES, CONSUMED

EARLY = START - timedelta(hours=1)
STEP = telemetry(0, [100] * 96 + [60] * 84)
ORDERED = declaration(1, -9, ordered_at=at(1), power_kw=40)


def settled(simulation, *records, at=None):
    """Samples are read after the next tick."""
    simulation.run(*records, at=at)
    return simulation.run(at=simulation.now + timedelta(seconds=1))["findings"]


def kinds(events, period):
    return [finding["kind"] for finding in events[key(period)]["findings"]]


def by_period(record):
    if record[0] != "telemetry":
        return [record]
    values, point = record[1]["power_kw"], record[1]["metering_point"]
    starts = range(0, len(values), 90)
    return [telemetry(0, values[n : n + 90], n, point) for n in starts]


@pytest.mark.parametrize(("seed", "rulebook"), [(0, 2), (1, 2), (2, 1)])
def test_any_order_with_crashes_ends_as_the_files_do(
    check, simulate, tmp_path, monkeypatch, seed, rulebook
):
    monkeypatch.setattr(pages, "RESIDENT_ROWS", [60_000, 200][seed % 2])
    if seed == 1:
        make_memory_short(monkeypatch, rows=200)
    cases = [seeded.cases(fault, 1, seeded.simulated_load, seed)[0] for fault in seeded.FAULTS]
    records = [part for case in cases for record in case.records() for part in by_period(record)]
    chance, simulation = random.Random(seed), simulate(2, tmp_path, EARLY, rulebook=rulebook)
    # A worker takes baselines only in advance.
    simulation.run(*(record for record in records if record[0] == "baselines"))
    simulation.now = START + timedelta(hours=8)
    chance.shuffle(records)
    for record in (record for record in records if record[0] != "baselines"):
        simulation.produce(*record)
        if chance.random() < 0.06:
            simulation.now += timedelta(seconds=1)
            number = chance.randrange(2)
            for topic in CONSUMED:
                simulation.feed(number, topic)
            simulation.checkpoint(number, crash=chance.choice([*BOUNDARIES, *[None] * 10]))
            if chance.random() < 0.3:
                simulation.run()

    streamed = {k: event for k, event in settled(simulation).items() if event["findings"]}
    flags = "--as-of", iso(simulation.now), "--rulebook", rulebook
    from_files = check(*file_flags(tmp_path, records), *flags).results
    assert without(streamed, "revision") == without(from_files["findings"], "revision")
    counts = Counter(f"finding/{f['kind']}" for e in streamed.values() for f in e["findings"])
    assert len(counts) >= 14
    assert {k: n for k, n in simulation.totals("tallies").items() if "finding" in k} == counts
    assert_revisions_grow(simulation.events("findings"))


def test_a_correction_takes_a_finding_back(simulate):
    simulation = simulate(now=START + timedelta(minutes=20))
    assert kinds(settled(simulation, steady(0, -40), reading(0, 10)), 0) == ["flipped_sign"]
    assert kinds(settled(simulation, steady(0, 40)), 0) == []
    assert simulation.totals("tallies")["finding/flipped_sign"] == 0


def test_a_correction_that_keeps_the_energy_still_revises_the_response(simulate):
    simulation = simulate(now=START + timedelta(minutes=31))
    assert settled(simulation, STEP, ORDERED)[key(1)]["findings"][0]["full_seconds"] == 60
    events = settled(simulation, telemetry(1, [60] * 84 + [100] * 6))
    assert events[key(1)]["findings"][0]["full_seconds"] == 0


@pytest.mark.parametrize("settings", [{"rulebook": 1}, {"baseline_correction": "declared"}])
def test_a_correction_runs_along_the_undelivered_baselines(simulate, settings):
    simulation = simulate(now=DEADLINE + timedelta(days=1), **settings)
    run = range(1, 40)
    events = settled(
        simulation, *(steady(n, 40) for n in range(40)), *(declaration(n, -2) for n in run)
    )
    assert all(kinds(events, n) == ["undelivered_baseline"] for n in run[1:])
    events = settled(simulation, steady(0, 48))
    assert all(kinds(events, n) == [] for n in run[1:])


@pytest.mark.parametrize("rulebook", [1, 2])
def test_a_response_outlives_its_samples(simulate, rulebook):
    simulation = simulate(now=START + timedelta(minutes=31), rulebook=rulebook)
    settled(simulation, STEP, ORDERED)
    simulation.run(at=START + timedelta(days=10))
    # Rulebook 2 keeps the samples of a declared period.
    assert bool(list(simulation.stores[0].names("slots"))) == (rulebook == 2)
    events = settled(simulation, reading(1, 156.67))
    assert kinds(events, 1) == ["wrong_scale", "response_in_time"]


def test_a_later_reading_clears_a_submitted_baseline(simulate):
    simulation, run = simulate(now=EARLY), range(4, 16)
    simulation.run(agreement(methodology=1), *(baseline(n, 30) for n in run))
    records = [*(reading(n, 20) for n in range(16)), *(declaration(n, -10) for n in run)]
    events = settled(simulation, *records, at=START + timedelta(hours=5))
    assert all(kinds(events, n) == ["baseline_raised_when_ordered"] for n in run)
    events = settled(simulation, reading(16, 30))
    assert all("baseline_raised_when_ordered" not in kinds(events, n) for n in run)


def test_silence_comes_with_no_input_and_goes_when_the_point_is_back(simulate):
    simulation = simulate(now=START + timedelta(minutes=15))
    assert settled(simulation, steady(0, 4), declaration(1, -1)) == {}
    assert kinds(settled(simulation, at=START + timedelta(minutes=36)), 1) == ["silence"]
    simulation.restart(0)
    assert simulation.totals("tallies")[f"due/{ms(DEADLINE)}"] == 1
    assert kinds(settled(simulation, steady(1, 0)), 1) == []
    assert not [name for name in simulation.partitions[0].head.tallies if name.startswith("due")]
