"""Agreements, both methodologies and portfolios, against the plain calculation."""

import random
from collections import Counter
from datetime import timedelta

import pytest

from flexmon.engine.facts import agreement_sweep
from flexmon.state import pages
from tests.support.bulky import make_bulky
from tests.support.commands import file_flags, setting_flags
from tests.support.histories import assert_revisions_grow
from tests.support.market import comparable
from tests.support.random_market import random_market, some_rules
from tests.support.records import DEADLINE, START, iso
from tests.support.schemas import assert_valid
from tests.support.short_memory import make_memory_short
from tests.support.simulation import BOUNDARIES, CONSUMED, OUTPUTS


@pytest.mark.parametrize("seed", range(24))
def test_any_batches_partitions_and_crashes(simulate, tmp_path, monkeypatch, seed):
    if seed % 5 > 1:
        monkeypatch.setattr(pages, "RESIDENT_ROWS", 25)
        monkeypatch.setattr(agreement_sweep, "_PAGES_AT_ONCE", 1)
    if seed % 5 > 2:
        make_memory_short(monkeypatch)
    if seed % 7 > 3:
        make_bulky(monkeypatch, usual_rows=seed % 2)
    chance, (settings, market) = random.Random(seed), some_rules(seed)
    # It starts before the periods, so that baselines are on time, and ends amid their deadlines.
    simulation = simulate(2, tmp_path, START, **settings)
    for topic, record in random_market(chance, 70):
        simulation.now += timedelta(seconds=chance.choice([1, 1, 60]))
        simulation.now += timedelta(hours=1) * (topic == "telemetry" and chance.random() < 0.1)
        if topic == "telemetry" and record["start"] > iso(simulation.now + timedelta(minutes=45)):
            continue
        simulation.produce(topic, record, chance.randrange(2))
        market.add(topic, record, simulation.now)
        while chance.random() < 0.5:
            number = chance.randrange(2)
            for consumed in chance.sample(CONSUMED, 6):
                simulation.feed(number, consumed, chance.choice([1, 100]))
            if chance.random() < 0.5:
                simulation.flush(number)
            simulation.checkpoint(number, crash=chance.choice([*BOUNDARIES, None, None, None]))
            simulation.tick()

    for now in (max(simulation.now, START + timedelta(hours=2)), DEADLINE + timedelta(hours=9)):
        out = simulation.run(at=now)
        assert comparable(out) == market.results(now)
        for key, imbalance in out["imbalances"].items():
            verdict = out["validations"][key]
            lacking = verdict["declared_kwh"] - (verdict["delivered_kwh"] or 0)
            expected = 0 if verdict["verdict"] == "pending" else pytest.approx(lacking)
            assert (imbalance["imbalance_kwh"], imbalance["final"]) == (expected, verdict["final"])
    statuses = Counter(f"pools/{pool['status']}" for pool in out["portfolio-imbalances"].values())
    assert {k: n for k, n in simulation.totals("tallies").items() if "pools" in k} == statuses
    for topic in set(OUTPUTS) - {"rejected", "findings"}:
        assert_revisions_grow(simulation.events(topic))
        for event in list(out[topic].values())[:3]:
            assert_valid(topic, event)


@pytest.mark.parametrize("seed", range(24))
def test_files(check, tmp_path, monkeypatch, seed):
    if seed % 7 > 3:
        make_bulky(monkeypatch, usual_rows=seed % 2)
    records, (settings, market) = random_market(random.Random(seed), 90), some_rules(seed)
    for record in records:
        market.add(*record)
    now = DEADLINE + timedelta(seconds=seed % 5 // 3)
    flags = ["--as-of", iso(now), *setting_flags(settings)]
    assert comparable(check(*file_flags(tmp_path, records), *flags).results) == market.results(now)
