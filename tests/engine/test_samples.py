"""The same samples give the same result, by any road and in any order."""

import random
from datetime import timedelta

import pytest

from flexmon.engine.facts import recent_samples, slots
from flexmon.state import pages
from tests.support.commands import file_flags, setting_flags, write_table
from tests.support.random_samples import logged
from tests.support.records import (
    DEADLINE,
    START,
    at,
    declaration,
    iso,
    key,
    ms,
    pick,
    reading,
    sample,
    steady,
    telemetry,
    without,
)
from tests.support.reference import ALWAYS, QUARTER, Reference, comparable
from tests.support.short_memory import make_memory_short
from tests.support.simulation import BOUNDARIES, CONSUMED

RESULTS = ("energy", "validations", "imbalances")


def stir(simulation, chance):
    """Let some owner take some of its input, and perhaps save it or crash."""
    number = chance.randrange(simulation.count)
    for topic in chance.sample(CONSUMED, len(CONSUMED)):
        simulation.feed(number, topic, chance.choice([1, 7, 1000]))
    simulation.flush(number)
    if chance.random() < 0.3:
        simulation.checkpoint(number, crash=chance.choice([*BOUNDARIES, *[None] * 5]))
        simulation.tick()


def shuffled(records, chance):
    """In order, in any order, or each a little early or late."""
    spread = chance.choice([0, 6, len(records) * 10])
    places = {id(record): n + chance.random() * spread for n, record in enumerate(records)}
    return sorted(records, key=lambda record: places[id(record)])


@pytest.mark.parametrize("cadence_s", range(1, 16))
def test_csv_json_lines_and_a_stream_agree_with_the_plain_calculation(
    check, simulate, tmp_path, cadence_s
):
    chance, reference = random.Random(cadence_s), Reference()
    samples = [r for point in "PQ" for r in logged(chance, cadence_s, range(2, 5), point=point)]
    samples = shuffled(samples + chance.sample(samples, 20), chance)
    others = [
        declaration(period, kwh, market="afrr", point=point)
        for point in "PQ"
        for period in (3, 4)
        for kwh in (-1, 0.5)
    ]
    for record in samples + others:
        reference.add(*record)
    expected = reference.results(now := START + timedelta(hours=3))
    assert any(each["delivered_kwh"] for each in expected["validations"].values())

    flags = [*file_flags(tmp_path, others), "--as-of", iso(now)]
    table = write_table(tmp_path / "samples.csv", [record for _, record in samples])
    as_csv = check("--telemetry", table, *flags).results
    as_lines = check(*file_flags(tmp_path, samples), *flags).results
    simulation = simulate(2, tmp_path)
    for record in samples + others:
        simulation.produce(*record)
        if chance.random() < 40 / len(samples):
            stir(simulation, chance)
    streamed = simulation.run()

    assert comparable(as_csv) == expected
    for topic in RESULTS:
        assert as_lines[topic] == as_csv[topic]
        assert without(streamed[topic], "revision") == without(as_csv[topic], "revision")


def near_a_boundary(chance):
    """Instants, slot values and fine lists, crowded so that they replace and hold into others."""
    second, kw = 4 * 900 + chance.randrange(-40, 40, 5), chance.randrange(-9, 99)
    point = chance.choice("PPQ")
    values = [chance.choice([kw, kw + 1, None]) for _ in range(chance.randint(1, 4))]
    return chance.choice(
        [
            sample(second * 1000, kw, point),
            sample(second * 1000 + chance.choice([1, 4999, -1]), kw, point),
            sample(second * 1000 + chance.choice([1, 4999, -1]), kw, point),
            sample(second * 1000, values, point),
            sample(second * 1000, values, point, interval_s=chance.choice([1, 2.5, 9])),
        ]
    )


@pytest.mark.parametrize("seed", range(60))
def test_later_records_replace_earlier_ones(check, simulate, tmp_path, monkeypatch, seed):
    if seed % 2:  # So small that nothing stays cached.
        monkeypatch.setattr(pages, "RESIDENT_ROWS", 1)
        monkeypatch.setattr(slots, "_SEGMENT_SAMPLES", 3)
        monkeypatch.setattr(recent_samples, "_MOST_ROWS", seed % 4)
    if seed % 10 == 0:
        make_memory_short(monkeypatch)
    # In two seeds of three, the boundary is also that of the rulebooks.
    settings = {"rulebook_2_from": at(4)} if seed % 3 else {}
    reference = Reference(second_from=START + 4 * QUARTER if settings else ALWAYS)
    chance, simulation = random.Random(seed), simulate(2, tmp_path, **settings)
    records = [near_a_boundary(chance) for _ in range(chance.choice([4, 12, 30]))]
    for record in records:
        simulation.now += timedelta(milliseconds=1)
        simulation.produce(*record, chance.randrange(2))
        reference.add(*record)
        while chance.random() < 0.6:
            stir(simulation, chance)
    expected = reference.results(simulation.now)
    assert comparable(simulation.run()) == expected
    from_files = check(*file_flags(tmp_path, records), *setting_flags(settings))
    assert comparable(from_files.results) == expected


