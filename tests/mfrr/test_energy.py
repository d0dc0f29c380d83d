import pytest

from tests.support.mfrr import hour, order, price
from tests.support.records import pick

PRICES = [price(n, 40) for n in range(3)]


def priced(first, last, direction, bid, **more):
    return order(first, last, 12, direction, price_eur_mwh=bid, **more)


def lines(done):
    return [
        (float(r["energy_mwh"]), r["price_eur_mwh"] and float(r["price_eur_mwh"]), r["basis"])
        for r in done.table("energy")
    ]


def test_energy_is_power_times_time_in_each_hour(mfrr):
    done = mfrr("energy", orders=[priced(2 / 3, 2.25, "up", 50.01)], prices=PRICES)
    assert [line[0] for line in lines(done)] == [4, 12, 3]
    assert pick(done.table("energy_totals")[0], "item", "amount_eur") == ("up-regulation", "950.19")


@pytest.mark.parametrize(
    ("direction", "bids", "published", "expected"),
    [
        ("up", [50, 70], None, (12, 70, "marginal bid")),
        ("up", [10, 30], None, (12, 40, "day-ahead price")),
        ("up", [50, ""], 90, (12, 90, "published price")),
        ("down", [30, -5], None, (-12, -5, "marginal bid")),
        ("down", [45, 60], None, (-12, 40, "day-ahead price")),
        ("down", [30, ""], None, (-12, "", "an order has no bid price")),
    ],
)
def test_all_of_an_hours_orders_get_one_price(mfrr, direction, bids, published, expected):
    prices = PRICES + [price(0, published, f"mfrr_{direction}")] * bool(published)
    done = mfrr("energy", orders=[priced(0, 1, direction, bid) for bid in bids], prices=prices)
    assert lines(done) == [expected] * 2


@pytest.mark.parametrize(
    ("direction", "ordinary", "special", "paid"),
    [("up", 60, 200, 200), ("up", 60, 45, 60), ("down", 20, -30, -30), ("down", 20, 35, 20)],
)
def test_special_regulation_is_as_bid_and_sets_no_price(mfrr, direction, ordinary, special, paid):
    orders = [priced(0, 1, direction, ordinary), priced(0, 1, direction, special, special=True)]
    done = mfrr("energy", orders=orders, prices=PRICES)
    assert [line[1] for line in lines(done)] == [ordinary, paid]
    sign = 1 if direction == "up" else -1
    totals = {row["item"]: float(row["amount_eur"]) for row in done.table("energy_totals")}
    assert totals[f"special {direction}-regulation"] == sign * 12 * paid


def test_each_balance_gets_its_own_energy_even_without_a_price(mfrr):
    orders = [
        priced(5, 6, "up", 50, brp="B", side="production"),
        priced(5, 5.5, "down", 5, brp="B", side="production"),
        priced(5, 5.25, "up", 50, brp="B", side="kulutus"),
    ]
    done = mfrr("energy", orders=orders, prices=PRICES)
    balances = [(row["balance"], float(row["sold_mwh"])) for row in done.table("balances")]
    assert balances == [("consumption", 3), ("production", 6)]
    assert done.table("energy_totals") == []
    assert "withheld, and in no total (no day-ahead price): 3" in done.stdout


def test_a_published_price_needs_no_day_ahead_price_but_all_its_quarters(mfrr):
    orders = [priced(0, 1, "up", 90)]
    quarters = [price(n / 4, 150, "mfrr_up") for n in range(4)]
    assert lines(mfrr("energy", orders=orders, prices=quarters)) == [(12, 150, "published price")]
    done = mfrr("energy", orders=orders, prices=PRICES + quarters[:3])
    assert lines(done) == [(12, 90, "marginal bid")]
    assert "not used, for a missing quarter: 1" in done.stdout


def test_orders_that_are_replaced_or_repeated_are_told(mfrr):
    named = [priced(0, 1, way, bid, id="a") for way, bid in [("up", 50), ("down", 9), ("up", 60)]]
    done = mfrr("energy", orders=[*named, *[priced(1, 2, "up", 70)] * 2], prices=PRICES)
    assert [line[:2] for line in lines(done)] == [(-12, 9), (12, 60), (12, 70), (12, 70)]
    assert "same id, direction and start: 1, the first on line 2" in done.stdout
    assert "which count again: 1, the first on line 6" in done.stdout


@pytest.mark.parametrize(
    "header", ["CET,EE-DA_price,FI-DA_price", ",Estonia (EUR/MWh),Finland (EUR/MWh)", "time,EE,FI"]
)
def test_prices_with_a_column_for_each_zone(mfrr, header):
    prices = header + "".join(f"\n{hour(n).isoformat()},99,{40 + n}" for n in range(3))
    done = mfrr("energy", orders=[priced(1, 2, "up", 10)], prices=prices)
    assert lines(done) == [(12, 41, "day-ahead price")]
