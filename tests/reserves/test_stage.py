"""Reserve responses in a worker: timers, late data, partitions and crashes."""

import random
from datetime import timedelta

import msgspec
import numpy as np
import pytest

from flexmon.engine.reserves import stage
from flexmon.local.live_reserves import LiveReserves
from flexmon.topics.inputs import by_input
from tests.support.commands import file_flags
from tests.support.records import START, agreement, declaration, key, pick
from tests.support.reserves import commitment, fcr_hour, frequency, response, setpoint
from tests.support.simulation import BOUNDARIES

TOPIC = "reserve-responses"
LOW = frequency(-60, [49.9] * 960)


def flat(period, kw, **more):
    return response(period, np.full(90, kw), **more)


@pytest.mark.parametrize(
    ("kw", "outcome", "short_kwh"),
    [(500, "followed", 0), (0, "short", 104.375), (410, "outside", 1.875), (700, "outside", 0)],
)
def test_outcomes(simulate, kw, outcome, short_kwh):
    """At 100 mHz the floor is 450 kW less 5% and 10 kW; the ceiling 550 plus 20% and 10."""
    event = simulate().run(LOW, commitment(0), flat(0, kw))[TOPIC][key(0)]
    found = pick(event, "outcome", "owed_up_kwh", "short_up_kwh", "owed_down_kwh")
    assert found == (outcome, 104.375, short_kwh, 0)


@pytest.mark.parametrize(
    ("records", "outcome", "reason"),
    [
        ([frequency(-60, [50] * 960), commitment(0), flat(0, 0)], "not_called", None),
        ([LOW, commitment(0, direction="down"), flat(0, 0)], "not_called", None),
        ([LOW, commitment(0)], "unverifiable", "telemetry_missing"),
        ([frequency(0, 49.9), commitment(0), flat(0, 0)], "unverifiable", "signal_missing"),
        ([LOW, commitment(0, baseline_kw=None), flat(0, 0)], "unverifiable", "baseline_missing"),
        (
            [LOW, commitment(0, direction="up"), commitment(0, direction="down", baseline_kw=1)],
            "unverifiable",
            "baselines_differ",
        ),
        ([LOW, commitment(0), commitment(0, kw=0)], "withdrawn", None),
        (
            [LOW, setpoint(-400, 2000), commitment(0), commitment(0, "afrr", 2000), flat(0, 2500)],
            "followed",
            None,
        ),
    ],
)
def test_other_outcomes(simulate, records, outcome, reason):
    assert pick(simulate().run(*records)[TOPIC][key(0)], "outcome", "reason") == (outcome, reason)


@pytest.mark.parametrize(
    ("sold_kw", "given_kw", "outcome", "owed_kwh"),
    [
        (50, 0, "short", 11.25),
        (100, 50, "short", 22.5),
        (100, 91, "followed", 22.5),
        (1000, 901, "followed", 225),
        (2000, 1851, "followed", 462.5),
    ],
)
def test_noise_hides_no_small_afrr_unit(simulate, sold_kw, given_kw, outcome, owed_kwh):
    """The floor is the setpoint less 5%, and less 50 kW or 5% of a capacity under 1 MW."""
    records = setpoint(-400, sold_kw), commitment(0, "afrr", sold_kw), flat(0, given_kw)
    event = simulate().run(*records)[TOPIC][key(0)]
    assert pick(event, "outcome", "owed_up_kwh") == (outcome, owed_kwh)


@pytest.mark.parametrize(
    ("direction", "gain"), [("up", None), ("down", pytest.approx(1, abs=0.02))]
)
def test_a_direction_that_is_hardly_called_has_no_gain(simulate, direction, gain):
    """Frequency swings widely, but dips only 8 mHz under 50 Hz: within the unit's dead band."""
    hertz = np.round(50.072 + 0.08 * np.sin(np.arange(-200, 3600) / 140), 3)
    slots = hertz[200::10]
    up_kw = (50 - slots) * 5000 * (slots > 50.01) * (direction == "down")
    sold = [commitment(period, direction=direction) for period in range(4)]
    event = simulate().run(frequency(-200, hertz.tolist()), *sold, response(0, up_kw))[TOPIC][
        key(2)
    ]
    assert pick(event, "gain", "gain_finding") == (gain, None)


def test_a_period_is_judged_when_it_is_over_and_gets_its_gain_with_the_hour(simulate):
    simulation = simulate(now=START + timedelta(minutes=15))
    assert not simulation.run(*fcr_hour(0.8))[TOPIC]
    first = simulation.run(at=START + timedelta(minutes=16))[TOPIC]
    assert [(name, event["gain"]) for name, event in first.items()] == [(key(0), None)]
    simulation.restart(0)
    last = simulation.run(at=START + timedelta(minutes=61))[TOPIC]
    assert [pick(e, "gain", "gain_finding") for e in last.values()] == [(0.8, "low_gain")] * 4
    assert simulation.totals("tallies")["gain_findings"] == 4


