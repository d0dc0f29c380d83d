"""Periods with many declarations, or long ones, are stored apart and assessed a few at a time."""

from collections import Counter
from datetime import timedelta

import pytest

from flexmon.engine.facts import facts
from flexmon.engine.verdicts.assess import Assessor
from tests.support.bulky import make_bulky
from tests.support.records import (
    DEADLINE,
    START,
    agreement,
    declaration,
    key,
    ms,
    steady,
    telemetry,
)


def crowd(point, count=10, kwh=-1):
    return [declaration(0, kwh, point=point, id=f"{n}") for n in range(count)]


def feed(simulation, records):
    for record in records:
        simulation.produce(*record)
    simulation.feed(0, "activations")


def blocks(simulation, folder):
    return len(list(simulation.stores[0].names(folder)))


@pytest.mark.parametrize("crash", [None, "before state"])
def test_usual_periods_do_not_wait_for_bulky_ones(simulate, monkeypatch, tmp_path, crash):
    monkeypatch.setattr(facts, "BULK_AT_ONCE", 100)
    simulation = simulate(1, tmp_path)
    feed(simulation, [*crowd("a"), *crowd("b"), *crowd("c"), *crowd("usual", 4)])
    simulation.checkpoint(0)
    assert simulation.outputs()["validations"].keys() == {key(0, "a"), key(0, "usual")}
    assert simulation.partitions[0].is_behind

    simulation.checkpoint(0, crash=crash)
    found = {k: event["declared_kwh"] for k, event in simulation.run()["validations"].items()}
    assert found == {key(0, point): -10 for point in "abc"} | {key(0, "usual"): -4}


def test_samples_that_keep_changing_bulky_periods_do_not_stop_the_clock(simulate, monkeypatch):
    make_bulky(monkeypatch)
    simulation = simulate(now=START)
    simulation.run(*(record for point in "abcd" for record in crowd(point)))
    for slot in range(6):
        simulation.now += timedelta(seconds=10)
        for point in "abcd":
            simulation.produce(*telemetry(0, 40, slot, point))
        for topic in ("relay", "telemetry"):
            simulation.feed(0, topic)
        simulation.checkpoint(0)
        simulation.tick()
    assert simulation.logs.acked["telemetry", 0] == 20
    assert simulation.partitions[0].head.clock_ms >= ms(START) + 30_000


def test_a_deadline_that_passes_while_a_run_waits_reaches_its_end(simulate, monkeypatch):
    make_bulky(monkeypatch, usual_rows=4)
    simulation = simulate(now=DEADLINE - timedelta(seconds=5), baseline_correction="delivered")
    simulation.run(steady(-1, 40, point="other"), steady(0, 36), steady(1, 36))
    simulation.now += timedelta(seconds=10)
    simulation.tick()
    feed(simulation, [*crowd("other"), *crowd("P"), declaration(1, -1)])
    simulation.checkpoint(0)
    simulation.feed(0, "relay")
    for _ in range(10):
        simulation.checkpoint(0)
    assert not simulation.partitions[0].is_behind
    assert simulation.outputs()["validations"][key(1)]["verdict"] != "pending"


def test_a_period_that_waits_is_not_assessed_at_every_checkpoint(simulate, monkeypatch):
    make_bulky(monkeypatch)
    simulation, assess, assessed = simulate(baseline_correction="delivered"), Assessor.assess, []
    simulation.run(*(record for point in range(20) for record in crowd(f"P{point}")))

    def noting(self, keys, *arguments, **keywords):
        assessed.extend(keys.tolist())
        return assess(self, keys, *arguments, **keywords)

    monkeypatch.setattr(Assessor, "assess", noting)
    simulation.run(at=DEADLINE + timedelta(minutes=1))
    # Once for what it carries to the next period, and once for its events.
    assert list(Counter(assessed).values()) == [2] * 20


def test_no_finding_rests_on_what_a_waiting_period_had_before(simulate, monkeypatch):
    monkeypatch.setattr(facts, "BULK_AT_ONCE", 100)
    simulation = simulate(now=START + timedelta(hours=1), rulebook=1)
    for point in "ab":
        simulation.run(steady(-1, 80, point=point), steady(0, 40, point=point), *crowd(point))
    feed(simulation, [declaration(0, 1, point="b", id="opposing")])
    simulation.flush(0)
    feed(simulation, [declaration(0, 0, point="b", id="opposing"), *crowd("a", kwh=-0.5)])
    simulation.run()
    kinds = {
        each["kind"] for _, event in simulation.events("findings") for each in event["findings"]
    }
    assert "opposing_declarations" not in kinds


def test_running_periods_take_turns_at_progress(simulate, monkeypatch, tmp_path):
    make_bulky(monkeypatch)
    simulation = simulate(1, tmp_path, START + timedelta(minutes=5))
    simulation.run(*(record for point in "abc" for record in crowd(point)))
    simulation.restart(0)  # A new owner publishes every running period again.
    known = len(simulation.events("progress"))
    simulation.tick()
    simulation.feed(0, "relay")
    for kwh in (-2, -3, -4):
        feed(simulation, crowd("a", kwh=kwh))
        simulation.checkpoint(0)
    points = [event["metering_point"] for _, event in simulation.events("progress")[known:]]
    assert points == ["a", "b", "c"]


@pytest.mark.parametrize(
    "records", [crowd("P"), [declaration(0, -10, id="\U0001f50b" * 100)]], ids=["many", "long"]
)
def test_a_bulky_list_has_its_own_block_until_it_expires(simulate, tmp_path, records):
    simulation = simulate(1, tmp_path)
    simulation.run(agreement(), *records)
    assert (blocks(simulation, "declarations"), blocks(simulation, "declarations.bulky")) == (0, 1)

    simulation.restart(0, empty_disk=True)
    found = simulation.run(declaration(0, -5, id="one more"))
    assert found["validations"][key(0)]["declared_kwh"] == -15

    simulation.run(at=START + timedelta(days=102))
    folders = [f"{a}.{b}" for a in ("declarations", "shares") for b in ("bulky", "sizes")]
    assert [blocks(simulation, folder) for folder in folders] == [0] * 4
