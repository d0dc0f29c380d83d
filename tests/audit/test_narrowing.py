"""A question that skips most of the log gets the answer that the whole log gives."""

import json
import random
from datetime import timedelta
from typing import NamedTuple

import pytest

from flexmon.audit import late_records
from flexmon.audit.focus import Focus
from flexmon.audit.manifest import Selection
from flexmon.engine.findings.stage import REACH_PERIODS
from flexmon.engine.indexing import coalescing, indexer
from flexmon.engine.stage import Scope
from flexmon.jobs.explain import explain_period
from flexmon.jobs.topic_feed import TopicFeed
from flexmon.progress import unseen
from flexmon.records import limits
from tests.support import records as build
from tests.support.commands import read_results
from tests.support.random_market import random_record, some_rules
from tests.support.records import START, at, declaration, key, reading, steady, telemetry
from tests.support.reserves import commitment
from tests.support.simulation import BOUNDARIES

FIRST = int(START.timestamp()) // 900
DAY = 96


def after(period):
    return START + timedelta(minutes=15 * (period + 1), seconds=5)


def send(simulation, period, *records):
    """The records arrive just after this period has ended."""
    simulation.now = after(period)
    for record in records:
        simulation.produce(*record)


def live(simulation, periods, points="P"):
    for period in periods:
        send(simulation, period, *(steady(period, 40, point=point) for point in points))
    simulation.settle()


class Answer(NamedTuple):
    events: dict
    rejected: list
    records: int


def answer(simulation, first, stop, point="P", *, narrow=True, asked=None, as_of=None):
    selection = Selection(frozenset(point), at(first), at(stop), is_narrow=True)
    feed = TopicFeed.planned(simulation.connection, asked or {}, selection, as_of, unseen)
    focus, rejected, events = Focus(selection.periods, REACH_PERIODS), [], {}
    with feed.recomputed(focus if narrow else None, rejected.extend, unseen) as read:
        scope = Scope(feed.now_ms, selection.periods, live=True, has_all_points=False)
        for found, _ in read.recomputation.results(scope):
            for output, results in found.items():
                keys = (each.decode() for each in output.keys_of(results.values))
                own = events.setdefault(output.name, {})
                own.update(zip(keys, map(json.loads, results.bodies), strict=True))
    rejected.sort(key=lambda each: (each.topic, each.partition, each.offset))
    return Answer({name: own for name, own in events.items() if own}, rejected, read.replay.records)


def same_as_whole(simulation, *question, **more):
    narrow, whole = (answer(simulation, *question, narrow=each, **more) for each in (True, False))
    assert narrow[:2] == whole[:2]
    return narrow, whole


def odd_record(chance, period):
    point, start_ms = chance.choice("PQR"), period * 900_000
    return chance.choice(
        [
            telemetry(period, [38] * chance.choice([45, 180, 2000]), chance.choice([0, 60]), point),
            build.sample(start_ms + 897_500, 55, point),
            build.sample(start_ms + 880_300, [30] * 20, point, interval_s=2),
            telemetry(period, "much", point=point),
            ("meter-readings", f"{point} has no date".encode()),
            *(random_record(chance, range(period - 2, period + 2)) for _ in range(10)),
        ]
    )


def random_history(simulation, chance, periods):
    """Live input with long runs, amid corrections, strays, crashes and a clock that steps back."""
    in_run = dict.fromkeys("PQR", False)
    for period in range(periods):
        records = []
        for point in "PQR":
            in_run[point] ^= chance.random() < (0.03 if in_run[point] else 0.05)
            kw = chance.choice([40, 40, 38, 36])
            records += [steady(period, kw, point=point)] * (chance.random() < 0.95)
            records += [reading(period, kw / 4, point=point)] * (chance.random() < 0.8)
            records += [declaration(period, -1, point=point)] * in_run[point]
        send(simulation, period - 8 * (chance.random() < 0.02), *records)
        simulation.now = after(period)
        if chance.random() < 0.5:
            odd = odd_record(chance, chance.choice([period, chance.randrange(period + 1)]))
            simulation.produce(*odd, chance.choice([None, None, 0, 1]))
        if chance.random() < 0.01:
            simulation.feed(0, "telemetry")
            simulation.checkpoint(0, crash=chance.choice(BOUNDARIES))
        elif chance.random() < 0.015:
            simulation.settle()


