"""Going over from rulebook 1 to rulebook 2 in a running system."""

from datetime import UTC, datetime, timedelta

import pytest

from flexmon.errors import CannotRun
from tests.support.records import at, declaration, key, reading, steady, telemetry, without

IDLE = [r for p in range(5) for r in (steady(p, 40), reading(p, 10))]
IDLE += [declaration(p, -1) for p in range(1, 5)]


def verdicts(simulation, *records):
    found = simulation.run(*records)["validations"]
    return [(found[key(p)]["verdict"], found[key(p)].get("rulebook", 1)) for p in range(1, 5)]


def test_state_keeps_its_rulebook_until_the_operator_names_a_period(simulate):
    simulation = simulate(rulebook=1)
    first = [("unreliable", 1), ("reliable", 1), ("reliable", 1), ("reliable", 1)]
    assert verdicts(simulation, *IDLE) == first
    before = without(simulation.outputs()["validations"], "revision")
    simulation.change()
    assert verdicts(simulation) == first

    simulation.change(rulebook_2_from=at(3))
    changed = [*first[:2], ("unreliable", 2), ("unreliable", 2)]
    assert verdicts(simulation) == changed
    assert without(simulation.outputs()["validations"], "revision")[key(2)] == before[key(2)]

    # The boundary is remembered, and a correction before it is judged as ever: by the meter.
    simulation.change()
    assert verdicts(simulation, reading(1, 9.9)) == [("partial", 1), *changed[1:]]


@pytest.mark.parametrize(
    ("used", "asked", "advice"),
    [
        ({"rulebook": 1}, {"rulebook": 2}, "set rulebook_2_from"),
        ({}, {"rulebook": 1}, "the state is under rulebook 2"),
        ({"rulebook_2_from": at(3)}, {"rulebook_2_from": at(4)}, "only while it is over an hour"),
    ],
)
def test_published_periods_cannot_be_put_under_another_rulebook(simulate, used, asked, advice):
    simulation = simulate(**used, accept_new_rules=True)
    simulation.run(*IDLE)
    with pytest.raises(CannotRun, match=advice):
        simulation.change(**asked)


def test_a_changeover_that_is_still_far_off_can_move(simulate):
    soon, later = (f"{datetime.now(UTC) + timedelta(days=n):%Y-%m-%d}" for n in (2, 30))
    simulation = simulate(rulebook_2_from=soon)
    simulation.change(rulebook_2_from=later)
    assert simulation.partitions[0].head.judged_by["rulebook_2_from"] == later


@pytest.mark.parametrize("first", ["activations", "telemetry"])
def test_both_ways_are_seen_whichever_side_of_the_changeover_is_read_first(simulate, first):
    """The telemetry comes before the workers have the setting, and the declarations after."""
    simulation = simulate(rulebook=1)
    simulation.produce(*steady(0, 40))
    simulation.produce(*telemetry(1, [32] * 45 + [48] * 45))
    simulation.change(rulebook_2_from=at(0))
    simulation.partitions[0].head.editions.mended["telemetry"] = 2
    for kwh in (-1, 1):
        simulation.produce(*declaration(1, kwh, market="afrr"))
    simulation.feed(0, first)
    seen = simulation.run()["validations"][key(1)]["both_ways"]
    assert (seen["seen_up_kwh"], seen["seen_down_kwh"]) == (1, 1)


def test_a_changeover_in_the_past_warns_that_both_ways_must_be_declared_again(simulate, caplog):
    simulation = simulate(rulebook=1)
    up, down = declaration(1, -1), declaration(1, 1, market="fcr")
    simulation.run(steady(0, 40), telemetry(1, [32] * 45 + [48] * 45), up, down)
    simulation.change(rulebook_2_from=at(0))
    assert "until one of its declarations is sent again" in caplog.text
    for again, delivered_kwh in (([], [0, 0]), ([down], [1, -1])):
        declarations = simulation.run(*again)["validations"][key(1)]["declarations"]
        assert [each["delivered_kwh"] for each in declarations] == delivered_kwh
