"""Seeded markets: money balances, shares add up, and the result is the plain calculation's."""

import random
from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal
from itertools import permutations

import numpy as np
import pytest

from flexmon.settlement import energy_grids, grid
from tests.support.bulky import make_bulky
from tests.support.commands import setting_flags
from tests.support.random_market import random_market, some_rules
from tests.support.records import agreement, at, baseline, declaration, iso, reading

# The periods straddle the start of February in Estonia.
NIGHT = datetime(2026, 1, 31, 21, 15, tzinfo=UTC)
LATER = datetime(2026, 3, 8, tzinfo=UTC)


def sums(rows, value, *keys):
    found = Counter()
    for row in rows:
        found[tuple(row[key] for key in keys)] += Decimal(row[value] or 0)
    return {key: total for key, total in found.items() if total}


@pytest.mark.parametrize("seed", range(24))
def test_a_random_market(settle, monkeypatch, seed):
    if seed % 7 > 3:
        make_bulky(monkeypatch, usual_rows=seed % 2)
    if seed % 3:
        monkeypatch.setattr(energy_grids, "GRID_POINTS", seed % 3)
    chance, (settings, market) = random.Random(seed), some_rules(seed, NIGHT)
    records = random_market(chance, 130, range(2, 6), start=NIGHT)
    records.append(("prices", records[0][1] | {"period_start": "2026-02-01T00:00:00+02:00"}))
    for record in records:
        market.add(*record)
    done = settle(records, "--as-of", iso(LATER), *setting_flags(settings), month="2026-02")
    statement, lines, operator, deliveries = map(
        done.table, ("statement", "lines", "operator", "deliveries")
    )

    expected = market.statement("2026-02", LATER)
    assert {key: eur for key, (_, eur) in done.statement().items() if eur} == expected
    assert expected
    listed = [(row["period_start"], row["metering_point"]) for row in deliveries]
    assert listed == sorted(listed)

    # Every euro has a payer and a payee: the operator, on the other side of each party's.
    socialised = sums(operator, "amount_eur", "item").pop(("socialised_compensation",), 0)
    received = sum(Decimal(row["amount_eur"]) for row in statement + operator)
    assert received == socialised
    # Compensation only passes through the operator, from providers and consumers to the BRPs.
    passed = sum(Decimal(r["exact_eur"]) for r in lines if "compensation" in r["item"])
    assert abs(passed - socialised) <= Decimal("0.005")

    for column in ("energy_kwh", "amount_eur"):
        assert sums(lines, column, "party", "item") == sums(statement, column, "party", "item")
    assert all(
        abs(Decimal(r["amount_eur"]) - Decimal(r["exact_eur"])) <= Decimal("0.01") for r in lines
    )

    # Each ordered watt-hour is either some point's, and in its BRP's balance, or an imbalance.
    def energy(*items):
        return Counter(
            sums(
                [r for r in lines if r["item"] in items], "energy_kwh", "period_start", "direction"
            )
        )

    delivered, ordered = (
        energy("supplier_compensation", "balance_correction"),
        energy("balancing_energy", "trade_transfer"),
    )
    assert {key: abs(kwh) for key, kwh in delivered.items()} == sums(
        deliveries, "settled_kwh", "period_start", "direction"
    )
    assert all(
        delivered[key] - energy("imbalance")[key] == ordered[key] for key in {*ordered, *delivered}
    )


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize("has_undated", [False, True])
def test_the_baseline_submitted_last_counts_in_any_order_of_rows(
    settle, monkeypatch, order, has_undated
):
    """One with no time counts as submitted at the deadline."""
    monkeypatch.setattr(
        grid.GridRecomputation, "ingest", one_row_at_a_time(grid.GridRecomputation.ingest)
    )
    last = {} if has_undated else {"submitted_at": at(-200)}
    versions = [
        baseline(0, 9.1, submitted_at=at(-400)),
        baseline(0, 9.2, submitted_at=at(-300)),
        baseline(0, 9.15, **last),
    ]
    records = [agreement(methodology=1), reading(0, 9), declaration(0, -0.16)]
    (row,) = settle(records + [versions[n] for n in order]).table("deliveries")
    assert row["delivered_kwh"] == "0.150"


def one_row_at_a_time(ingest):
    def each(self, decoded):
        return [
            r for n in range(len(decoded.keys)) for r in ingest(self, decoded.only(np.array([n])))
        ]

    return each