@pytest.mark.parametrize("seed", [0, 1, 2, 15])
def test_any_history(audited, monkeypatch, tmp_path, seed):
    chance = random.Random(seed)
    monkeypatch.setattr(indexer, "MOST_RECENT", chance.choice([10, 300]))
    monkeypatch.setattr(coalescing, "MOST_ENTRIES", chance.choice([100, 8192]))
    settings = some_rules(seed, START + timedelta(days=1))[0] | {"slot_days": 1, "total_days": 3}
    simulation = audited(2, tmp_path, now=START, **settings)
    random_history(simulation, chance, periods := 2 * DAY)
    # By then half of the periods have expired. No worker reads the last corrections.
    for period in (periods, 4 * DAY, 4 * DAY)[: chance.choice([1, 3])]:
        simulation.settle()
        send(simulation, period, *(odd_record(chance, chance.randrange(periods)) for _ in range(8)))

    shares = []
    for first in [*chance.sample(range(periods), 3), periods - 2]:
        question = first, first + chance.choice([1, 8]), chance.choice(["P", "Q", "PR"])
        as_of = chance.choice([None, None, build.ms(after(chance.randrange(first, periods)))])
        narrow, whole = same_as_whole(simulation, *question, as_of=as_of)
        shares.append(narrow.records / whole.records)
    assert min(shares) < 0.7


def test_a_baseline_is_carried_from_the_start_of_a_long_run(audited):
    simulation = audited(now=START)
    live(simulation, range(DAY))
    for period in range(DAY, 2 * DAY):
        send(simulation, period, steady(period, 38), declaration(period, -1))
    simulation.settle()
    narrow, whole = same_as_whole(simulation, 2 * DAY - 1, 2 * DAY)
    (validation,) = narrow.events["validations"].values()
    assert (validation["baseline_kwh"], validation["delivered_kwh"]) == (10, -0.5)
    assert narrow.records < whole.records - 80


def test_a_run_with_submitted_baselines_is_not_followed(audited):
    simulation = audited(now=START)
    simulation.produce(*build.agreement(methodology=1))
    for period in range(2 * DAY):
        send(simulation, period - 4, build.baseline(period, 10))
        send(simulation, period, reading(period, 9), declaration(period, -1))
    simulation.settle()
    narrow, whole = same_as_whole(simulation, 150, 151)
    assert narrow.events["validations"][key(150)]["delivered_kwh"] == -1
    assert narrow.records < whole.records / 3


@pytest.mark.parametrize("most_kinds", [late_records._MOST_KINDS, 0])
def test_a_late_record_is_refused_for_a_period_far_from_the_question(
    audited, monkeypatch, most_kinds
):
    monkeypatch.setattr(late_records, "_MOST_KINDS", most_kinds)
    simulation = audited(now=START, total_days=3)
    live(simulation, [0])
    send(simulation, 4 * DAY, telemetry(1, [20] * 90 * 90))
    simulation.settle()
    narrow, _ = same_as_whole(simulation, 80, 81)
    assert narrow.events == {}
    assert ["has expired" in each.reason for each in narrow.rejected] == [True]


def test_a_late_record_is_refused_for_slots_far_from_the_question(audited):
    simulation = audited(now=START, slot_days=1)
    live(simulation, [0])
    send(simulation, 210, telemetry(0, [20] * 90 * 90, slot=45))
    simulation.settle()
    narrow, _ = same_as_whole(simulation, 80, 81)
    assert ["must give all 90" in each.reason for each in narrow.rejected] == [True]


def test_a_record_is_refused_for_a_full_period_far_from_the_question(audited, monkeypatch):
    monkeypatch.setattr(limits, "SAMPLES_PER_PERIOD", 150)
    simulation = audited(now=START)
    send(simulation, 0, build.sample(0, [1] * 100, interval_s=9))
    send(simulation, 60, build.sample(0, [20] * 6000, interval_s=9))
    simulation.settle()
    narrow, _ = same_as_whole(simulation, 55, 56)
    assert ["limit of 150" in each.reason for each in narrow.rejected] == [True]


