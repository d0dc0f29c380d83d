"""Periods with many declarations, or long ones, are stored apart and assessed a few at a time."""

from datetime import timedelta

import pytest

from flexmon.engine.facts import facts
from tests.support.bulky import make_bulky
from tests.support.records import START, agreement, declaration, key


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


def test_a_period_that_keeps_changing_does_not_keep_another_waiting(simulate, monkeypatch):
    monkeypatch.setattr(facts, "BULK_AT_ONCE", 100)
    simulation = simulate()
    feed(simulation, [*crowd("busy"), *crowd("quiet")])
    simulation.checkpoint(0)
    feed(simulation, crowd("busy", kwh=-2))
    simulation.checkpoint(0)
    assert key(0, "quiet") in simulation.outputs()["validations"]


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
