"""What the workers write to the index, and what a reader makes of it."""

import asyncio
import random
from datetime import timedelta

import numpy as np
import pytest

from flexmon.audit.intervals import Intervals
from flexmon.audit.lookup import read_lookup
from flexmon.audit.manifest import Selection
from flexmon.engine.indexing import coalescing, indexer
from flexmon.jobs.topic_feed import TopicFeed
from flexmon.progress import unseen
from flexmon.state.log_index import Entries
from flexmon.topics.log import Log
from tests.support.records import START, steady
from tests.support.simulation import BOUNDARIES

FIRST = int(START.timestamp()) // 900


def hours(simulation, first, stop):
    """A record for each period, so that a period's number is its offset."""
    for hour in range(first, stop):
        periods = range(4 * hour, 4 * hour + 4)
        simulation.run(*(steady(p, 40) for p in periods), at=START + timedelta(hours=hour + 1))


def offsets(simulation, period, topic="telemetry"):
    plan = TopicFeed.planned(simulation.connection, {}, Selection(), None, unseen).plan
    lookup, log = asyncio.run(read_lookup(simulation, plan)), Log(topic, 0)
    wanted = Intervals.of(range(FIRST + period, FIRST + period + 1))
    stretches = lookup.stretches(log, range(len(simulation.logs[log])), wanted)
    return [offset for each in stretches for offset in range(each.start, each.end)]


@pytest.mark.parametrize("crash", BOUNDARIES)
def test_a_crash_leaves_no_gap_in_the_index_of_the_input(audited, monkeypatch, tmp_path, crash):
    monkeypatch.setattr(indexer, "MOST_RECENT", 4)
    simulation = audited(1, tmp_path, now=START)
    hours(simulation, 0, 2)
    simulation.produce(*steady(1, 36))
    simulation.feed(0, "telemetry")
    simulation.checkpoint(0, crash=crash)
    simulation.restart(0, empty_disk=True)
    hours(simulation, 2, 3)
    assert offsets(simulation, 1) == [0, 1, 2, 3, 8]
    assert offsets(simulation, 9) == [9, 10, 11, 12]


def test_what_the_index_does_not_cover_is_read(audited):
    simulation = audited(now=START)
    hours(simulation, 0, 3)
    simulation.produce(*steady(50, 40))
    assert offsets(simulation, 5) == [4, 5, 6, 7, 12]

    # An event that someone else wrote, between two of the worker's.
    simulation.logs["energy", 0].append((b"forged", b"{}", 0))
    simulation.run(steady(12, 40), at=START + timedelta(hours=4))
    assert offsets(simulation, 5, "energy") == [4, 5, 6, 7, 12]


@pytest.mark.parametrize(
    "damage",
    [
        lambda value: b"",
        lambda value: value[: len(value) // 2],
        lambda value: value[:1] + b"\x02" + value[2:],
        lambda value: value.replace(b"\x28\xb5\x2f\xfd", b"none"),
    ],
    ids=["empty", "cut", "newer format", "no table"],
)
def test_a_record_that_cannot_be_read_covers_nothing(audited, damage):
    simulation = audited(now=START)
    hours(simulation, 0, 2)
    simulation.restart(0)
    simulation.settle()  # The first two hours are now in the older record.
    hours(simulation, 2, 4)
    records = simulation.logs["index", 0]
    assert offsets(simulation, 9) == [8, 9, 10, 11]
    for damaged, expected in [(b"older", range(12)), (b"recent", range(16))]:
        records[:] = [(k, damage(v) if k == damaged else v, time) for k, v, time in records]
        assert offsets(simulation, 9) == list(expected)


def test_the_index_of_a_topic_that_was_made_anew_is_not_used(audited):
    simulation = audited(now=START)
    hours(simulation, 0, 2)
    simulation.logs["telemetry", 0].clear()
    simulation.now += timedelta(seconds=1)
    for period in reversed(range(8)):
        simulation.produce(*steady(period, 40))
    assert offsets(simulation, 0) == list(range(8))


def test_an_idle_worker_writes_nothing_to_the_index(audited):
    simulation = audited(now=START)
    hours(simulation, 0, 1)
    simulation.run(at=simulation.now + timedelta(seconds=5))
    written = len(simulation.logs["index", 0])
    simulation.run(at=simulation.now + timedelta(seconds=5))
    assert len(simulation.logs["index", 0]) == written > 0


def test_an_index_stays_small_and_loses_no_record(monkeypatch):
    monkeypatch.setattr(coalescing, "MOST_ENTRIES", 200)
    chance, entries = random.Random(1), Entries.blank(np.arange(3000) * 5000)
    periods = [n if chance.random() < 0.9 else chance.randrange(3000) for n in range(3000)]
    entries.end, entries.first = entries.key + 1, np.array(periods)
    entries.stop, entries.is_foreign = entries.first + 1, np.arange(3000) % 7 == 0
    kept = coalescing.bounded(entries)
    assert len(kept) <= 200
    for offset, period, is_foreign in zip(entries.key, periods, entries.is_foreign, strict=True):
        holds = (kept.key <= offset) & (offset < kept.end) & (kept.is_foreign == is_foreign)
        assert (holds & (kept.first <= period) & (period < kept.stop)).any()
    assert (kept.stop - kept.first)[-50:].max() <= 4
