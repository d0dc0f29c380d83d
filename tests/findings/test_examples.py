"""Each finding on a case small enough to work out by hand."""

from datetime import timedelta

import pytest

from tests.findings.small_cases import WOBBLE, metered, only, wobbling
from tests.support.records import (
    DEADLINE,
    START,
    at,
    declaration,
    iso,
    reading,
    steady,
    telemetry,
)

VARYING_KW = [40, 52, 44, 60, 36, 48, 68, 56, 32, 64, 72, 28]


@pytest.mark.parametrize(
    ("record", "kwh", "expected"),
    [
        (wobbling(0, 40), 10, None),
        (wobbling(0, -40), 10, only("flipped_sign", factor=-1)),
        (steady(0, 40_000), 10, only("wrong_scale", factor=1000)),
        (steady(0, 0.04), 10, only("wrong_scale", factor=0.001)),
        (wobbling(0, -10), 10, only("wrong_scale", factor=-0.25)),
        (wobbling(0, 0.128), 0.03, only("meter_rounding")),
        (wobbling(0, 46), 10, only("unexplained_deviation", energy_kwh=1.5)),
        (wobbling(0, 4), 0, only("unexplained_deviation", energy_kwh=1)),
        (
            telemetry(0, [40 + off for off in WOBBLE[:60]] + [0] * 30),
            10,
            only("frozen_values", since=at(0, 60), seconds=300),
        ),
        # 1,039 kW too little for 10 s is 2.886 kWh. The steady rest is not taken for frozen.
        (
            telemetry(0, [40] * 30 + [-999] + [40] * 59),
            10,
            only("spike", since=at(0, 30), energy_kwh=2.886),
        ),
        (telemetry(0, [400] + [40] * 89), 10, only("spike", since=at(0), energy_kwh=1)),
        (telemetry(0, [40] * 88 + [400, 40]), 10, only("spike", since=at(0, 88), energy_kwh=1)),
        (telemetry(0, [40] * 30 + [400] + [40] * 59), 11, None),
        (
            telemetry(0, [46 + off for off in WOBBLE[:89]] + [406]),
            10,
            only("unexplained_deviation", energy_kwh=2.5),
        ),
        (
            telemetry(0, [40] * 50 + [None] * 6 + [40] * 34),
            10,
            only("gap", since=at(0, 50), seconds=60),
        ),
    ],
)
def test_one_period_against_its_meter(findings, record, kwh, expected):
    assert findings([record, reading(0, kwh)]).get(0) == expected


def test_rulebook_1_knows_no_spike(findings):
    records = [telemetry(0, [40] * 30 + [-999] + [40] * 59), reading(0, 10)]
    assert findings(records, "--rulebook=1")[0].keys() == {"frozen_values"}


def test_a_gap_explains_a_failure_when_fewer_samples_are_enough(findings):
    records = [telemetry(0, [40 + off for off in WOBBLE[:80]]), reading(0, 11)]
    assert findings(records, "--min-samples=80") == {0: only("gap", since=at(0, 80), seconds=100)}


def test_any_factor_that_holds_for_neighbouring_periods(findings):
    records = [
        r for n, kw in enumerate(VARYING_KW) for r in (wobbling(n, kw * 1.5), reading(n, kw / 4))
    ]
    assert findings(records) == dict.fromkeys(range(12), only("wrong_scale", factor=1.5))


@pytest.mark.parametrize("shift", [1, -1, 4, -8])
def test_a_shifted_clock_even_at_the_edges_of_the_data(findings, shift):
    records = [
        r for n, kw in enumerate(VARYING_KW) for r in (steady(n + shift, kw), reading(n, kw / 4))
    ]
    both = range(max(shift, 0), 12 + min(shift, 0))
    assert findings(records) == dict.fromkeys(both, only("shifted_clock", shift_minutes=15 * shift))


@pytest.mark.parametrize(
    ("market", "slots", "then_kw", "kind", "numbers"),
    [
        ("afrr", 30, 60, "response_in_time", (-40, 300, 300)),
        ("afrr", 31, 60, "response_late", (-40, 310, 310)),
        ("mfrr", 75, 60, "response_in_time", (-40, 750, 750)),
        ("mfrr", 76, 60, "response_late", (-40, 760, 760)),
        ("mfrr", 6, 80, "response_short", (-20, 60, None)),
        ("mfrr", 6, 120, "response_absent", (0, None, None)),
    ],
)
def test_a_step_after_an_order(findings, market, slots, then_kw, kind, numbers):
    ordered = declaration(1, -5, market=market, ordered_at=at(1), power_kw=40)
    power = telemetry(0, [100] * (90 + slots) + [then_kw] * (90 - slots))
    found = findings([power, ordered])[1][kind]
    assert (found["change_kw"], found.get("began_seconds"), found.get("full_seconds")) == numbers
    assert found["expected_kw"] == -40


