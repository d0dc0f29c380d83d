"""Capacity payments, and FCR's balance correction."""

import numpy as np
import pytest

from tests.support.records import agreement, declaration, reading, steady, telemetry
from tests.support.reserves import commitment, frequency, response

PARTIES = {"provider": "A", "provider_brp": "A-brp", "point_brp": "S-brp"}
AGREED = "agreements", agreement()[1] | PARTIES


def test_capacity_is_paid_whatever_the_outcome(settle):
    records = [AGREED, frequency(-60, [49.9] * 1860), response(0, np.repeat([500, 0], 90))]
    records += [commitment(period, price_eur_mw_h=20) for period in (0, 1)]
    done = settle([*records, commitment(5, "mfrr", 1001, "up", price_eur_mw_h=10.01)])
    # 2 x 1 MW x 20 x 0.25 h, and 1.001 MW x 10.01 x 0.25 h. The response was 500 kW for 0.25 h.
    assert done.statement() == {
        ("A", "capacity"): (0, 12.51),
        ("S-brp", "balance_correction"): (125, 0),
    }
    listed = [(r["outcome"], r["amount_eur"], r["at_stake_eur"]) for r in done.table("reserves")]
    assert listed == [("followed", "5.00", "0.00"), ("short", "5.00", "5.00"), ("", "2.51", "0.00")]
    for text in (done.stdout, (done.directory / "statements/A.html").read_text()):
        assert "whatever the outcome" in " ".join(text.split())
    assert "Capacity" not in (done.directory / "statements/S-brp.html").read_text()


def test_capacity_is_at_stake_where_the_meter_contradicts_the_telemetry(settle):
    """At 49.9 Hz, 1 MW owes 500 kW: 125 kWh, of which 3% is 3.75 kWh."""
    whole, holed = [-500] * 90, [-500] * 89 + [None]
    cases = [(whole, 0), (whole, 125), (whole, 122), (whole, 120), (holed, 0), (holed, 120)]
    records = [AGREED, frequency(-60, [49.9] * 3000), frequency(2940, [49.9] * 3360)]
    for period, (slots, fed_kwh) in enumerate(cases):
        records += [telemetry(period, slots), reading(period, 0, fed_kwh)]
    records += [telemetry(6, whole), *(commitment(p, price_eur_mw_h=20) for p in range(7))]
    done = settle(records)
    rows = done.table("reserves")
    assert {(row["outcome"], row["amount_eur"]) for row in rows} == {("followed", "5.00")}
    # A missing slot allows 2.78 kWh more, and the last period has no reading.
    assert [float(row["at_stake_eur"]) for row in rows] == [5, 0, 0, 5, 5, 0, 0]
    assert [row["finding"] for row in rows[:2]] == ["meter_disagrees", ""]
    assert "meter disagrees" in (done.directory / "index.html").read_text()


@pytest.mark.parametrize(
    ("hertz", "capacity_kw", "taken_kwh", "at_stake_eur"),
    [
        pytest.param(0.1, 1000, 3.5, 0, id="within 3% of the 125 kWh that moved"),
        pytest.param(0.02, 1000, 2.4, 0, id="within 1% of the capacity"),
        pytest.param(0.02, 1000, 2.6, 5, id="beyond both"),
        pytest.param(0.02, 0.4, 0.002, 0, id="the meter's rounding"),
    ],
)
def test_a_battery_whose_response_cancels_at_the_meter(
    settle, hertz, capacity_kw, taken_kwh, at_stake_eur
):
    """Its telemetry nets to 0, so any reading fails the 3% check."""
    signal = frequency(-60, [50 - hertz] * 510 + [50 + hertz] * 450)
    given = response(0, np.repeat([1, -1], 45) * capacity_kw * hertz / 0.2)
    sold = commitment(0, kw=capacity_kw, price_eur_mw_h=20)
    (row,) = settle([AGREED, signal, given, sold, reading(0, taken_kwh, 0)]).table("reserves")
    assert (row["outcome"], float(row["at_stake_eur"])) == ("followed", at_stake_eur)
    assert bool(row["finding"]) == bool(at_stake_eur)


def test_capacity_that_cannot_be_paid_says_why(settle):
    qualified = "agreements", AGREED[1] | {"markets": ["fcr"]}
    records = [commitment(0), commitment(1, provider="B", price_eur_mw_h=1)]
    records += [commitment(2, "afrr", price_eur_mw_h=1), commitment(3, point="Q", price_eur_mw_h=1)]
    done = settle([qualified, *records])
    assert not done.statement()
    assert [row["withheld"] for row in done.table("reserves")] == [
        "the capacity price is missing",
        "the point's agreement is with another provider",
        "the agreement does not list this market",
        "it names no provider",
    ]
    assert "the capacity price is missing" in [row["reason"] for row in done.table("open_items")]


def test_declared_fcr_needs_no_order_and_is_corrected_once(settle):
    records = [AGREED, steady(0, 600), reading(0, 150), steady(1, 100), reading(1, 25)]
    records.append(declaration(1, -100, market="fcr"))
    corrected = {("S-brp", "balance_correction"): (100, 0)}
    assert settle(records).statement() == corrected
    assert settle(records, "--rulebook=1").statement() == {}
    committed = [frequency(0, [49.9] * 1800), commitment(1, baseline_kw=600, price_eur_mw_h=4)]
    assert settle(records + committed).statement() == corrected | {("A", "capacity"): (0, 1)}


def test_commitments_in_a_table(convert, saved):
    header = "point,period_start,market,direction,capacity (MW),price (EUR/MW/h),baseline (MW)"
    done = convert("--commitments", saved(f"{header}\nP,2026-01-15T10:00:00Z,FCR,Both,1.5,20,0.1"))
    assert done.records == [commitment(0, kw=1500, price_eur_mw_h=20, baseline_kw=100)[1]]
