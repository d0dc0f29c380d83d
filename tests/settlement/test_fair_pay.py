"""An honest provider is paid, and an idle one is not. Each sum was worked out by hand."""

from collections import Counter
from datetime import UTC, datetime

import pytest

from tests.support.records import (
    agreement,
    at,
    baseline,
    declaration,
    order,
    pick,
    price,
    reading,
    steady,
    telemetry,
)


def site(*kilowatts, bias=1, **where):
    """A period at each power, or at each of a pair for half of the time, with a true meter."""
    records = [agreement(point=where.get("point", "P"))]
    for period, kw in enumerate(kilowatts):
        first, second = kw if isinstance(kw, tuple) else (kw, kw)
        taken, fed = (sum(max(way * half, 0) for half in (first, second)) / 8 for way in (1, -1))
        records += [
            telemetry(period, [first * bias] * 45 + [second * bias] * 45, **where),
            reading(period, taken, fed, **where),
        ]
    return records


def prices(day_ahead=100, imbalance=350, periods=9, **when):
    kinds = {"day_ahead": day_ahead, "imbalance": imbalance}
    return [price(p, kind, eur, **when) for p in range(periods) for kind, eur in kinds.items()]


def cuts(kwh, count=1, **when):
    periods = range(1, count + 1)
    return [r for p in periods for r in (declaration(p, -kwh, **when), order(p, kwh, 300, **when))]


def euros(done):
    """For the provider, its BRP and the point's BRP."""
    sums = Counter()
    for (party, _), (_, amount) in done.statement().items():
        sums[party] += amount
    return tuple(round(sums[party], 2) for party in ("A", "A-BRP", "P-BRP"))


MFRR = [order(1, 1000, 300), *prices()]
AFRR = [order(1, 375, 400, "afrr"), order(1, 300, -100, "afrr", "down")]
DOWN = declaration(1, 300, market="afrr")
BATTERY = [declaration(1, 375, "production", "afrr"), DOWN, *AFRR, *prices(imbalance=100)]
CASES = {
    "idle": ([*site(8000, 8000), *cuts(1000), *prices()], (300, -350, 0)),
    "idle, with a made-up opposite": (
        [*site(8000, 8000), declaration(1, -1000), declaration(1, 1000, market="fcr"), *MFRR],
        (300, -350, 0),
    ),
    "idle, selling and buying back": (
        [
            *site(8000, 8000),
            declaration(1, -1000, market="day_ahead"),
            declaration(1, 1000, market="intraday"),
            order(1, 1000, 250, "day_ahead"),
            order(1, 1000, 500, "intraday", "down"),
            price(0, "sell_reference", 200),
            *prices(500, 500),
        ],
        (0, 0, 0),
    ),
    "idle both ways": ([*site(0, 0), *BATTERY], (180, -7.5, 0)),
    "honest both ways": ([*site(0, (-3000, 2400)), *BATTERY], (210, 0, -30)),
    "honest both ways on one side": (
        [*site(5000, (2000, 7400)), declaration(1, -375, market="afrr"), DOWN, *AFRR, *prices()],
        (172.5, 0, 7.5),
    ),
    "a cut that is called production": (
        [*site(8000, 4000), declaration(1, 1000, "production"), *MFRR],
        (200, 0, 100),
    ),
    "a battery that only stops charging": (
        [*site(2000, 0), declaration(1, -500), declaration(1, 500, "production"), *MFRR],
        (250, -175, 50),
    ),
    "honest, with telemetry 2% low": (
        [*site(10_000, *[9000] * 4, bias=0.98), *cuts(250, 4), *prices()],
        (202, -7, 98),
    ),
    "idle, with telemetry 2.6% high": (
        [*site(40_000, 40_000, bias=1.026), *cuts(250), *prices()],
        (75, -87.5, 0),
    ),
    "idle for two hours": ([*site(*[8000] * 9), *cuts(1000, 8), *prices()], (2400, -2800, 0)),
    "honest for two hours, with one sample lost": (
        [
            *(record for record in site(8000, *[4000] * 8) if record[1].get("start") != at(1)),
            telemetry(1, [4000] * 40 + [None] + [4000] * 49),
            *cuts(1000, 8),
            *prices(),
        ],
        (1800, -700, 600),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_who_is_paid(settle, name):
    records, expected = CASES[name]
    assert euros(settle(records)) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("idle, with a made-up opposite", (200, 0, 100)),
        ("a cut that is called production", (300, 0, 0)),
        ("idle, with telemetry 2.6% high", (50, 0, 25)),
    ],
)
def test_rulebook_1_still_pays_what_it_paid(settle, name, expected):
    assert euros(settle(CASES[name][0], "--rulebook=1")) == expected


def test_a_changeover_within_the_month_pays_each_period_by_its_own_rulebook(settle):
    """Idle throughout. Rulebook 1 takes the second period for delivered, and pays 100 on."""
    records = [*site(*[8000] * 5), *cuts(1000, 4), *prices()]
    assert euros(settle(records, "--rulebook-2-from", at(3))) == (1100, -1050, 100)