@pytest.mark.parametrize(("share", "finding"), [(-1, "flipped_sign"), (1.4, "high_gain")])
def test_the_gain_needs_no_baseline(simulate, share, finding):
    event = simulate().run(*fcr_hour(share, baseline_kw=None))[TOPIC][key(2)]
    assert pick(event, "outcome", "gain", "gain_finding") == ("unverifiable", share, finding)


def test_late_frequency_reaches_every_partition_and_counts_once(simulate):
    simulation, points = simulate(3), [f"P{n}" for n in range(9)]
    assert {simulation.home(point) for point in points} == {0, 1, 2}
    simulation.run(*(r for p in points for r in (commitment(0, point=p), flat(0, 500, point=p))))
    for hertz, outcome in ((49.9, "followed"), (49.8, "short")):
        found = simulation.run(
            frequency(-60, [hertz] * 960), at=simulation.now + timedelta(minutes=1)
        )
        assert [event["outcome"] for event in found[TOPIC].values()] == [outcome] * 9
    assert simulation.totals("records")["frequency/accepted"] == 2


def test_a_late_setpoint_holds_until_the_next_for_at_most_a_day(simulate):
    simulation, periods = simulate(now=START + timedelta(days=2)), (5, 50, 95, 96)
    simulation.run(*(r for p in periods for r in (commitment(p, "afrr"), flat(p, 1000))))

    def outcomes(*records):
        found = simulation.run(*records)[TOPIC]
        return [found[key(period)]["outcome"] for period in periods]

    assert outcomes(setpoint(0, 1000)) == ["followed"] * 3 + ["unverifiable"]
    assert outcomes(setpoint(40 * 900, -1000)) == ["followed"] + ["short"] * 3


def test_any_order_and_any_crash_give_the_results_of_files(simulate, check, tmp_path, monkeypatch):
    monkeypatch.setattr(stage, "_WOKEN_AT_ONCE", 3)
    records = [*fcr_hour(), *fcr_hour(0.3, "Q")[1:], agreement(point="Q"), setpoint(-900, 300, "R")]
    records += [setpoint(1000, [600] * 100, "R"), setpoint(1105, -200, "R")]
    records += [
        r for p in range(4) for r in (commitment(p, "afrr", point="R"), flat(p, 300, point="R"))
    ]
    expected = check(*file_flags(tmp_path, records)).results[TOPIC]
    assert len(expected) == 12
    for seed in range(6):
        (disk := tmp_path / str(seed)).mkdir()
        chance, simulation = random.Random(seed), simulate(2, disk)
        for record in chance.sample(records, len(records)):
            simulation.produce(*record)
            simulation.tick()
            for topic in (record[0], "relay"):
                simulation.feed(number := chance.randrange(2), topic)
            simulation.checkpoint(number, crash=chance.choice([None, *BOUNDARIES]))
        found = simulation.run()[TOPIC]
        assert {k: e | {"revision": 1} for k, e in found.items()} == expected


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (frequency(0, 50_000), "frequency_hz: "),
        (frequency(4 * 3600 - 5, [50] * 10), "frequency_hz (the time of its last value): more"),
        (setpoint(0, []), "setpoint_kw: "),
        (commitment(0, "day_ahead"), "use one of fcr, afrr, mfrr"),
        (commitment(0, kw=-1), "capacity_kw: "),
        (agreement(markets=["frr"]), "markets"),
    ],
)
def test_bad_records(simulate, record, reason):
    (event,) = simulate(2).run(record)["rejected"].values()
    assert reason in event["reason"]


def test_a_declaration_in_another_market_does_not_count(simulate, convert, saved):
    header = "metering_point,provider,provider_brp,point_brp,methodology,valid_from,markets"
    table = saved(f"{header}\nP,A,B,C,2,2026-01-01,FCR aFRR\n")
    (record,) = convert("--agreements", table).records
    found = simulate().run(
        ("agreements", record), declaration(0, -1), declaration(1, -1, market="afrr")
    )
    assert pick(found["validations"][key(0)], "verdict", "reason") == (
        "unverifiable",
        "not_qualified",
    )
    assert len(found["validations"][key(1)]["declarations"]) == 1


def test_the_simulated_units(simulate):
    first = int(START.timestamp()) // 10
    sent = by_input(LiveReserves(1).between(first - 90, first + 8 * 90))
    records = [(kind.name, msgspec.to_builtins(r)) for kind, own in sent.items() for r in own]
    found = simulate().run(*records)
    assert not found["rejected"]
    battery, unit = (
        [found[TOPIC][key(p, n)] for p in range(8)] for n in ("fcr-battery", "afrr-unit")
    )
    assert {pick(event, "outcome", "gain") for event in battery} == {("followed", 1)}
    assert [event["outcome"] for event in unit].count("short") == 1
