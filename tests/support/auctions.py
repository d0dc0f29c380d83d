"""Small auctions of reserves, and their best outcome by trying everything."""

from functools import cache
from itertools import product as every

from tests.support.crosszonal import hour, one_hour, solve_hour

BALTIC = ["EE", "LV", "LT"]
WAYS = [("EE", "LV"), ("LV", "EE"), ("LV", "LT"), ("LT", "LV")]
PRODUCTS = [(reserve, way) for reserve in ("aFRR", "mFRR") for way in ("up", "down")]
EVEN = {"EE": 50, "LV": 50, "LT": 50}


def market(ee_lv=1000, lv_lt=1000, prices=EVEN, slope=10, flow=0):
    capacities = {
        ("EE", "LV"): ee_lv,
        ("LV", "EE"): ee_lv,
        ("LV", "LT"): lv_lt,
        ("LT", "LV"): lv_lt,
    }
    return one_hour(
        prices, {"EE": flow, "LV": -flow, "LT": 0}, capacities, dict.fromkeys(EVEN, slope)
    )


def bid(zone, mw, price=10, product="mFRR", direction="up", **more):
    about = {"zone": zone, "product": product, "direction": direction}
    return about | {"mw": mw, "price_eur_mw_h": price, **more}


def need(zone, mw, product="mFRR", direction="up", at=0):
    return {
        "hour_start": hour(24 + at),
        "zone": zone,
        "product": product,
        "direction": direction,
        "mw": mw,
    }


def random_auction(chance):
    products, flows = chance.sample(PRODUCTS, 2), [chance.randint(-3, 3) for _ in range(2)]
    bids = [
        {"zone": chance.choice(BALTIC), "product": reserve, "direction": way, "mw": mw}
        | {"min_mw": chance.randint(1, mw), "price_eur_mw_h": chance.randint(0, 3000) / 100}
        | {"backup": number == 3}
        for reserve, way in products
        for number, mw in enumerate(chance.choices([1, 2, 3], k=4))
    ]
    return {
        "prices": {zone: chance.randint(-10, 60) for zone in BALTIC},
        "positions": {"EE": flows[0], "LV": flows[1] - flows[0], "LT": -flows[1]},
        "slopes": {zone: chance.choice([0.1, 0.25, 1, 5]) for zone in BALTIC},
        "capacities": {way: chance.choice([1, 3, 3, 4, 5, 5]) for way in WAYS},
        "demand": {
            (zone, *each): chance.choice([0, 1, 1, 2, 3]) for each in products for zone in BALTIC
        },
        "bids": bids,
    }


def best_outcome(auction):
    """The stage, the unmet MW, the MW of backup, and the cost by formula 3.16."""
    for stage, share in [("normal", 5), ("scarcity", 7), ("backup", 7)]:
        limits = [auction["capacities"][way] * share // 10 for way in WAYS]
        best = min(_outcomes(auction, limits, stage == "backup"))
        if not best[0]:
            break
    return stage, *best


def _outcomes(auction, limits, has_backup):
    @cache
    def day_ahead_cost(reserved):
        left = {
            way: auction["capacities"][way] - mw for way, mw in zip(WAYS, reserved, strict=True)
        }
        alphas = {zone: 1 / slope for zone, slope in auction["slopes"].items()}
        return solve_hour(auction["prices"], auction["positions"], alphas, left)[2]

    first, second = dict.fromkeys(key[1:] for key in auction["demand"])
    together = (lambda *mw: sum(mw)) if first[1] == second[1] else max
    options = [_options(auction, each, limits, has_backup).items() for each in (first, second)]
    for (one, one_costs), (other, other_costs) in every(*options):
        reserved = tuple(map(together, one, other))
        if all(mw <= limit for mw, limit in zip(reserved, limits, strict=True)):
            unmet, backup, cost = map(sum, zip(one_costs, other_costs, strict=True))
            yield unmet, backup, cost + day_ahead_cost(reserved)


def _options(auction, wanted, limits, has_backup):
    """For each use of the four directions, the least unmet MW, backup and cost of one product."""
    bids = [b for b in auction["bids"] if (b["product"], b["direction"]) == wanted]
    bids = [bid for bid in bids if has_backup or not bid["backup"]]
    found = {}
    for accepted in every(*([0, *range(bid["min_mw"], bid["mw"] + 1)] for bid in bids)):
        taken = list(zip(bids, accepted, strict=True))
        ee, lv, lt = (sum(mw for bid, mw in taken if bid["zone"] == zone) for zone in BALTIC)
        backup = sum(mw for bid, mw in taken if bid["backup"])
        cost = sum(mw * bid["price_eur_mw_h"] for bid, mw in taken if not bid["backup"])
        for use in every(*(range(limit + 1) for limit in limits)):
            # Down-regulation is provided against the way that its energy goes.
            ee_lv, lv_ee, lv_lt, lt_lv = (
                use if wanted[1] == "up" else (use[n ^ 1] for n in range(4))
            )
            if ee_lv <= ee and lt_lv <= lt and lv_ee <= lv + lt_lv and lv_lt <= lv + ee_lv:
                has = zip(BALTIC, (ee + lv_ee, lv + ee_lv + lt_lv, lt + lv_lt), strict=True)
                unmet = sum(max(auction["demand"][zone, *wanted] - mw, 0) for zone, mw in has)
                found[use] = min(found.get(use, (unmet, backup, cost)), (unmet, backup, cost))
    return found