def test_a_period_is_not_complete_while_more_samples_are_to_be_expected(simulate):
    simulation = simulate(now=START + timedelta(seconds=893))
    out = simulation.run(*(sample(second * 1000, 4) for second in range(0, 893, 2)))
    assert pick(out["energy"].get(key(0), {"check": "incomplete"}), "check") == ("incomplete",)
    rest = [sample(second * 1000, 64) for second in range(894, 902, 2)]
    out = simulation.run(*rest, at=START + timedelta(seconds=900))
    assert pick(out["energy"][key(0)], "check", "telemetry_kwh") == ("no_meter", 1.1)


@pytest.mark.parametrize("start", [ms(START), ms(START) // 1000, ms(START) / 1000 + 0.25])
def test_a_start_in_unix_time(simulate, start):
    topic, record = steady(0, 4)
    assert simulate().run((topic, record | {"start": start}))["energy"][key(0)]["samples"] == 90


def test_the_same_jittered_samples_deliver_nothing_under_rulebook_1(simulate):
    jittered = [sample(n * 10_000 + (-50, 50)[n % 2], 40 - 4 * (n >= 90)) for n in range(181)]
    for rulebook, verdict in [(1, "unverifiable"), (2, "reliable")]:
        simulation = simulate(rulebook=rulebook)
        simulation.run(*jittered, declaration(1, -0.9))
        out = simulation.run(at=DEADLINE + timedelta(seconds=1))
        assert out["validations"][key(1)]["verdict"] == verdict


@pytest.mark.parametrize("seed", range(60))
def test_on_a_flat_load_no_declarations_or_dropped_samples_earn_a_final_delivery(simulate, seed):
    chance = random.Random(seed)
    kw, records = chance.choice([0, 0.004, 40, -40, 8000]), []
    for period in range(-1, 8):
        keep = chance.choice([1, 1, 1, 1, 0.99, 0.5, 0])
        if seed % 2:
            samples = logged(chance, chance.choice([5, 10]), [period], lambda _: kw)
            records += [record for record in samples if chance.random() < keep]
        else:
            records += [
                telemetry(period, [kw if chance.random() < keep else None] * 45, s) for s in (0, 45)
            ]
        if chance.random() < 0.9:
            records.append(reading(period, max(kw, 0) / 4, max(-kw, 0) / 4))
    for _ in range(chance.choice([6, 12, 30])):
        kwh = chance.choice([-1, 1]) * chance.choice([0, 0.001, 1, 1000])
        side = chance.choice(["consumption", "production"])
        market = chance.choice(["mfrr", "afrr", "fcr", "day_ahead"])
        records.append(declaration(chance.randrange(8), kwh, side, market))
    simulation = simulate(baseline_correction=["observed", "held"][seed // 2 % 2])
    chance.shuffle(records)
    for record in records:
        simulation.produce(*record)
        if chance.random() < 8 / len(records):
            simulation.settle()
    simulation.run(at=DEADLINE + timedelta(hours=1))

    # Not even for a moment, in a revision that a later one takes back.
    final = [event for _, event in simulation.events("validations") if event["final"]]
    assert final
    for event in final:
        assert {each["delivered_kwh"] for each in event["declarations"]} <= {0}, event


def test_a_verdict_that_rests_on_an_unmeasured_level_is_not_final(simulate):
    """Nothing is known of period 0, so the declaration of period 1 is believed, for a while."""
    run = [r for p in (1, 2) for r in (steady(p, 40), reading(p, 10), declaration(p, -1))]
    simulation = simulate()
    assert pick(simulation.run(*run)["validations"][key(2)], "verdict", "final") == (
        "reliable",
        False,
    )
    revised = simulation.run(reading(0, 10))["validations"][key(2)]
    assert pick(revised, "verdict", "final", "period_start") == ("unreliable", True, at(2))