def test_a_silence_that_ended_hours_later_is_no_finding(audited):
    simulation = audited(now=START)
    send(simulation, 0, telemetry(0, [40] * 45))
    live(simulation, [50])
    narrow, _ = same_as_whole(simulation, 0, 1)
    assert [each["kind"] for each in narrow.events["findings"][key(0)]["findings"]] == ["gap"]


def test_a_point_that_left_the_grid_long_ago_still_waits_for_its_last_sample(audited):
    simulation = audited(now=START)
    send(simulation, 0, build.sample(2500, 40))
    simulation.settle()
    live(simulation, range(1, 100))
    simulation.run(steady(100, 40), at=after(100) - timedelta(seconds=8))
    narrow, whole = same_as_whole(simulation, 100, 101)
    assert narrow.events == {}
    assert narrow.records < whole.records / 2


def test_the_order_of_a_partition_holds_when_the_record_that_set_it_is_skipped(audited):
    simulation = audited(2, now=START)
    home = simulation.home("P")
    send(simulation, 100, reading(100, 10))
    send(simulation, 1, reading(0, 7))  # The broker's clock has stepped back.
    simulation.now = after(50)
    simulation.produce(*reading(0, 8), 1 - home)
    simulation.run(at=after(101))
    narrow, _ = same_as_whole(simulation, 0, 1)
    assert (narrow.events["energy"][key(0)]["meter_kwh"], narrow.records) == (7, 2)


def test_another_rulebook_may_find_other_periods_in_a_record(audited):
    simulation = audited(now=START)
    send(simulation, 95, build.sample(0, [20] * 8000, interval_s=1))
    simulation.settle()
    # Rulebook 1 knows no `interval_s`, and so spreads the values over 89 periods.
    narrow, _ = same_as_whole(simulation, 80, 81, asked={"rulebook": 1})
    assert narrow.events["energy"][key(80)]["telemetry_kwh"] == 5


def test_a_point_that_a_full_partition_refused_stays_out(audited, monkeypatch):
    monkeypatch.setattr(limits, "POINTS_WITHOUT_AGREEMENT", 8)
    simulation = audited(now=START)
    live(simulation, [0], "Q")
    live(simulation, [100], "P")
    narrow, _ = same_as_whole(simulation, 100, 101)
    assert (narrow.events, len(narrow.rejected)) == ({}, 1)


def test_a_party_that_a_full_partition_refused_stays_out(audited, monkeypatch):
    monkeypatch.setattr(limits, "PARTIES", 1)
    simulation = audited(now=START)
    send(simulation, 0, commitment(0, point="Q", provider="first"))
    live(simulation, [0])
    send(simulation, 100, commitment(100, provider="second"))
    live(simulation, [100])
    narrow, _ = same_as_whole(simulation, 100, 101)
    assert (list(narrow.events), len(narrow.rejected)) == (["energy"], 1)


def test_the_agreements_of_other_points_use_up_the_room(audited, monkeypatch):
    monkeypatch.setattr(limits, "AGREEMENTS", 8)
    simulation = audited(now=START)
    send(simulation, 0, build.agreement(point="Q"), build.agreement(), declaration(0, -1))
    simulation.settle()
    narrow, _ = same_as_whole(simulation, 0, 1)
    assert (narrow.events["validations"][key(0)]["provider"], len(narrow.rejected)) == (None, 1)


def test_joined_repeats_of_an_agreement_stand_from_the_first(audited, monkeypatch):
    """The period expires between them. By the later hour alone, it would have no agreement."""
    monkeypatch.setattr(limits, "AGREEMENTS_PER_POINT", 2)
    simulation = audited(now=START)
    send(simulation, 0, build.agreement(), declaration(0, -1))
    for days in (500, 501, 502):
        simulation.settle()
        send(simulation, days * DAY, build.agreement())
    simulation.settle()
    narrow, _ = same_as_whole(simulation, 0, 1)
    assert (narrow.events["validations"][key(0)]["provider"], narrow.rejected) == ("A", [])


