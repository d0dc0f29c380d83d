import random
import sys
from collections import defaultdict

import pytest

from tests.support.auctions import EVEN, best_outcome, bid, market, need, random_auction
from tests.support.crosszonal import hour


def test_figure_3_2_reserves_350_mw_and_allocates_1050(allocate):
    ups, downs = {"aFRR": 50, "mFRR": 100}, {"aFRR": 200, "mFRR": 150}
    bids = [bid("EE", mw, 1, p) for p, mw in ups.items()]
    bids += [bid("LV", mw, 1, p, "down") for p, mw in downs.items()]
    demand = [need("LV", mw, p) for p, mw in ups.items()]
    demand += [need("EE", mw, p, "down") for p, mw in downs.items()]
    border = allocate(bids, demand, market(1200, flow=700)).borders["EELV"]
    assert [float(border[f"{n}_mw"]) for n in ("reserved", "day_ahead", "allocated")] == [
        350,
        700,
        1050,
    ]


def test_formulas_2_2_to_2_4_give_the_shares_of_fcr(allocate):
    energy = "zone,generation_twh,load_twh\nEE,7,8\nLV,5.8,6.9\nLT,5,11\n"
    done = allocate([bid("EE", 5)], [need("EE", 5)], yearly_energy=energy + "CE,3100,2900")
    assert {r["zone"]: float(r["fcr_mw"]) for r in done.table("fcr")} == {
        "EE": 7.5,
        "LV": 6.35,
        "LT": 8,
    }
    assert (
        "needs a row for CE"
        in allocate([bid("EE", 5)], [need("EE", 5)], yearly_energy=energy).stderr
    )


@pytest.mark.parametrize(
    ("mw", "stage", "imported", "backup", "unmet"),
    [(50, "normal", 50, 0, 0), (51, "scarcity", 51, 0, 0), (70, "scarcity", 70, 0, 0),
     (80, "backup", 70, 10, 0), (95.5, "backup", 70, 20, 5.5)],
)  # fmt: skip
def test_half_the_border_then_70_percent_then_backup(allocate, mw, stage, imported, backup, unmet):
    done = allocate(
        [bid("LV", 200, 7), bid("EE", 20, 999, backup="yes")], [need("EE", mw)], market(100)
    )
    found = [done.by_zone(f"{name}_mw")["EE"] for name in ("imported", "backup", "unmet")]
    assert (done.stage, found) == (stage, [imported, backup, unmet])
    assert {row["price_eur_mw_h"] for row in done.table("accepted_bids")} == {"7.000"}
    assert ("Unmet in EE: mFRR up, up to 5.5 MW, in 1 hour" in done.stdout) == bool(unmet)


@pytest.mark.parametrize(
    ("big", "accepted"),
    [({}, {"big": 30}), ({"divisible": "no"}, {"small": 30}), ({"min_mw": 40}, {"big": 40})],
)
def test_divisible_indivisible_and_partly_divisible(allocate, big, accepted):
    bids = [bid("EE", 100, 5, id="big", **big), bid("EE", 30, 9, id="small")]
    assert allocate(bids, [need("EE", 30)]).accepted == accepted


def test_one_bid_serves_every_zone_and_none_is_sent_back(allocate):
    done = allocate([bid("EE", 30, id="only")], [need(zone, 40) for zone in EVEN])
    assert done.accepted == {"only": 30}
    assert done.by_zone("unmet_mw") == {"EE": 10, "LV": 10, "LT": 10}


def test_reserves_take_capacity_while_they_save_more_than_the_spread(allocate):
    """A MW taken widens the spread of 10 by 0.2, and saves 20. So 50 MW are worth taking."""
    on = market(400, 0, {"EE": 40, "LV": 50, "LT": 50}, flow=400)
    done = allocate(
        [bid("EE", 200, 5, id="far"), bid("LV", 200, 25, id="near")], [need("LV", 150)], on
    )
    assert done.accepted == {"far": 50, "near": 100}
    assert done.by_zone("price_eur_mw_h") == {"EE": 5, "LV": 25}
    assert [float(r["price_eur_mwh"]) for r in done.table("day_ahead")] == [35, 55, 50]
    (totals,) = done.table("hours")
    assert (float(totals["day_ahead_cost_eur"]), float(totals["bids_cost_eur"])) == (750, 2750)


