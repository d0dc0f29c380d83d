"""A month is settled a few periods at a time. Where it is cut changes nothing."""

import numpy as np
import pytest

from flexmon import disk_table
from flexmon.engine import gathered
from tests.settlement.test_fair_pay import prices, site
from tests.settlement.test_unordered import BOTH, at_stake, held_at_a_peak
from tests.support.records import agreement, declaration, order, reading, steady
from tests.support.reserves import commitment, frequency, response


@pytest.fixture(autouse=True)
def a_part_for_each_period_of_a_point(monkeypatch):
    monkeypatch.setattr(gathered, "_PERIODS_AT_ONCE", 1)
    monkeypatch.setattr(disk_table, "PART_BYTES", 1)


def test_a_pool_is_capped_across_parts(settle):
    """Three points cut 100, 200 and 300 kWh, against an order of 300 and then one of 900."""
    records = [order(1, 300, 300), order(3, 900, 300), *prices(), declaration(1, -1, point="P2x")]
    for n in (1, 2, 3):
        own = {"point": f"P{n}"}
        records.append(agreement(brps=("A-BRP", f"BRP{n}"), **own))
        for period in range(4):
            kwh = 1000 - 100 * n * (period % 2)
            records += [steady(period, 4 * kwh, **own), reading(period, kwh, **own)]
        records += [declaration(period, -100 * n, **own) for period in (1, 3)]
    done = settle(records)
    assert [(row["metering_point"], row["settled_kwh"]) for row in done.table("deliveries")] == [
        *(("P1", "50.000"), ("P2", "100.000"), ("P2x", ""), ("P3", "150.000")),
        *(("P1", "100.000"), ("P2", "200.000"), ("P3", "300.000")),
    ]
    compensated = [done.statement()[f"BRP{n}", "supplier_compensation"][0] for n in (1, 2, 3)]
    assert compensated == [150, 300, 450]


@pytest.mark.parametrize("market", ["mfrr", "fcr"])
def test_an_unordered_run_is_followed_across_parts(settle, market):
    assert at_stake(settle(held_at_a_peak(market))) == BOTH


def test_each_commitment_is_paid_once_and_its_energy_is_corrected_once(settle):
    """Periods 1 and 3 declare a cut of 100 kWh. In 5, one of 125 kWh is only measured."""
    records = [*site(600, 200, 600, 200, 600), frequency(-60, [49.9] * 5460)]
    records += [response(5, np.full(90, 500))]
    records += [declaration(period, -100, market="fcr") for period in (1, 3)]
    records += [commitment(period, price_eur_mw_h=4) for period in (1, 3, 5)]
    assert settle(records).statement() == {
        ("A", "capacity"): (0, 3),
        ("P-BRP", "balance_correction"): (325, 0),
    }
