"""The simulator's records, through the engine."""

from collections import defaultdict
from datetime import timedelta

import msgspec
import pytest

from flexmon.local.live_portfolio import LivePortfolio
from flexmon.records.inputs import INPUTS
from flexmon.records.inputs.baselines import Baseline
from flexmon.records.inputs.telemetry import Telemetry
from flexmon.records.times import parse_time
from tests.support.commands import assert_one_line
from tests.support.records import START, at

FIRST = int(START.timestamp()) // 10
TOPICS = {kind.record: topic for topic, kind in INPUTS.items()}


def as_sent(records):
    return [(TOPICS[type(record)], msgspec.to_builtins(record)) for record in records]


def time_of(slot):
    return START + timedelta(seconds=10 * (slot - FIRST))


@pytest.mark.parametrize("seed", [1, 2])
def test_only_the_bad_points_do_badly(simulate, seed):
    portfolio, simulation = LivePortfolio(30, seed), simulate(now=START)
    simulation.run(*as_sent(portfolio.agreements()))
    for slot in range(0, 12 * 90, 30):
        records = portfolio.between(FIRST + slot, FIRST + slot + 30, FIRST + slot + 30)
        out = simulation.run(*as_sent(records), at=time_of(FIRST + slot + 30))

    verdicts = defaultdict(set)
    for event in out["validations"].values():
        if at(4) <= event["period_start"] <= at(9):  # Each had its baseline and has its reading.
            verdicts[event["metering_point"]].add(event["verdict"])
    assert len(verdicts) == 30
    bad = {point: found for point, found in verdicts.items() if found != {"reliable"}}
    assert "pending" in bad.pop("falls-silent")
    assert "pending" in bad.pop("out-of-range")
    assert bad == {
        "responds-late": {"partial"},
        "responds-short": {"partial"},
        "never-responds": {"unreliable"},
        "flipped-sign": {"unverifiable"},
        "sends-watts": {"unverifiable"},
        "freezes": {"unverifiable"},
        "has-gaps": {"pending"},
    }
    assert ["out-of-range" in event["original"] for event in out["rejected"].values()] == [True] * 3
    assert len(out["portfolio-imbalances"]) == 12
    assert list(out["baseline-accuracy"]) == ["simulated-baselines|2026-01"]


HABITS = {
    "responds-late": "response_late",
    "responds-short": "response_short",
    "never-responds": "response_absent",
    "rebounds": "rebound_after",
    "raises-baseline": "raised_baseline",
    "flipped-sign": "flipped_sign",
    "sends-watts": "wrong_scale",
    "freezes": "frozen_values",
    "has-gaps": "gap",
    "falls-silent": "silence",
}


def kinds_ever_published(simulate, portfolio, first, now, periods):
    """As `simulate` does it: the past from slot `first` at once, and then the present."""
    simulation, kinds = simulate(now=time_of(now)), defaultdict(set)
    simulation.run(*as_sent(portfolio.agreements()), *as_sent(portfolio.between(first, now, now)))
    for end in range(now + 90, now + 90 * periods + 1, 90):
        simulation.run(*as_sent(portfolio.between(end - 90, end, end)), at=time_of(end))
    for _, event in simulation.events("findings"):
        kinds[event["metering_point"]].update(finding["kind"] for finding in event["findings"])
    return kinds


def of_honest_points(kinds):
    return {kind for point in kinds if point.startswith("site-") for kind in kinds[point]}


# The orders repeat every 12 periods. These starts meet each place in that, all around the clock.
@pytest.mark.parametrize("now", range(FIRST, FIRST + 8640, 7 * 90 + 8)[:12])
def test_at_any_start_only_the_bad_points_get_a_doubt(simulate, now):
    kinds = kinds_ever_published(simulate, LivePortfolio(20, 1), (now // 90 - 8) * 90, now, 13)
    assert of_honest_points(kinds) == {"response_in_time"}
    # An order from before the start is never declared, and can hide rebounds for four hours.
    assert [point for point, kind in HABITS.items() if kind not in kinds[point]] == []


@pytest.mark.parametrize("now", [FIRST + 1, FIRST + 90 + 44, FIRST + 180 + 89])
def test_a_start_with_no_past_and_within_a_period_costs_only_a_gap(simulate, now):
    kinds = kinds_ever_published(simulate, LivePortfolio(20, 1), now, now, 6)
    assert of_honest_points(kinds) == {"response_in_time", "gap"}


# Three starts meet each turn, and the last has orders for a rise.
@pytest.mark.parametrize(("period", "second"), [(1, 90), (2, 450), (3, 880)])
def test_a_busy_portfolio_has_something_to_show_at_any_start(simulate, period, second):
    portfolio, now = LivePortfolio(45, 1, busy=True), FIRST + period * 90 + second // 10
    simulation, past = simulate(now=time_of(now)), portfolio.between(FIRST - 450, now, now)
    out = simulation.run(*as_sent(portfolio.agreements()), *as_sent(past))

    latest = dict(simulation.events("progress")).values()
    running = [event for event in latest if event["period_start"] == at(period)]
    statuses = defaultdict(set)
    for event in running:
        statuses[event["metering_point"].rstrip("-0123456789")].add(event["status"])
    assert statuses["site"] == {"on_track"}
    assert statuses["ignores-schedule"] == {"behind"}
    assert statuses["drops-out"] == {"no_data"}
    markets = {pool["market"] for event in running for pool in event["pools"]}
    assert markets == {"afrr", "mfrr", "intraday"}

    honest = {
        event["verdict"]
        for event in out["validations"].values()
        if event["metering_point"].startswith("site-") and event["methodology"] == 2
        if event["final"]
    }
    assert honest == {"reliable"}
    pools = out["portfolio-imbalances"].values()
    assert all(pool["ordered_kwh"] == pool["declared_kwh"] for pool in pools)
    assert {p["imbalance_kwh"] for p in pools if p["market"] == "afrr" and p["final"]} == {0}
    dropped = [v for v in out["validations"].values() if v["metering_point"].startswith("drops")]
    assert {v["verdict"] for v in dropped if at(-3) <= v["period_start"] < at(period)} == {
        "reliable"
    }


def test_the_data_depends_on_the_seed_and_not_on_the_steps():
    def published(seed, step):
        found = []
        for slot in range(FIRST + 7, FIRST + 187, step):
            for record in LivePortfolio(20, seed).between(slot, slot + step, FIRST):
                if isinstance(record, Telemetry):
                    first = parse_time(record.start) // 10**7
                    samples = enumerate(record.power_kw, first)
                    found += [(record.metering_point, *s) for s in samples if s[1] is not None]
                else:
                    found.append(record)
        return sorted(map(repr, found))

    assert published(1, 180) == published(1, 1) != published(2, 180)


def test_the_past_has_no_baseline_that_a_worker_would_reject():
    records = LivePortfolio(20, 1).between(FIRST - 720, FIRST + 1, FIRST + 1)
    assert [r.period_start for r in records if isinstance(r, Baseline)] == [at(3)]


@pytest.mark.parametrize("flag", ["--points=0", "--seed=-1", "--history-hours=10", "--seconds=x"])
def test_a_bad_flag(command, flag):
    assert_one_line(command("simulate", flag), flag.partition("=")[0], "a whole number")
