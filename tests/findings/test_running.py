"""Findings that are told while their period still runs."""

from contextlib import closing
from datetime import timedelta

from flexmon.engine.recomputation import Recomputation
from flexmon.engine.stage import Scope
from flexmon.records.decode import decode
from flexmon.records.editions import EditionEnds
from flexmon.records.outputs.findings import FINDINGS
from tests.support.records import DEADLINE, at, declaration, iso, ms, sample, steady, telemetry
from tests.support.running import history, idle, latest, noisy, play, ramp, second
from tests.support.simulation import INPUTS

# The order's second, the curve, and each change of kind with the second of its sample.
CASES = {
    "idle": (0, idle, [(300, "response_absent")]),
    "idle and noisy": (0, noisy(idle, 1, 0), [(300, "response_absent")]),
    "slow": (0, ramp(100, 500), [(300, "response_late")]),
    "half": (0, ramp(20, 20, 20), [(300, "response_late"), (890, "response_short")]),
    "asleep": (0, ramp(395, 395), [(300, "response_absent"), (420, "response_late")]),
    "ordered in mid-period": (204, idle, [(500, "response_absent")]),
    "ordered before the period": (-200, idle, [(100, "response_absent")]),
    "due in the next period": (640, idle, [(940, "response_absent")]),
    "in time in the next period": (640, ramp(660, 940), [(940, "response_in_time")]),
    "the slowest ramp": (0, ramp(0, 300), [(890, "response_in_time")]),
    "a step at the limit": (0, ramp(299, 299), [(890, "response_in_time")]),
    **{
        f"noise {n}": (0, noisy(ramp(0, 290), 2, n), [(890, "response_in_time")]) for n in range(10)
    },
}


def cut(ordered_s=0, **more):
    return declaration(0, -10, market="afrr", ordered_at=at(0, ordered_s / 10), power_kw=40, **more)


def kinds(simulation, point="P"):
    event = latest(simulation, point, topic="findings") or {"findings": []}
    return [finding["kind"] for finding in event["findings"]]


def after_a_tick(simulation, *records, at=None):
    simulation.run(*records, at=at)
    simulation.run(at=simulation.now + timedelta(seconds=1))


def replayed(simulation):
    """The findings that an audit works out from the same input."""
    with closing(Recomputation(simulation.rules)) as job:
        for topic in INPUTS:
            fetched = simulation.logs.fetched(topic, 0, 0)
            for batch, _ in fetched.to_batches("flexmon", 0, EditionEnds(), job.rulebooks.edition):
                job.ingest(decode(batch)[0])
        found = [
            r[FINDINGS]
            for r, _ in job.results(Scope(ms(simulation.now), live=True))
            if FINDINGS in r
        ]
        return {event_id for results in found for event_id in results.ids}


def published(simulation):
    return {e["event_id"] for e in simulation.outputs()["findings"].values() if e["findings"]}


def test_a_failure_is_told_at_its_limit_and_a_replay_agrees_all_along(simulate):
    simulation, told = simulate(now=second(0)), {name: [] for name in CASES}
    curves = {name: curve for name, (_, curve, _) in CASES.items()}
    simulation.run(*history(curves), *(cut(s, point=name) for name, (s, _, _) in CASES.items()))
    compared = 0
    for seconds in range(0, 1020, 10):
        play(simulation, curves, seconds, seconds + 10)
        if seconds % 100 < 50 or seconds > 880:
            after_a_tick(simulation, at=second(seconds + 4))
        for name, changes in told.items():
            for kind in kinds(simulation, name):
                if kind.startswith("response") and (not changes or changes[-1][1] != kind):
                    changes.append((seconds, kind))
        if seconds in (290, 300, 340, 440, 900, 940, 1010):
            assert published(simulation) == replayed(simulation), seconds
            compared += len(published(simulation))
    assert compared > 40
    assert told == {name: expected for name, (_, _, expected) in CASES.items()}


def test_a_correction_takes_an_early_finding_back(simulate):
    simulation = simulate(now=second(320))
    after_a_tick(simulation, steady(-1, 100), cut(), telemetry(0, [100] * 32))
    assert kinds(simulation) == ["response_absent"]
    after_a_tick(simulation, telemetry(0, [60] * 22, slot=10))
    assert kinds(simulation) == []


def test_a_hold_does_not_run_the_time_out(simulate):
    simulation = simulate(now=second(297))
    samples = [sample(6000 + 10_000 * n, 100) for n in range(30)]
    after_a_tick(simulation, steady(-1, 100), cut(), *samples)
    assert (kinds(simulation), latest(simulation)["status"]) == ([], "waiting")
    after_a_tick(simulation, sample(306_000, 100), at=second(307))
    assert (kinds(simulation), latest(simulation)["status"]) == (["response_absent"], "behind")


def test_a_limit_in_a_period_without_samples_is_judged_once_that_is_over(simulate):
    simulation = simulate(now=second(901))
    after_a_tick(simulation, steady(-1, 100), steady(0, 100), cut(620))
    assert kinds(simulation) == []
    after_a_tick(simulation, at=second(1000))
    after_a_tick(simulation, at=second(1831))
    assert kinds(simulation) == ["response_absent"]


def test_rulebook_1_keeps_the_findings_that_it_had(simulate):
    simulation = simulate(now=second(400), rulebook=1)
    unheard = cut(point="unheard")
    after_a_tick(simulation, steady(-1, 100), cut(), telemetry(0, [100] * 40), unheard)
    assert simulation.events("findings") == []
    assert latest(simulation)["status"] == "behind"


def test_a_declared_point_without_telemetry_has_a_finding_while_that_can_still_come(simulate):
    simulation = simulate(now=second(-600))
    refused = "telemetry", telemetry(-1, 1)[1] | {"power_kw": "100"}
    simulation.run(cut(), cut(point="mended"), refused)
    simulation.run(at=second(29))
    assert kinds(simulation) == []
    simulation.run(at=second(31))
    assert kinds(simulation) == kinds(simulation, "mended") == ["no_telemetry"]
    assert latest(simulation, topic="findings")["findings"][0]["deadline"] == iso(DEADLINE)
    assert published(simulation) == replayed(simulation)
    simulation.run(telemetry(0, 100, point="mended"))
    assert (kinds(simulation), kinds(simulation, "mended")) == (["no_telemetry"], [])
    after_a_tick(simulation, at=DEADLINE + timedelta(seconds=1))
    assert kinds(simulation) == []
