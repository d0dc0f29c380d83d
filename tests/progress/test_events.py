"""The numbers in `progress`, its revisions, and its sums. The usual load is 100 kW."""

import pytest

from flexmon.agents.running_gauges import running_gauges
from tests.support.histories import assert_revisions_grow
from tests.support.records import (
    agreement,
    at,
    declaration,
    key,
    ms,
    order,
    pick,
    sample,
    steady,
    telemetry,
)
from tests.support.running import history, idle, latest, play, ramp, second, timeline
from tests.support.schemas import assert_valid
from tests.support.short_memory import make_memory_short
from tests.support.simulation import BOUNDARIES

CUT = declaration(0, -10, market="afrr", ordered_at=at(0), provider="A")
ENERGIES = "declared_kwh", "delivered_so_far_kwh", "projected_kwh"


@pytest.fixture(autouse=True, params=["ample", "short"])
def memory(request, monkeypatch):
    if request.param == "short":
        make_memory_short(monkeypatch, rows=1000)


def test_a_third_of_the_way_through(simulate):
    simulation = simulate(now=second(303))
    # The cut is 0 for 60 s and then 30 kW, and one odd sample does not move the recent level.
    simulation.run(steady(-1, 100), CUT, telemetry(0, [100] * 6 + [70] * 22 + [106, 70]))
    assert_valid("progress", event := latest(simulation))
    so_far_kwh = (30 * 230 - 6 * 10) / 3600
    assert pick(event, *ENERGIES) == (-10, -so_far_kwh, -(so_far_kwh + 30 * 600 / 3600))
    assert event["needed_kw"] == 100 - (10 - so_far_kwh) * 3600 / 600
    assert pick(event, "provider", "samples", "baseline_kwh", "recent_kw") == ("A", 30, 25, 70)
    assert pick(event, "as_of", "last_sample_at") == (at(0, 30.3), at(0, 29))
    (pool,) = event["pools"]
    assert pick(pool, "market", "direction", *ENERGIES) == ("afrr", "up", 10, 1.9, 6.9)


def test_samples_off_the_grid_count_by_their_time(simulate):
    simulation = simulate(now=second(46))
    samples = [sample(5000 + 10_000 * n, 64) for n in range(5)]
    simulation.run(steady(-1, 100), CUT, sample(0, 100), *samples)
    # The last sample holds until 60 s.
    assert pick(latest(simulation), "samples", "recent_kw", "delivered_so_far_kwh") == (
        6,
        64,
        -0.55,
    )


def test_it_ends_with_the_verdicts_delivery_and_is_then_left_alone(simulate):
    simulation = simulate(now=second(903))
    out = simulation.run(steady(-1, 100), CUT, telemetry(0, [100] * 9 + [60] * 81))
    assert out["validations"][key(0)]["delivered_kwh"] == -9
    last = latest(simulation)
    assert pick(last, *ENERGIES, "needed_kw", "as_of") == (-10, -9, -9, None, at(1))
    simulation.run(at=second(1100))
    simulation.run(steady(0, 100))
    assert latest(simulation) == last


def test_only_running_periods_under_methodology_2_have_progress(simulate):
    simulation = simulate(now=second(200))
    simulation.run(
        *(declaration(period, -1) for period in (-1, 0, 1)),
        steady(-1, 100, point="undeclared"),
        telemetry(0, [100] * 20, point="undeclared"),
        agreement(methodology=1, point="submits"),
        declaration(0, -1, point="submits"),
        agreement("A", point="of another"),
        declaration(0, -1, point="of another", provider="B"),
    )
    assert dict(simulation.events("progress")).keys() == {key(0)}
    simulation.run(at=second(901))
    assert dict(simulation.events("progress")).keys() == {key(0), key(1)}


def test_what_is_unknown_is_null(simulate):
    simulation = simulate(now=second(100))
    simulation.run(CUT)
    unknown = *ENERGIES[1:], "needed_kw", "baseline_kwh"
    assert pick(latest(simulation), "status", "samples") == ("no_data", 0)
    assert set(pick(latest(simulation), *unknown, "recent_kw", "last_sample_at")) == {None}
    simulation.run(telemetry(0, [60] * 10))
    assert pick(latest(simulation), "status", "recent_kw") == ("no_data", 60)
    assert set(pick(latest(simulation), *unknown)) == {None}
    assert pick(latest(simulation)["pools"][0], *ENERGIES) == (10, None, None)
    simulation.run(steady(-1, 100))
    assert pick(latest(simulation), "status", "projected_kwh") == ("on_track", -10)