def test_a_ramp_is_timed_from_its_foot_and_a_spike_is_no_response(findings):
    power = [100] * 92 + [20] + [100] * 9 + [100 - 2 * n for n in range(20)] + [60] * 58
    records = [telemetry(0, power), declaration(1, -10, ordered_at=at(1))]
    found = findings(records)[1]["response_in_time"]
    assert (found["began_seconds"], found["full_seconds"], found["change_kw"]) == (120, 300, -40)


@pytest.mark.parametrize(
    "second",
    [{"ordered_at": at(1, -6)}, {"ordered_at": at(2, -6)}, {}],
    ids=["same", "new", "none"],
)
def test_an_activation_that_carries_on_has_one_response(findings, second):
    records = [*metered(100, 60, 60), declaration(1, -10, ordered_at=at(1, -6))]
    found = findings([*records, declaration(2, -10, **second)])
    assert {period: list(kinds) for period, kinds in found.items()} == {1: ["response_in_time"]}


def test_a_response_is_not_guessed_across_a_gap(findings):
    records = [steady(0, 100), telemetry(1, [60] * 50, slot=40)]
    found = findings([*records, declaration(1, -10, market="afrr", ordered_at=at(1))])
    assert list(found[1]) == ["gap"]


def test_a_rebound_after_a_run(findings):
    records = metered(40, 40, 40, 40, 20, 20, 56)
    found = findings([*records, declaration(4, -5), declaration(5, -5)])
    assert found == {5: only("rebound_after", energy_kwh=4)}


@pytest.mark.parametrize("hidden", [[], [declaration(4, 1), declaration(4, 0)]])
def test_a_load_raised_just_before_and_then_only_put_back(findings, hidden):
    found = findings([*metered(40, 40, 40, 40, 60, 36, 40), declaration(5, -6), *hidden])
    assert found == {
        5: only("rebound_before", energy_kwh=5) | only("raised_baseline", energy_kwh=5)
    }


@pytest.mark.parametrize(("rulebook", "first"), [("--rulebook=1", 1), ("--rulebook=2", 4)])
def test_a_point_that_does_it_every_time(findings, rulebook, first):
    """Only one reading comes before the first order, and that is too few for rulebook 2."""
    orders = [declaration(n, -5) for n in range(1, 24, 3)]
    found = findings([*metered(*[40, 20, 56] * 8), *orders], rulebook)
    assert found == dict.fromkeys(range(first, 24, 3), only("rebound_after", energy_kwh=4))
    found = findings([*metered(*[60, 40, 40] * 8), *orders], rulebook)
    assert [period for period in found if "raised_baseline" in found[period]] == [*range(7, 24, 3)]


def test_a_load_that_always_jumps_about_has_no_rebound(findings):
    assert findings([*metered(40, 60, 38, 62, 40, 41, 60, 40, 60), declaration(7, -5)]) == {}


@pytest.mark.parametrize("declared", ["--rulebook=1", "--baseline-correction=declared"])
def test_doing_nothing_for_a_whole_run(findings, declared):
    """Periods 2 to 4 are `reliable`, and the other corrections would give them nothing."""
    records = [*metered(*[40] * 6), *(declaration(n, -2) for n in range(1, 5))]
    expected = dict.fromkeys([2, 3, 4], only("undelivered_baseline", energy_kwh=2))
    assert findings(records, declared) == expected
    assert findings(records) == {}
    assert findings(records, "--baseline-correction=delivered") == {}


def test_opposing_declarations_under_rulebook_1(findings):
    records = [*metered(40, 36), declaration(1, -3), declaration(1, 2, market="intraday")]
    assert findings(records, "--rulebook=1") == {1: only("opposing_declarations", energy_kwh=2)}


def test_a_rise_in_consumption_behind_an_exporting_meter(findings):
    records = [steady(0, -40), steady(1, -36), reading(1, 0, 9), declaration(1, 1)]
    idle = only("rise_on_idle_side", energy_kwh=1)
    assert findings(records, "--rulebook=1") == {1: idle}
    assert findings(records) == {1: idle | only("impossible_side", energy_kwh=1)}


@pytest.mark.parametrize(
    ("as_of", "is_silent"),
    [
        (START + timedelta(minutes=35), False),
        (START + timedelta(minutes=35, seconds=1), True),
        (DEADLINE, True),
        (DEADLINE + timedelta(seconds=1), False),
    ],
)
def test_silence_while_there_is_time(findings, as_of, is_silent):
    silence = {1: only("silence", since=at(1), deadline=iso(DEADLINE))}
    assert findings([steady(0, 4)], "--as-of", iso(as_of)) == (silence if is_silent else {})
