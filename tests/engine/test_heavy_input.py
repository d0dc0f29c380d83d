"""The limits on what may pile up, and the steps in which costly input is taken."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from flexmon.engine.facts import facts
from flexmon.engine.verdicts import carried, stage
from flexmon.records import limits
from tests.support.records import (
    START,
    agreement,
    declaration,
    key,
    reading,
    sample,
    steady,
    telemetry,
)
from tests.support.reference import Reference, comparable

LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)


def rejected_offsets(simulation, records, at_once):
    for record in records:
        simulation.produce(*record)
        if not at_once:
            simulation.feed(0, record[0])
    return {event["offset"]: event["reason"] for event in simulation.run()["rejected"].values()}


@pytest.mark.parametrize("at_once", [True, False])
def test_samples_of_a_period(simulate, monkeypatch, at_once):
    monkeypatch.setattr(limits, "SAMPLES_PER_PERIOD", 10)
    records = [
        *(sample(1000 * n, 4) for n in range(8)),
        sample(20_000, [4] * 3, interval_s=1),
        sample(30_000, [4] * 2, interval_s=1),
        sample(40_000, 4),
        sample(40_000, 4, point="other"),
        sample(900_000, 4),
        steady(0, 8),
    ]
    found = rejected_offsets(simulation := simulate(), records, at_once)
    assert list(found) == [8, 10]
    assert "2026-01-15T10:00:00Z has reached the limit of 10 samples" in found[8]
    assert simulation.outputs()["energy"][key(0)]["telemetry_kwh"] == 2


@pytest.mark.parametrize("at_once", [True, False])
def test_declarations_of_a_period(simulate, monkeypatch, at_once):
    monkeypatch.setattr(limits, "DECLARATIONS_PER_PERIOD", 3)
    records = [declaration(0, -1, id=name) for name in "abcd"]
    records += [declaration(0, -5, id="a"), declaration(1, -1, id="d")]
    found = rejected_offsets(simulation := simulate(), records, at_once)
    assert list(found) == [3]
    assert "reached the limit of 3 declarations" in found[3]
    assert simulation.outputs()["validations"][key(0)]["declared_kwh"] == -7


def test_declared_periods_that_are_too_many_at_once_take_turns(simulate, monkeypatch):
    points = [f"P{n}" for n in range(7)]
    records = [steady(n, 40 - 4 * n, point=point) for point in points for n in range(3)]
    records += [declaration(n, -1, point=point) for point in points for n in (1, 2)]
    monkeypatch.setattr(facts, "_DECLARED_AT_ONCE", 3)
    simulation = simulate()
    for record in records:
        simulation.produce(*record)
    for topic in ("telemetry", "activations"):
        simulation.feed(0, topic)
    simulation.checkpoint(0)
    assert len(simulation.events("validations")) == 3
    found = simulation.run()["validations"]
    assert {k: event["delivered_kwh"] for k, event in found.items()} == {
        key(n, point): -1 for point in points for n in (1, 2)
    }


def test_made_up_ids_cannot_lock_out_a_point_that_has_an_agreement(simulate, monkeypatch):
    # Even an only partition gets just an eighth.
    monkeypatch.setattr(limits, "POINTS_WITHOUT_AGREEMENT", 2 * 8)
    monkeypatch.setattr(limits, "POINTS", 3 * 8)
    simulation = simulate()
    simulation.run(*(steady(0, 4, point=point) for point in ("a", "b", "c", "a")))
    simulation.run(agreement(point="real"), agreement(point="one too many"))
    found = simulation.run(steady(0, 4, point="real"))
    assert found["energy"].keys() == {key(0, point) for point in ("a", "b", "real")}
    assert {
        e["metering_point"]: e["reason"].split("limit of ")[1] for e in found["rejected"].values()
    } == {
        "c": "2 points; a new point needs an agreement first",
        "one too many": "3 points",
    }


@pytest.mark.parametrize("partition", [0, 1], ids=["at home", "forwarded"])
def test_input_spread_over_many_hours_makes_no_large_checkpoint(simulate, partition):
    simulation = simulate(2)
    assert simulation.home("D") == 0
    for hour in range(3000):
        simulation.produce(*reading(4 * hour, 1, point="D", start=LONG_AGO), partition)
        if hour % 1000 == 0:
            simulation.produce("meter-readings", b"not JSON", partition)
    found = simulation.run()
    assert (len(simulation.events("energy")), len(found["rejected"])) == (3000, 3)
    heads = [n for n, record in enumerate(simulation.logs["state", 0]) if record[0] == b"head#0"]
    assert max(later - earlier for earlier, later in pairwise(heads)) < 5000


def test_a_period_that_ends_for_many_points_makes_no_large_checkpoint(simulate, monkeypatch):
    monkeypatch.setattr(stage, "_WOKEN_PERIODS_AT_ONCE", 100)
    simulation = simulate(now=START + timedelta(minutes=1))
    assert not simulation.run(*(sample(0, 4, f"P{n}") for n in range(350)))["energy"]
    simulation.now += timedelta(minutes=20)
    simulation.tick()
    simulation.feed(0, "relay")
    published = []
    for _ in range(5):
        simulation.checkpoint(0)
        published.append(len(simulation.events("energy")))
    assert published == [100, 200, 300, 350, 350]


def test_repeated_slots_do_not_pile_up(simulate):
    simulation = simulate()
    for kw in range(30):
        simulation.run(steady(0, kw))
    assert len(list(simulation.stores[0].names("slots"))) <= 4
    simulation.restart(0)
    found = simulation.run(telemetry(0, [389], slot=7))
    assert found["energy"][key(0)]["telemetry_kwh"] == 8.25  # 29 kW, and 360 kW more for 10 s.


@pytest.mark.parametrize("correction", ["observed", "delivered"])
@pytest.mark.parametrize("telemetry_last", [False, True])
def test_a_long_run_is_revised_over_several_checkpoints_and_crashes(
    simulate, monkeypatch, correction, telemetry_last
):
    monkeypatch.setattr(carried, "PERIODS_AT_ONCE", 4)
    simulation = simulate(now=START + timedelta(hours=20), baseline_correction=correction)
    run = [r for p in range(1, 60) for r in (declaration(p, -2), reading(p, 9))]
    if telemetry_last:
        change = [steady(59, 36)]
    else:
        run += [steady(p, 36) for p in range(1, 60)]
        change = [steady(0, 40), reading(0, 10)]
    simulation.run(*run)
    for record in change:
        simulation.produce(*record)
        simulation.feed(0, record[0])
    simulation.checkpoint(0)
    assert simulation.partitions[0].is_behind or (telemetry_last and correction == "delivered")
    simulation.checkpoint(0, crash="before state")

    reference = Reference(correction=correction)
    for record in run + change:
        reference.add(*record, simulation.now)
    expected = reference.results(simulation.now)["validations"]
    assert comparable(simulation.run())["validations"] == expected
