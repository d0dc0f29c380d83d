"""A broker's clock that was ahead, and a watermark that followed it."""

from datetime import timedelta

from flexmon.agents.own_clock import OwnClock
from tests.support.records import (
    agreement,
    declaration,
    encoded,
    key,
    ms,
    order,
    pick,
    steady,
    telemetry,
)

FOUR_DAYS = timedelta(days=4)


def test_records_stamped_in_the_future_count_as_punctual_through_a_crash(simulate):
    simulation = simulate(late_telemetry="refuse")
    simulation.run(telemetry(0, [4] * 30))
    ahead_ms = ms(simulation.now + FOUR_DAYS)
    for slot in (30, 60):
        simulation.logs["telemetry", 0].append(
            (None, encoded(telemetry(0, [4] * 30, slot)[1]), ahead_ms)
        )
        simulation.feed(0, "telemetry")
        simulation.checkpoint(0, crash="before state" if slot == 30 else None)
    found = simulation.run(steady(1, 4))
    assert (found["rejected"], found["energy"][key(0)]["telemetry_kwh"]) == ({}, 1)
    (skew,) = simulation.partitions[0].head.skews
    assert (skew.start, skew.end, skew.ahead_ms) == (1, 3, 4 * 86_400_000)


def test_a_worker_that_no_broker_has_agreed_with_corrects_nothing():
    own = OwnClock(lambda: 1000, steady=int)
    own.compare([9_000_000])
    assert not own.is_confirmed
    own.compare([9_000_000, 1_000_500])
    assert own.is_confirmed


def test_the_own_clock_runs_on_when_the_machines_steps_back():
    wall, steady_time = [1000, 5], [0, 2]
    own = OwnClock(lambda: wall.pop(0), lambda: steady_time.pop(0))
    assert [own.now_ms(), own.now_ms()] == [1_000_000, 1_002_000]


def test_a_watermark_in_the_future_is_taken_back_with_its_verdicts(simulate):
    simulation = simulate()
    simulation.run(agreement(), order(1, 1, 50), declaration(1, -1), steady(-20, 4))
    found = simulation.run(("relay", simulation.partitions[0].tick(ms(simulation.now + FOUR_DAYS))))
    assert pick(found["validations"][key(1)], "verdict", "final") == ("unverifiable", True)

    simulation.owners[0].rewind_if_ahead(ms(simulation.now), ms(simulation.now))
    found = simulation.run()
    assert pick(found["validations"][key(1)], "verdict", "final") == ("pending", False)
    assert pick(found["imbalances"][key(1)], "imbalance_kwh", "final") == (0, False)
    assert [pool["status"] for pool in found["portfolio-imbalances"].values()] == ["pending"]

    # Samples had been dropped as if the four days had passed. Live ones are taken all the same.
    for slot in (0, 45):
        found = simulation.run(*(telemetry(p, [kw] * 45, slot) for p, kw in enumerate((8, 4))))
    assert (found["rejected"], found["validations"][key(1)]["verdict"]) == ({}, "reliable")