def test_dates_narrow_the_rejected_records_that_have_a_date(audited, command, tmp_path):
    simulation = audited(now=START)
    bad = [telemetry(period, "much") for period in (0, 83, 84, 116, 117)]
    send(simulation, 120, *bad, ("telemetry", b"P?"), build.agreement(methodology=3))
    simulation.settle()

    def listed(*flags):
        command("replay", "--broker=simulated:1", "--point=P", "--out", tmp_path, *flags)
        return [(r["topic"][8:], r["offset"]) for r in read_results(tmp_path)["rejected"]]

    near = [("agreements", 0), ("telemetry", 2), ("telemetry", 3), ("telemetry", 5)]
    assert listed("--from", at(100), "--to", at(101)) == near
    # A manifest of an earlier release listed them all, and must still be reproduced.
    manifest = json.loads((tmp_path / "manifest.json").read_text()) | {"format": 2}
    del manifest["plan"]["selection"]["is_narrow"]
    (tmp_path / "earlier.json").write_text(json.dumps(manifest))
    command(
        "replay", "--broker=simulated:1", "--out", tmp_path, "--manifest", tmp_path / "earlier.json"
    )
    assert len(read_results(tmp_path)["rejected"]) == 7


def test_the_steps_of_a_period_rest_on_a_correction_months_later(audited):
    simulation = audited(now=START)
    live(simulation, range(20))
    send(simulation, 20, steady(20, 36), declaration(20, -1))
    live(simulation, range(21, 40))
    send(simulation, 90 * DAY, steady(19, 38))
    simulation.settle()
    found = explain_period(simulation.connection, "P", FIRST + 20)
    assert found.watts.mean(axis=1).tolist() == [38_000, 36_000, 40_000]
    assert any("9.000 - 9.500 = -0.500" in line for step in found.steps for line in step.lines)
    assert explain_period(simulation.connection, "P", FIRST + 70) is None


def settled_both_ways(simulation, command, tmp_path, month):
    files = []
    for simulation.hides_index in (False, True):
        out = tmp_path / f"settled-{simulation.hides_index}"
        flags = "--month", month, "--as-of", build.iso(simulation.now), "--out", out
        assert command("settle", "--broker=simulated:1", *flags).returncode < 2
        files.append({p.relative_to(out): p.read_text() for p in out.rglob("*.[cjh]*")})
    assert files[0] == files[1]
    return {str(path): text for path, text in files[0].items()}


def test_a_month_of_any_history(audited, command, tmp_path):
    """The history lies across the start of February, which is 16.5 days after `START`."""
    chance, simulation = random.Random(1), audited(2, now=START, slot_days=1, total_days=4)
    simulation.run(build.agreement(), build.agreement("B", 1, "Q"), build.agreement(point="R"))
    for period in range(14 * DAY, 17 * DAY):
        records = [steady(period, 40 - period % 3, point=point) for point in "PR"]
        records += [reading(period, 9, point="Q"), build.baseline(period + 4, 12, point="Q")]
        records += [declaration(period, -1), build.price(period, "imbalance", 100)]
        send(simulation, period, *records, odd_record(chance, chance.randint(14 * DAY, period)))
    simulation.settle()
    assert "P," in settled_both_ways(simulation, command, tmp_path, "2026-02")["deliveries.csv"]


def test_telemetry_can_keep_an_earlier_month_open_for_an_agreement(audited, command, tmp_path):
    simulation = audited(now=START, total_days=20)
    send(simulation, -8, build.baseline(0, 20))
    send(simulation, 0, reading(0, 10))
    send(simulation, 15 * DAY, steady(0, 40))
    send(simulation, 30 * DAY, build.agreement(methodology=1), build.baseline(31 * DAY, 10))
    send(simulation, 31 * DAY, reading(31 * DAY, 10))
    simulation.settle()
    files = settled_both_ways(simulation, command, tmp_path, "2026-02")
    header, row = (line.split(",") for line in files["standing.csv"].splitlines())
    assert row[header.index("failed_months")] == "1"
