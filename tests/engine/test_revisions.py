from datetime import timedelta

import pytest

from tests.support.records import START, declaration, key, pick, reading, steady, telemetry


def history(simulation, topic, *fields):
    return [pick(event, *fields) for where, event in simulation.events(topic) if where == key(1)]


def test_the_timeline_in_the_manual(simulate):
    simulation = simulate(now=START)
    for minutes, records in [
        (5, [declaration(1, -1)]),
        (15, [steady(0, 40)]),
        (30, [steady(1, 36.4)]),
        (120, [reading(0, 10), reading(1, 9.2)]),
        (3000, [steady(1, 36)]),
    ]:
        simulation.run(*records, at=START + timedelta(minutes=minutes))
    assert history(simulation, "validations", "revision", "verdict", "delivered_kwh", "final") == [
        (1, "pending", None, False),
        (2, "pending", None, False),
        (3, "partial", -0.9, False),
        (4, "partial", -0.9, True),
        (5, "reliable", -1, True),
    ]
    assert history(simulation, "imbalances", "imbalance_kwh") == [(-0.1,), (-0.1,), (0,)]


def test_the_last_sample_gives_a_verdict_without_waiting_for_a_checkpoint(simulate):
    simulation = simulate()
    simulation.run(steady(0, 8), telemetry(1, [4] * 89), declaration(1, -1))
    simulation.produce(*telemetry(1, 4, slot=89))
    simulation.feed(0, "telemetry")
    simulation.flush(0)
    assert history(simulation, "validations", "verdict", "final")[-1] == ("reliable", False)


def test_a_period_that_is_filling_up_makes_no_events_until_it_is_over(simulate):
    simulation = simulate(now=START)
    simulation.run(steady(0, 8), declaration(1, -1))
    for slot in range(10):
        simulation.run(telemetry(1, 4, slot), at=START + timedelta(minutes=15, seconds=10 * slot))
    assert len(history(simulation, "validations", "verdict")) == 1
    assert history(simulation, "energy", "samples") == []
    simulation.run(at=START + timedelta(minutes=30, seconds=31))
    assert history(simulation, "energy", "samples", "check") == [(10, "incomplete")]


def test_a_duplicate_makes_no_event(simulate):
    simulation = simulate()
    records = [steady(0, 8), steady(1, 4), reading(1, 1), declaration(1, -1)]
    first = simulation.run(*records)
    assert simulation.run(*records) == first


def test_a_correction_revises_its_own_period_and_the_next(simulate):
    simulation = simulate()
    simulation.run(steady(3, 8), steady(4, 4), declaration(4, -1))
    out = simulation.run(telemetry(3, [None, 4, None] + [6] * 87))
    assert out["energy"][key(3)]["telemetry_kwh"] == 1.506  # (8 + 4 + 8 + 87 x 6) / 360
    assert pick(out["validations"][key(4)], "verdict", "delivered_kwh") == ("partial", -0.506)


def test_the_same_result_has_the_same_id_and_a_higher_revision(simulate):
    simulation = simulate()
    for kilowatts in (4, 8, 4):
        simulation.run(steady(1, kilowatts))
    revisions, ids = zip(*history(simulation, "energy", "revision", "event_id"), strict=True)
    assert revisions == (1, 2, 3)
    assert ids[0] == ids[2] != ids[1]


def test_a_withdrawal_and_a_new_declaration(simulate):
    simulation = simulate()
    assert simulation.run(declaration(1, 0))["validations"] == {}
    for energy in (-1, 0, -2):
        simulation.run(declaration(1, energy))
    assert history(simulation, "validations", "verdict") == [
        ("pending",),
        ("withdrawn",),
        ("pending",),
    ]
    assert history(simulation, "imbalances", "imbalance_kwh", "final")[-2:] == [
        (0, True),
        (0, False),
    ]


def test_the_tallies_count_each_key_once(simulate):
    simulation = simulate()
    simulation.run(steady(0, 8), steady(1, 4), declaration(1, -1))
    simulation.run(steady(1, 5))
    assert simulation.totals("tallies") == {
        "check/no_meter": 2,
        "verdict/partial": 1,
        "delivered_wh/negative": 750,
        "imbalance_wh/negative": 250,
        "finding/silence": 1,
    }


def test_a_partitions_order_holds_when_the_brokers_clock_steps_back(simulate):
    simulation = simulate()
    simulation.run(steady(0, 4))
    out = simulation.run(steady(0, 8), at=simulation.now - timedelta(minutes=5))
    assert out["energy"][key(0)]["telemetry_kwh"] == 2


def test_in_a_burst_verdicts_go_first_and_plain_energy_follows(simulate):
    simulation = simulate()
    simulation.run(steady(0, 8), declaration(1, -1))
    for point in ["P", *map(str, range(1500))]:
        simulation.produce(*steady(1, 4, point=point))
    simulation.feed(0, "telemetry")
    simulation.flush(0)
    assert history(simulation, "validations", "verdict")[-1] == ("reliable",)
    assert simulation.outputs()["energy"].keys() == {key(0), key(1)}
    simulation.checkpoint(0)
    assert len(simulation.outputs()["energy"]) == 1502


@pytest.mark.parametrize(("waited", "early_verdict"), [(0, "partial"), (60, "pending")])
def test_a_burst_sends_its_verdicts_first_and_a_backlog_waits_for_the_checkpoint(
    simulate, waited, early_verdict
):
    simulation, points = simulate(), list(map(str, range(1100)))
    simulation.run(
        *(r for p in points for r in (steady(0, 8, point=p), declaration(1, -2, point=p)))
    )
    for point in points:
        simulation.produce(*steady(1, 4, point=point))
    simulation.now += timedelta(seconds=waited)
    simulation.feed(0, "telemetry")
    simulation.flush(0)
    early = simulation.outputs()
    assert {event["verdict"] for event in early["validations"].values()} == {early_verdict}
    assert not early["imbalances"]
    simulation.checkpoint(0)
    last = simulation.outputs()["validations"]
    assert {event["verdict"] for event in last.values()} == {"partial"}
    assert (last == early["validations"]) == (early_verdict == "partial")
    assert [e["imbalance_kwh"] for e in simulation.outputs()["imbalances"].values()] == [-1] * 1100
