"""Quarter hours, and demand as total FRR with minima of aFRR."""

import pytest

from tests.support.auctions import bid, market, need
from tests.support.crosszonal import hour

QUARTERS = [need("LV", mw, at=n / 4) for n, mw in enumerate([40, 40, 40, 120])]


def column(done, table, name):
    return [float(row[name]) for row in done.table(table)]


@pytest.mark.parametrize(
    "bids",
    [
        [bid("LV", 100, 4)],
        [bid("LV", 100, 4, hour_start=hour(24 + n / 4)) for n in range(4)],
        [bid("LV", 100, 4, hour_start=hour(24), minutes=60)],
        [bid("LV", 100, 4, hour_start=hour(24))],
    ],
)
def test_each_quarter_hour_buys_its_own_demand(allocate, bids):
    done = allocate(bids, QUARTERS)
    assert done.returncode == 0
    assert column(done, "reserves", "accepted_mw") == [40, 40, 40, 100]
    assert column(done, "reserves", "unmet_mw") == [0, 0, 0, 20]
    assert column(done, "hours", "bids_cost_eur") == [40, 40, 40, 100]
    assert column(done, "payments", "paid_eur") == [220]
    assert "up to 20 MW, in 1 quarter hour" in done.stdout
    is_guessed = len(bids) == 1 and "hour_start" in bids[0] and "minutes" not in bids[0]
    assert ("rows taken to last an hour" in done.stdout) == is_guessed


def test_minutes_say_that_a_row_on_the_hour_is_one_quarter(allocate):
    done = allocate([bid("LV", 100, 4, hour_start=hour(24), minutes=15)], QUARTERS)
    assert column(done, "reserves", "accepted_mw") == [40, 0, 0, 0]


def test_hourly_demand_stands_in_each_quarter_of_quarterly_bids(allocate):
    bids = [bid("LV", 100, 4 + n, hour_start=hour(24 + n / 4)) for n in range(4)]
    done = allocate(bids, [need("LV", 10)])
    assert column(done, "reserves", "price_eur_mw_h") == [4, 5, 6, 7]
    assert column(done, "payments", "paid_eur") == [55]


def test_a_quarter_hour_has_its_own_capacity_and_reference_price(allocate):
    on = market()
    on["capacities"] = [
        {"hour_start": hour(24 + n / 4), "EE>LV": mw, "LV>EE": 500}
        for n, mw in enumerate([200, 200, 20, 200])
    ]
    on["prices"] = [{"hour_start": hour(n / 4), "EE": 50 + n, "LV": 50 + n} for n in range(4)]
    done = allocate([bid("EE", 100)], [need("LV", 30, at=n / 4) for n in range(4)], on)
    assert column(done, "reserves", "imported_mw")[1::2] == [30, 30, 14, 30]
    assert column(done, "day_ahead", "price_eur_mwh")[::2] == [50, 51, 52, 53]


def test_a_quarter_hour_with_no_price_is_skipped_alone(allocate):
    on = market(lv_lt=0)
    on["prices"] = [{"hour_start": hour(n / 4), "EE": 5, "LV": 5, "LT": 5} for n in (0, 1, 3)]
    done = allocate([bid("LV", 200)], QUARTERS, on)
    assert column(done, "reserves", "accepted_mw") == [40, 40, 120]
    assert [row["hour_start"][-6:] for row in done.table("skipped_hours")] == ["30:00Z"]


def test_afrr_meets_total_frr_but_not_a_demand_for_mfrr(allocate):
    bids = [bid("LV", 100, 4, "aFRR", id="fast")]
    assert allocate(bids, [need("LV", 80, "FRR")]).accepted == {"fast": 80}
    apart = allocate(bids, [need("LV", 80)])
    assert (apart.by_zone("unmet_mw"), apart.left) == ({"LV": 80}, {"fast": "no_demand"})
    assert "A demand for the product FRR takes either" in apart.stdout


def test_the_minimum_of_afrr_counts_towards_the_total(allocate):
    bids = [bid("LV", 100, 20, "aFRR", id="fast"), bid("LV", 100, 4, id="slow")]
    done = allocate(bids, [need("LV", 80, "FRR"), need("LV", 30, "aFRR")])
    assert done.accepted == {"fast": 30, "slow": 50}
    assert column(done, "payments", "paid_eur") == [600, 200]


def test_the_baltic_minimum_counts_a_shared_mw_once(allocate):
    bids = [bid("EE", 40, 5, "aFRR", id="ee"), bid("LT", 40, 9, "aFRR", id="lt")]
    zones = [need(zone, 30, "aFRR") for zone in ("EE", "LV", "LT")]
    assert allocate(bids, zones).accepted == {"ee": 30}
    done = allocate(bids, [*zones, need("baltics", 50, "aFRR")])
    assert done.accepted == {"ee": 40, "lt": 10}
    assert done.by_zone("accepted_mw")["Baltics"] == 50
    short = allocate(bids, [need("Baltics", 90, "aFRR")])
    assert "Unmet in Baltics: aFRR up, up to 10 MW" in short.stdout


def test_backup_is_paid_the_highest_price_of_what_meets_the_same_demand(allocate):
    bids = [bid("LV", 10, 7, "aFRR"), bid("LV", 50, "", backup="yes", provider="TSO")]
    done = allocate(bids, [need("LV", 30, "FRR")])
    assert [(r["provider"], r["paid_eur"]) for r in done.table("payments")] == [
        ("", "70.00"),
        ("TSO", "140.00"),
    ]