def test_a_point_that_falls_silent_has_no_data_until_it_is_back(simulate):
    simulation = simulate(now=second(90))
    simulation.run(steady(-1, 100), CUT, telemetry(0, [60] * 9))
    for seconds in range(100, 180, 5):
        simulation.run(at=second(seconds))
    assert pick(latest(simulation), *ENERGIES, "recent_kw") == (-10, -1, None, None)
    simulation.run(telemetry(0, 60, slot=18), at=second(181))
    assert timeline(simulation) == [(90, "on_track"), (160, "no_data"), (181, "on_track")]


def test_a_provider_that_sends_each_half_minute_is_not_behind_meanwhile(simulate):
    simulation, curves = simulate(now=second(0)), {"P": ramp(285, 285)}
    simulation.run(*history(curves), CUT)
    play(simulation, curves, 0, 290, step_s=290)
    simulation.run(at=second(312))
    play(simulation, curves, 290, 320, step_s=30)
    assert timeline(simulation) == [(0, "waiting"), (313, "on_track")]


def test_a_withdrawal_takes_progress_back(simulate):
    simulation = simulate(now=second(400))
    simulation.run(steady(-1, 100), CUT, telemetry(0, [100] * 40))
    assert latest(simulation)["status"] == "behind"
    simulation.run(("activations", CUT[1] | {"energy_kwh": 0}))
    assert pick(latest(simulation), "status", *ENERGIES, "pools") == (
        "withdrawn",
        0,
        None,
        None,
        [],
    )


def test_revisions_grow_through_every_kind_of_restart(simulate, tmp_path):
    simulation, curves = simulate(1, tmp_path, second(0)), {"P": idle}
    simulation.run(*history(curves), CUT)
    for number, crash in enumerate([None, *BOUNDARIES, None]):
        play(simulation, curves, 30 * number, 30 * number + 20)
        simulation.produce(*telemetry(0, [100], 3 * number + 2))
        simulation.feed(0, "telemetry")
        simulation.checkpoint(0, crash=crash, closing=not crash)
        simulation.restart(0, empty_disk=number % 2)
        published = len(simulation.events("progress"))
        simulation.run()
        assert len(simulation.events("progress")) > published
        assert latest(simulation)["samples"] == 3 * number + 3
    assert_revisions_grow(simulation.events("progress"))


def gauges(simulation):
    period = ms(simulation.now) // 900_000
    statuses = [owner.partition.running(period) for owner in simulation.owners.values()]
    return {
        (sample.name.removeprefix("flexmon_running_"), *sample.labels.values()): sample.value
        for gauge in running_gauges(statuses)
        for sample in gauge.samples
    }


def test_the_gauges_sum_each_pool_over_the_partitions(simulate):
    simulation = simulate(3, now=second(360))
    records = [order(0, 28, 90, "afrr"), order(1, 5, 90, "afrr"), order(0, 7, 90, provider="B")]
    for point, kw in {"full": 60, "half": 80, "unheard": None, "stranger": 60}.items():
        records += [("activations", CUT[1] | {"metering_point": point})]
        records += [agreement(point=point)] * (point != "stranger")
        if kw:
            records += [steady(-1, 100, point=point), telemetry(0, [kw] * 36, point=point)]
    simulation.run(*records)
    assert len({simulation.home(point) for point in ("full", "half", "unheard")}) > 1

    def of(provider, market="afrr"):
        return {
            k[0]: kwh for k, kwh in gauges(simulation).items() if k[1:] == (provider, market, "up")
        }

    assert of("A") == {
        "ordered_kwh": 28,
        "declared_kwh": 30,
        "delivered_kwh": 4 + 2,
        "projected_kwh": 10 + 5,
        "behind_kwh": 5,
        "unknown_kwh": 10,
    }
    assert of("B", "mfrr") == {"ordered_kwh": 7}
    assert of("(no agreement)")["projected_kwh"] == 10
    points = {k[1]: count for k, count in gauges(simulation).items() if k[0] == "points" and count}
    assert points == {"on_track": 2, "behind": 1, "no_data": 1}
    simulation.run(at=second(901))
    assert (of("A"), of("B", "mfrr")) == ({"ordered_kwh": 5}, {})


def test_the_gauges_add_up_the_providers_that_no_agreement_names(simulate):
    simulation = simulate(now=second(360))
    cuts = [declaration(0, kwh, id=name, provider=name) for name, kwh in (("X", -4), ("Y", -6))]
    simulation.run(steady(-1, 100), telemetry(0, [80] * 36), *cuts)
    found = {k[0]: kwh for k, kwh in gauges(simulation).items() if k[1] == "(no agreement)"}
    assert pick(found, "declared_kwh", "delivered_kwh", "projected_kwh") == (10, 2, 5)