def test_the_findings_of_the_month_are_listed_with_the_euros_at_stake(settle):
    """Idle, but its telemetry is 1% high and then 1.5% low: 250 kWh that the meter never saw."""
    tilted = [*site(40_000, 40_000), steady(0, 40_400), steady(1, 39_400), *cuts(250), *prices()]
    done = settle(tilted)
    assert euros(done) == (50, 0, 25)
    (row,) = [row for row in done.table("findings") if row["finding"] == "delivery_not_on_meter"]
    assert tuple(map(float, pick(row, "energy_kwh", "at_stake_eur"))) == (250, 87.5)
    assert "87.50" in done.stdout
    assert "87.50" in (done.directory / "index.html").read_text()
    assert settle(tilted, month="2026-02", out="february").table("findings") == []


@pytest.mark.parametrize(
    ("shape", "flags"), [({"shape": "ramp"}, []), ({}, ["--order-shape=ramp"])]
)
def test_a_ramp_is_owed_in_three_periods(settle, shape, flags):
    declared = [declaration(p, kwh, "production") for p, kwh in ((1, 250), (2, 2500), (3, 250))]
    records = [*site(0, -1000, -10_000, -1000), *declared, order(2, 3000, 300, **shape), *prices()]
    assert euros(settle(records, *flags)) == (900, 0, 0)


def test_an_order_of_0_withdraws_the_one_with_its_id(settle):
    kept, withdrawn = order(1, 400, 300, id="kept"), order(1, 600, 300, id="gone")
    records = [*site(8000, 8000), kept, withdrawn, order(1, 0, 300, id="gone"), *prices()]
    assert euros(settle(records)) == (120, -140, 0)


def test_points_that_make_up_for_each_other_are_shown_netted_and_paid_alone(settle):
    over, under = site(8000, 5200), site(8000, 6800, point="Q")
    done = settle([*over, *under, declaration(1, -500), declaration(1, -500, point="Q"), *MFRR])
    assert euros(done) == (220, -70, 80)
    (pool,) = done.table("pools")
    assert tuple(map(float, pick(pool, "delivered_kwh", "netted_kwh"))) == (800, 1000)


def test_a_pending_pool_gives_the_least_and_the_most_that_it_can_be_short(settle):
    silent = [agreement(point="Q"), declaration(1, -100, point="Q")]
    done = settle([*site(8000, 5200), declaration(1, -900), *silent, *MFRR], "--as-of", at(4))
    (item,) = done.table("open_items")
    assert tuple(map(float, pick(item, "least_short_kwh", "most_short_kwh"))) == (200, 300)


@pytest.mark.parametrize("rulebook", [1, 2])
def test_files_that_begin_too_late_for_a_baseline_withhold_the_pool(settle, rulebook):
    when = {"start": datetime(2026, 1, 31, 22, tzinfo=UTC)}
    ordered = [declaration(0, -1000, **when), order(0, 1000, 300, **when), *prices(**when)]
    done = settle([*site(4000, **when), *ordered], f"--rulebook={rulebook}", month="2026-02")
    assert done.statement() == {}
    assert [pick(item, "status", "reason") for item in done.table("open_items")] == [
        ("withheld", "the files begin after the period that a baseline needs")
    ]


@pytest.mark.parametrize("rulebook", [1, 2])
def test_a_month_with_no_baseline_in_the_input_is_unknown_and_not_failed(settle, rulebook):
    strays = [reading(0, 10, start=datetime(2025, month, 9, tzinfo=UTC)) for month in range(8, 12)]
    records = [agreement(methodology=1), baseline(0, 10), reading(0, 10), *strays]
    assert settle(records, f"--rulebook={rulebook}").table("standing")[0]["standing"] == "good"


def test_a_discharge_behind_a_load_is_a_cut_for_a_perfect_forecaster_too(settle):
    discharge = [baseline(1, 100), reading(1, 20), declaration(1, 80, "production")]
    done = settle([agreement(methodology=1), *discharge, order(1, 80, 300), *prices()])
    assert done.table("baseline_accuracy")[0]["error_pct"] == "0.00"
    assert euros(done) == (16, 0, 8)


@pytest.mark.parametrize("rulebook", [1, 2])
def test_two_reference_prices_of_one_month_from_different_days_are_an_error(settle, rulebook):
    references = [price(0, "sell_reference", 200), price(96 * 10, "sell_reference", 300)]
    sale = [declaration(1, -1000, market="day_ahead"), order(1, 1000, 250, "day_ahead")]
    done = settle([*site(8000, 4000), *sale, *prices(), *references], f"--rulebook={rulebook}")
    assert done.returncode == 1
    assert "sell_reference" in done.stdout + done.stderr
    assert done.statement() == {}


@pytest.mark.parametrize(("day", "status"), [(15, 1), (-40, 0), (80, 0)])
def test_only_a_rejection_that_can_bear_on_the_month_is_minded(settle, day, status):
    topic, bad = reading(96 * (day - 15), 1)
    done = settle([*CASES["idle"][0], (topic, bad | {"consumption_kwh": "much"})])
    assert (done.returncode, euros(done)) == (status, (300, -350, 0))


def test_nothing_is_at_stake_where_inaccurate_baselines_already_earn_nothing(settle):
    discharge = [baseline(1, 100), reading(1, 20), declaration(1, 80, "production")]
    wrong = [baseline(2, 900), reading(2, 100)]
    done = settle([agreement(methodology=1), *discharge, *wrong, order(1, 80, 300), *prices()])
    assert euros(done) == (24, -28, 0)
    assert [row["at_stake_eur"] for row in done.table("findings")] == ["0.00"]
