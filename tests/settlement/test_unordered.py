"""What unordered declarations add to a paid delivery. Each figure was worked out by hand."""

from datetime import UTC, datetime

import pytest

from flexmon.engine import gathered
from tests.settlement.test_fair_pay import euros, prices, site
from tests.support.records import at, declaration, order
from tests.support.reserves import commitment

PEAK = (4000, 8000, 4000, 4000, 4000, 4000)
BOTH = [(1000, 350), (1000, 350)]


def ordered(*periods, kwh=1000, **when):
    return [r for p in periods for r in (declaration(p, -kwh, **when), order(p, kwh, 300, **when))]


def held_at_a_peak(market="mfrr", **when):
    """The baseline stays at the 2,000 kWh of period 1, and the plant takes 1,000 kWh anyway."""
    unordered = [declaration(p, -1000, market=market, **when) for p in (1, 2, 3)]
    return [*site(*PEAK, **when), *unordered, *ordered(4, 5, **when), *prices(**when)]


def listed(done):
    return [row for row in done.table("findings") if row["finding"] == "unordered_baseline"]


def at_stake(done):
    return [(float(row["energy_kwh"]), float(row["at_stake_eur"])) for row in listed(done)]


@pytest.mark.parametrize("market", ["mfrr", "fcr"])
def test_a_baseline_held_at_a_peak_is_paid_and_at_stake(settle, market):
    done = settle(held_at_a_peak(market))
    assert euros(done) == (400, 0, 200)
    assert at_stake(done) == BOTH
    assert {row["text"] for row in listed(done)} == {
        f"What was declared for 2 periods from {at(2)} to {at(3)} had no order and no commitment, "
        "and left this baseline 1,000.000 kWh higher. 1,000.000 kWh of the delivery rests on that."
    }
    for text in (done.stdout, (done.directory / "index.html").read_text()):
        assert "unordered baseline" in text
        assert "700.00" in text


def test_the_stake_is_what_the_brp_pays_without_those_declarations(settle):
    done = settle([*site(*PEAK), *ordered(4, 5), *prices()])
    assert (euros(done), at_stake(done)) == ((600, -700, 0), [])


def test_a_run_is_followed_from_one_batch_to_the_next(settle, monkeypatch):
    monkeypatch.setattr(gathered, "_PERIODS_AT_ONCE", 1)
    assert at_stake(settle(held_at_a_peak())) == BOTH


@pytest.mark.parametrize(
    ("flag", "expected"),
    [
        ("--baseline-correction=held", BOTH),
        ("--baseline-correction=delivered", BOTH),
        ("--rulebook=1", [(1000, 350)]),  # Its baseline looks back one period only.
    ],
)
def test_other_corrections(settle, flag, expected):
    unordered = [declaration(p, -1000) for p in (2, 3)]
    assert at_stake(settle([*site(*PEAK), *unordered, *ordered(4, 5), *prices()], flag)) == expected


@pytest.mark.parametrize(
    ("sold", "expected"),
    [
        ({}, []),
        ({"direction": "up"}, []),
        ({"direction": "down"}, BOTH),
        ({"market": "afrr"}, BOTH),
        ({"kw": 0}, BOTH),
    ],
)
def test_a_commitment_stands_in_for_an_order(settle, sold, expected):
    committed = [commitment(p, **sold) for p in (1, 2, 3)]
    assert at_stake(settle([*held_at_a_peak("fcr"), *committed])) == expected


@pytest.mark.parametrize(
    ("kilowatts", "early_kwh", "expected"),
    [
        pytest.param((8000, 7600, 4000), 100, [(100, 35)], id="an early ramp"),
        pytest.param((8000, 8000, 4000), 1000, [], id="it moved no baseline"),
        pytest.param((8000, 7600, 3000), 100, [], id="the cut is enough without it"),
    ],
)
def test_an_honest_provider_has_only_the_addition_at_stake(settle, kilowatts, early_kwh, expected):
    done = settle([*site(*kilowatts), declaration(1, -early_kwh), *ordered(2), *prices()])
    assert (euros(done), at_stake(done)) == ((200, 0, 100), expected)


def test_a_small_order_does_not_cover_a_declaration_in_another_market(settle):
    """The ordered cuts of 10 kWh alone leave the baseline at 1,010 kWh."""
    small = ordered(1, 2, 3, kwh=10)
    assert at_stake(settle([*held_at_a_peak("fcr"), *small]))[:2] == [(990, 346.5)] * 2


def test_no_more_is_at_stake_than_is_settled(settle):
    declared = [declaration(p, -1000) for p in (2, 3)]
    assert at_stake(settle([*site(*PEAK), *declared, order(3, 200, 300), *prices()])) == [(200, 70)]


def test_a_rise_has_its_baseline_held_at_a_dip(settle):
    rises = [declaration(1, 500), declaration(2, 500), order(2, 500, 10, direction="down")]
    (row,) = listed(settle([*site(2000, 4000, 4000), *rises, *prices()]))
    assert row["at_stake_eur"] == "175.00"
    assert f"the period {at(1)} had" in row["text"]
    assert "500.000 kWh lower" in row["text"]


def test_a_run_that_begins_before_the_month(settle):
    when = {"start": datetime(2026, 1, 31, 21, tzinfo=UTC)}  # February begins with period 4.
    records = held_at_a_peak(**when)
    assert at_stake(settle(records, month="2026-02")) == BOTH
    orders = [order(p, 1000, 300, **when) for p in (2, 3)]
    assert at_stake(settle(records + orders, month="2026-02")) == []
