import math
import random

import pytest

from tests.support import tied_auctions
from tests.support.auctions import bid, need
from tests.support.crosszonal import hour

SHARES = [need(zone, mw, "FCR", "") for zone, mw in (("EE", 7.5), ("LV", 6.35), ("LT", 8))]
ENERGY = "zone,generation_twh,load_twh\nEE,7,8\nLV,5.8,6.9\nLT,5,11\nCE,3100,2900"


def fcr(zone, mw, price, **more):
    return bid(zone, mw, price, "FCR", "both", **more)


def outcome(done, *names):
    (row,) = done.table("fcr_auction")
    return [float(row[name]) for name in names]


def test_the_shares_add_up_and_need_no_border(crosszonal):
    """21.85 MW, as the thesis has it, takes 22 whole ones."""
    bids = [fcr("EE", 15, 5), fcr("LT", 15, 8)]
    done = crosszonal("allocate", bids=bids, demand=SHARES)
    assert outcome(done, "demand_mw", "inside_mw", "price_eur_mw_h") == [21.85, 22, 8]
    assert [row["paid_eur"] for row in done.table("payments")] == ["176.00"]


@pytest.mark.parametrize(("outside_mw", "expected"), [(50, [7, 15, 20, 3]), (10, [12, 10, 20, 20])])
def test_30_percent_stays_inside_and_then_the_prices_part(crosszonal, outside_mw, expected):
    bids = [fcr("LV", 50, 20), fcr("PL", outside_mw, 3)]
    done = crosszonal("allocate", bids=bids, demand=SHARES)
    names = "inside_mw", "outside_mw", "price_eur_mw_h", "outside_price_eur_mw_h"
    assert outcome(done, *names) == expected


@pytest.mark.parametrize(("inside_price", "reason"), [(20, "held_back"), (3, "not_needed")])
def test_a_cheaper_bid_from_outside_is_told_of_the_30_percent(crosszonal, inside_price, reason):
    bids = [fcr("LV", 7, inside_price), fcr("PL", 50, 3)]
    (row,) = crosszonal("allocate", bids=bids, demand=SHARES).table("bids_not_taken")
    assert (row["reason"], "30%" in row["detail"]) == (reason, reason == "held_back")


def test_tables_that_an_earlier_auction_left_are_named(allocate, crosszonal):
    assert "not from this auction" not in allocate([bid("LV", 5)], [need("LV", 5)]).stdout
    done = crosszonal("allocate", bids=[fcr("LV", 50, 20)], demand=SHARES)
    assert "not from this auction: hours.csv, reserves.csv, borders.csv" in done.stdout


def test_backup_is_the_last_resort_at_the_highest_accepted_price(crosszonal):
    bids = [fcr("LV", 2, 900), fcr("CE", 50, 3), fcr("EE", 4, 1, backup="yes", provider="TSO")]
    done = crosszonal("allocate", bids=bids, demand=SHARES)
    names = "inside_mw", "backup_mw", "outside_mw", "unmet_mw", "price_eur_mw_h"
    assert outcome(done, *names) == [2, 4, 15, 0.85, 900]
    assert done.table("payments")[-1]["paid_eur"] == "3600.00"
    assert "Unmet FCR: up to 0.85 MW, in 1 hour" in done.stdout


def test_beside_frr_the_yearly_energy_gives_the_demand(allocate):
    bids = [bid("EE", 5, id="frr"), fcr("LV", 50, 2, id="fcr")]
    assert allocate(bids, [need("EE", 5)], yearly_energy=ENERGY).accepted == {"frr": 5, "fcr": 22}
    without = allocate(bids, [need("EE", 5)])
    assert without.accepted == {"frr": 5}
    assert "FCR has bids and no demand" in without.stdout


def test_frr_needs_the_market(crosszonal):
    done = crosszonal("allocate", bids=[bid("EE", 5)], demand=[need("EE", 5)])
    assert done.stderr == "flexmon: a demand for FRR needs --prices, --capacities, --slopes\n"


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        ({"zone": "FI"}, "zone: 'FI' is not one of EE, LV, LT, PL, CE"),
        ({"zone": "PL", "backup": "yes"}, "zone: 'PL' is not one of EE, LV, LT"),
        ({"exclusive_group": "g"}, "exclusive_group: not for FCR"),
    ],
)
def test_a_bad_bid_costs_only_itself(crosszonal, odd, cause):
    done = crosszonal("allocate", bids=[fcr("EE", 5, 1) | odd, fcr("EE", 50, 2)], demand=SHARES)
    assert (done.returncode, outcome(done, "bids_cost_eur")) == (1, [44])
    assert cause in done.stderr


def test_small_random_auctions_equal_brute_force(crosszonal):
    chance, days, bids, demand = random.Random(3), [], [], []
    for n in range(20):
        kinds = [{"periods": range(2), "block": f"{n} {k}"} for k in range(2)]
        kinds += [{"periods": [period]} for period in (0, 0, 1, 1)]
        own = [fcr(chance.choice(["EE", "PL"]), chance.randint(1, 4), 0, **k) for k in kinds]
        own.append(fcr("LV", 2, 0, periods=[1], backup=True))
        for each in own:
            each["price_eur_mw_h"] = chance.randint(0, 3000) / 100
        wanted = [chance.randint(1, 80) / 10 for _ in range(2)]
        days.append((own, wanted))
        bids += [tied_auctions.rows_of(each, 24 + n) for each in own]
        demand += [need("LT", mw, "FCR", "", n + p / 4) for p, mw in enumerate(wanted)]
    rows = crosszonal("allocate", bids=bids, demand=demand).table("fcr_auction")
    for n, (own, wanted) in enumerate(days):
        assert rows[2 * n]["hour_start"] == f"{hour(24 + n):%Y-%m-%dT%H:%M:%SZ}"
        found = [
            sum(whole(float(row[name])) for row in rows[2 * n : 2 * n + 2])
            for name, whole in (
                ("unmet_mw", math.ceil),
                ("backup_mw", float),
                ("bids_cost_eur", float),
            )
        ]
        assert found == pytest.approx(tied_auctions.best_fcr(own, wanted), abs=0.005)