@pytest.mark.parametrize(
    ("lv_lt", "prices"), [(1000, {"EE": 8, "LV": 8, "LT": 8}), (40, {"EE": 4, "LV": 4, "LT": 8})]
)
def test_one_price_but_behind_a_congested_border(allocate, lv_lt, prices):
    bids, demand = (
        [bid("EE", 50, 4), bid("LT", 50, 8)],
        [need("EE", 0), need("LV", 10), need("LT", 60)],
    )
    assert allocate(bids, demand, market(lv_lt=lv_lt)).by_zone("price_eur_mw_h") == prices


def test_an_importing_zone_is_never_cheaper_than_its_source(allocate):
    done = allocate([bid("EE", 50, 9), bid("LV", 10, 2)], [need("LV", 30)], market(40))
    assert done.by_zone("price_eur_mw_h") == {"EE": 9, "LV": 9}


def test_small_random_auctions_equal_brute_force(crosszonal):
    chance, tables = random.Random(8), defaultdict(list)
    auctions = [random_auction(chance) for _ in range(24)]
    for n, auction in enumerate(auctions):
        now, before = {"hour_start": hour(24 + n)}, {"hour_start": hour(n)}
        tables["prices"].append(before | auction["prices"])
        tables["net_positions"].append(before | auction["positions"])
        tables["capacities"].append(
            now | {">".join(w): mw for w, mw in auction["capacities"].items()}
        )
        tables["slopes"] += [
            {"zone": z, "hour_cet": n, "slope": s} for z, s in auction["slopes"].items()
        ]
        tables["demand"] += [
            need(z, mw, p, way) | now for (z, p, way), mw in auction["demand"].items()
        ]
        tables["bids"] += [now | each for each in auction["bids"]]
    done = crosszonal("allocate", **tables)
    for auction, totals in zip(auctions, done.table("hours"), strict=True):
        own = [row for row in done.table("reserves") if row["hour_start"] == totals["hour_start"]]
        found = [sum(float(row[name]) for row in own) for name in ("unmet_mw", "backup_mw")]
        cost = float(totals["day_ahead_cost_eur"]) + float(totals["bids_cost_eur"])
        assert (totals["stage"], *found, cost) == pytest.approx(best_outcome(auction), abs=0.005)
    assert {row["stage"] for row in done.table("hours")} == {"normal", "scarcity", "backup"}


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        ({"mw": 7.5}, "mw: a bid is whole MW"),
        ({"price_eur_mw_h": -1}, "price_eur_mw_h: negative"),
        ({"price_eur_mw_h": ""}, "price_eur_mw_h: missing"),
        ({"zone": "FI"}, "zone: 'FI' is not one of EE, LV, LT"),
        ({"product": "FRR"}, "product: 'FRR' is not one of aFRR, mFRR, FCR"),
        ({"product": "FCR"}, "direction: FCR goes both ways"),
        ({"direction": "both"}, "direction: 'both' is neither up nor down"),
        ({"minutes": 20}, "minutes: not a multiple of 15"),
        ({"max_run_minutes": 0}, "max_run_minutes: 0; leave it empty"),
        ({"min_rest_minutes": -15}, "min_rest_minutes: not a multiple of 15"),
        ({"min_mw": 11}, "min_mw: not whole MW, up to the bid's"),
        ({"min_mw": 5, "divisible": "no"}, "less than all of an indivisible bid"),
        ({"hour_start": hour(24.1)}, "hour_start: not on a quarter hour"),
    ],
)
def test_a_bad_bid_costs_only_itself(allocate, odd, cause):
    good = bid("EE", 10, 5, id="=1+1", hour_start=hour(24))
    done = allocate([good | {"id": "odd", "price_eur_mw_h": 1} | odd, good], [need("EE", 10)])
    assert (done.returncode, done.accepted) == (1, {"'=1+1": 10})
    assert "bids.input:2: " in done.stderr
    assert cause in done.stderr


def test_with_no_bid_at_all_the_demand_is_unmet(allocate):
    done = allocate("zone,product,direction,mw,price_eur_mw_h\n", [need("LT", 10)])
    assert (done.returncode, done.accepted, done.by_zone("unmet_mw")) == (0, {}, {"LT": 10})


def test_without_the_solver(allocate, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    done = allocate([bid("EE", 5)], [need("EE", 5)])
    assert done.stderr == 'flexmon: this needs pyscipopt: pip install ".[crosszonal]"\n'


def test_rows_that_are_replaced_are_told(allocate):
    bids = [bid("EE", mw, id="plant") for mw in (90, 30)]
    done = allocate(bids, [need("EE", 10), need("EE", 60)])
    assert done.accepted == {"plant": 30}
    assert done.stdout.count("rows replaced by a later one") == 2
