"""Who is shown as behind, and when. One simulation plays every case, each as a point."""

from contextlib import closing

import pytest

from tests.support.records import at, declaration
from tests.support.running import LOAD_KW, history, idle, noisy, play, ramp, second, timeline
from tests.support.simulation import Simulation


def cut(ordered_s=None, market="afrr", kwh=-10, period=0, **more):
    timed = {} if ordered_s is None else {"ordered_at": at(0, ordered_s / 10)}
    return {"period": period, "kwh": kwh, "market": market, **timed, **more}


def trapezium(s):
    """The standard shape: ten minutes of ramp across each edge of the period."""
    return max(ramp(-300, 300)(s), 2 * LOAD_KW - 40 - ramp(600, 1200)(s))


def wandering(curve, kw):
    """It is that much higher in every other period, period 0 among them."""
    return lambda s: curve(s) + kw * (s // 900 % 2 == 0)


def stops(at_s):
    return lambda s: LOAD_KW - 40 * (0 <= s < at_s)


HONEST = {
    "a step": (ramp(5, 5), cut(0)),
    "the slowest ramp": (ramp(0, 300), cut(0)),
    "a step in the last second": (ramp(303, 303), cut(4, kwh=-9.956)),
    "a rise": (ramp(20, 280, -40), cut(0, kwh=10)),
    "an order in mid-period": (ramp(470, 740), cut(450, kwh=-5)),
    "an order in the last minutes": (ramp(800, 1050), cut(765, kwh=-1.5)),
    "mfrr in the standard shape": (trapezium, cut(-450, "mfrr", power_kw=40)),
    "mfrr at once, which halves its baseline": (ramp(-440, -440), cut(-450, "mfrr")),
    "mfrr ordered at the start": (ramp(150, 750), cut(0, "mfrr")),
    "a schedule in the standard shape": (trapezium, cut(-80_000, "day_ahead")),
    "a ramp with no time of order": (ramp(10, 250), cut()),
    "five minutes of power": (stops(300), cut(0, kwh=-3.333, power_kw=40)),
    "a load that wanders against the order": (wandering(ramp(0, 100), 8), cut(0)),
    "a second order": (
        lambda s: ramp(0, 100)(s) + ramp(500, 740, 20)(s) - LOAD_KW,
        cut(0),
        cut(450, kwh=-2.5, id="more"),
    ),
    "up and then down": (
        lambda s: LOAD_KW + 40 * (s >= 0) * (1 if s >= 450 else -1),
        cut(kwh=-5),
        cut(kwh=5, id="down"),
    ),
    "the second period of a run": (
        ramp(-1340, -1340),
        cut(-1350, "mfrr", period=-1),
        cut(-1350, "mfrr"),
    ),
    **{f"noise {n}": (noisy(ramp(10, 280), 3, n), cut(0)) for n in range(30)},
}
# The second of the first sample that shows the fault. Every sample arrives 3 s after it is taken.
FAILING = {
    "idle": (300, idle, cut(0)),
    "idle and noisy": (300, noisy(idle, 3, 0), cut(0)),
    "idle after an order in mid-period": (510, idle, cut(204, kwh=-7)),
    "idle in mfrr": (300, idle, cut(-450, "mfrr")),
    "idle after its time ran out in the period before": (0, idle, cut(-400)),
    "idle with no time of order": (60, idle, cut()),
    "two thirds": (300, ramp(0, 0, 27), cut(0)),
    "two thirds, due near the end": (850, ramp(100, 100, 27), cut(100, "mfrr", kwh=-8.889)),
    "four fifths on a steady load": (300, ramp(0, 0, 32), cut(0)),
    "half on a restless load": (300, wandering(ramp(0, 0, 40), 20), cut(0)),
    "the wrong way": (300, ramp(0, 0, -40), cut(0)),
    "a tiny power_kw": (300, ramp(0, 0, 1), cut(0, power_kw=1)),
    "giving up": (420, stops(400), cut(0)),
}
OTHERS = {
    "late": (ramp(330, 330), cut(0)),
    "too late": (ramp(600, 600), cut(0)),
    "making up": (ramp(600, 600, 120), cut(0)),
}


@pytest.fixture(scope="module")
def played():
    cases = HONEST | OTHERS | {name: case[1:] for name, case in FAILING.items()}
    curves = {name: curve for name, (curve, *_) in cases.items()}
    with closing(Simulation(now=second(0))) as simulation:
        declared = [declaration(**c, point=n) for n, (_, *cuts) in cases.items() for c in cuts]
        simulation.run(*history(curves), *declared)
        play(simulation, curves, 0, 900)
        yield {name: timeline(simulation, name) for name in cases}


def test_an_honest_provider_is_never_behind(played):
    seen = {name: {status for _, status in played[name]} for name in HONEST}
    assert {n: played[n] for n in HONEST if not seen[n] <= {"waiting", "on_track"}} == {}
    assert [name for name in HONEST if played[name][-1][1] != "on_track"] == [
        "an order in the last minutes"
    ]


@pytest.mark.parametrize("name", FAILING)
def test_a_failing_provider_is_behind_from_the_first_sample_that_shows_it(played, name):
    changes = [change for change in played[name] if change[1] != "waiting"]
    assert changes[name == "giving up" :] == [(FAILING[name][0] + 3, "behind")]


def test_a_late_provider_recovers_only_if_it_can_still_give_the_energy(played):
    assert played["late"][1:] == [(303, "behind"), (353, "on_track")]
    assert played["too late"][1:] == [(303, "behind")]
    assert played["making up"][1:] == [(303, "behind"), (623, "on_track")]
