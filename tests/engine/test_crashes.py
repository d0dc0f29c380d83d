"""Seeded crashes at every boundary between output, state and ack."""

import random
from collections import Counter
from datetime import timedelta
from unittest.mock import patch

import pytest

from flexmon.engine import partition
from flexmon.engine.facts import slots
from flexmon.state import pages, store
from tests.support.bulky import make_bulky
from tests.support.histories import assert_revisions_grow
from tests.support.records import (
    START,
    at,
    declaration,
    key,
    pick,
    reading,
    sample,
    steady,
    telemetry,
)
from tests.support.reference import ALWAYS, NEVER, QUARTER, Reference, comparable
from tests.support.short_memory import make_memory_short
from tests.support.simulation import BOUNDARIES, CONSUMED, INPUTS


def some_record(chance):
    period, point = chance.randrange(2, 6), chance.choice("ABC")
    return chance.choice(
        [
            steady(period, chance.choice([40, 36]), point=point),
            steady(period, chance.choice([40, 38]), point=point),
            telemetry(period, chance.choice([40, 0]), chance.randrange(3), point),
            sample(period * 900_000 + chance.choice([-9000, -50, 50, 13_000]), 80, point),
            reading(period, chance.choice([10, 9]), point=point),
            declaration(period, chance.choice([-1, 0]), point=point),
            declaration(period, chance.choice([-1, 0.5, 0]), market="afrr", point=point),
            (chance.choice(INPUTS), b"broken"),
        ]
    )


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("rulebook", [1, 2, "changes over"])
def test_nothing_is_lost_or_counted_twice(simulate, tmp_path, monkeypatch, rulebook, seed):
    if seed % 2:  # So small that pages are evicted and blocks are split all the time.
        monkeypatch.setattr(pages, "RESIDENT_ROWS", 25)
        monkeypatch.setattr(slots, "_SEGMENT_SAMPLES", 100)
        monkeypatch.setattr(store, "_PART_BYTES", 150)
    if seed % 3 == 0:  # Everything is a burst, so validations go out ahead of the rest.
        monkeypatch.setattr(partition, "_BURST_PERIODS", 0)
    if seed % 5 > 2:
        make_memory_short(monkeypatch)
    if seed % 4 > 1:
        make_bulky(monkeypatch, usual_rows=seed % 2)
    chance, expected = random.Random(seed), Counter()
    reference = Reference(second_from=ALWAYS if rulebook == 2 else NEVER)
    simulation = simulate(2, tmp_path, rulebook=2 if rulebook == 2 else 1)
    for round_ in range(14):
        if rulebook == "changes over" and round_ == seed:
            simulation.settle()
            simulation.change(rulebook_2_from=at(4))
            reference.second_from, reference.knows_second = START + 4 * QUARTER, True
        for boundary in (*BOUNDARIES, None):
            topic, record = some_record(chance)
            simulation.now += timedelta(minutes=chance.choice([1, 40]))
            simulation.produce(topic, record, chance.randrange(2))
            expected[f"{topic}/{'rejected' if record == b'broken' else 'accepted'}"] += 1
            if record != b"broken":
                reference.add(topic, record, simulation.now)

            number = chance.randrange(2)
            for consumed in chance.sample(CONSUMED, len(CONSUMED)):
                simulation.feed(number, consumed, chance.choice([1, 100]))
                if chance.random() < 0.5:
                    simulation.flush(number)
            closing = chance.random() < 0.1
            simulation.checkpoint(number, crash=boundary, closing=closing)
            if closing:
                simulation.restart(number, empty_disk=chance.random() < 0.5)
            simulation.tick()

    out = simulation.run()
    assert comparable(out) == reference.results(simulation.now)
    counted = {
        name: n for name, n in simulation.totals("records").items() if "forwarded" not in name
    }
    assert counted == expected
    assert len(out["rejected"]) == sum(n for name, n in expected.items() if "rejected" in name)
    verdicts = Counter(f"verdict/{event['verdict']}" for event in out["validations"].values())
    assert {k: n for k, n in simulation.totals("tallies").items() if "verdict" in k} == verdicts
    for topic in ("energy", "validations", "imbalances"):
        assert_revisions_grow(simulation.events(topic))


def test_a_result_that_the_restored_state_knows_nothing_of_is_not_the_last_word(simulate):
    simulation = simulate()
    simulation.run(steady(0, 4))
    simulation.produce(*steady(0, 8))
    simulation.feed(0, "telemetry")
    simulation.checkpoint(0, crash="before state")
    # Replayed together, the correction and its undoing change nothing.
    simulation.run(steady(0, 4))
    assert [event["telemetry_kwh"] for _, event in simulation.events("energy")] == [1, 2, 1]
    assert_revisions_grow(simulation.events("energy"))


def test_an_owner_cannot_outrun_the_revisions_that_its_successor_skips(simulate):
    simulation = simulate(now=START + timedelta(hours=1))
    while not simulation.partitions[0].is_full:
        simulation.produce(*reading(0, len(simulation.logs["energy", 0])))
        simulation.feed(0, "meter-readings")
        simulation.flush(0)
    simulation.produce(*reading(0, 0))
    simulation.feed(0, "meter-readings")
    simulation.checkpoint(0, crash="before state")
    assert simulation.run()["energy"][key(0)]["meter_kwh"] == 0
    assert_revisions_grow(simulation.events("energy"))


def test_input_that_comes_amid_a_checkpoint_leaves_nothing_on_the_disk(simulate, tmp_path):
    """Repeats thin out the saved samples. After a crash, the first of them needs those again."""
    simulation = simulate(1, tmp_path)
    simulation.produce(*steady(0, 4))
    simulation.feed(0, "telemetry")

    def repeat(boundary):
        for kw in (5, 6, 7, 8) if boundary == "before state" else ():
            simulation.produce(*telemetry(0, [kw] * 45))
            simulation.feed(0, "telemetry")

    with patch.object(simulation, "_boundary", repeat):
        simulation.checkpoint(0)
    simulation.restart(0)
    assert pick(simulation.run()["energy"][key(0)], "samples", "telemetry_kwh") == (90, 1.5)
