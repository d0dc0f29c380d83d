"""Small days with every kind of bid, and their best outcome by trying everything.

A bid is a row of the file, with the numbers of its quarter hours in `periods`.
"""

import math
import re
from functools import cache
from itertools import product as every

from tests.support.crosszonal import hour, solve_hour

PERIODS = range(4)
ZONES = ["EE", "LV"]
WAYS = [("EE", "LV"), ("LV", "EE")]
PRODUCTS = [("aFRR", "up"), ("mFRR", "up"), ("mFRR", "down")]


def random_day(chance, name):
    def bid(id, product=None, periods=PERIODS, **more):
        reserve, way = product or chance.choice(PRODUCTS)
        about = {"id": id, "zone": chance.choice(ZONES), "product": reserve, "direction": way}
        size = {"mw": chance.randint(1, 3), "price_eur_mw_h": chance.randint(0, 3000) / 100}
        return about | size | {"periods": periods, "provider": "A"} | more

    first, curve = chance.randint(0, 2), chance.choice(PRODUCTS)
    block = {"periods": range(first, chance.randint(first + 2, 4)), "block": name}
    group = {"exclusive_group": "curve"}
    limits = {"max_run_minutes": chance.choice([15, 30, 45]), "unit_id": "plant"}
    limits["min_rest_minutes"] = chance.choice([0, 15, 30])
    bids = [
        bid("block", curve, **block, **chance.choice([{}, group])),
        bid("low", curve, **group),
        bid("high", curve, **group, **chance.choice([{}, limits])),
        bid("up", PRODUCTS[0], periods=range(chance.randint(0, 2), 4), linked_to="down"),
        bid("down", PRODUCTS[2], **chance.choice([{}, limits])),
        bid("plant", **limits, mw=3, min_mw=chance.randint(1, 3)),
        bid("rival", provider="B", **group, mw=2),
        bid("backup", PRODUCTS[1], mw=2, backup=True),
    ]
    wanted = [(zone, "FRR", "up") for zone in ZONES] + [(chance.choice(ZONES), "FRR", "down")]
    wanted += [(chance.choice(ZONES), "aFRR", "up"), ("Baltics", "aFRR", "up")]
    flow = chance.randint(-3, 3)
    return {
        "prices": {zone: chance.randint(-10, 60) for zone in ZONES},
        "positions": {"EE": flow, "LV": -flow},
        "capacities": {way: chance.choice([3, 3, 4]) for way in WAYS},
        "demand": [
            {key: chance.choice([0, 0, 1] if key[1] == "aFRR" else [0, 1, 1, 2]) for key in wanted}
            for _ in PERIODS
        ],
        "bids": bids,
    }


def rows_of(bid, first_hour):
    periods = bid["periods"]
    span = {"hour_start": hour(first_hour + periods[0] / 4), "minutes": 15 * len(periods)}
    return {name: value for name, value in bid.items() if name != "periods"} | span


def best_day(day, alpha):
    """The unmet MW, the MW of backup, the scarce periods, and the cost in EUR."""

    @cache
    def day_ahead_cost(reserved):
        left = {way: day["capacities"][way] - mw for way, mw in zip(WAYS, reserved, strict=True)}
        return solve_hour(day["prices"], day["positions"], dict.fromkeys(ZONES, alpha), left)[2]

    @cache
    def best_sharing(period, sold, has_backup):
        return min(_sharings(day, period, sold, has_backup, day_ahead_cost))

    by_period = []
    for period in PERIODS:
        best = {}
        for accepted in every(*(_sizes(bid, period) for bid in day["bids"])):
            taken = [(bid, mw) for bid, mw in zip(day["bids"], accepted, strict=True) if mw]
            if is_allowed_at_once(day["bids"], period, taken):
                sold = tuple(_sold(taken, zone, each) for each in PRODUCTS for zone in ZONES)
                backup = sum(mw for bid, mw in taken if bid.get("backup"))
                cost = sum(mw * bid["price_eur_mw_h"] for bid, mw in taken if not bid.get("backup"))
                unmet, is_scarce, day_ahead = best_sharing(period, sold, backup > 0)
                # Only these two bear on another period.
                state = tuple(any(name in bid for bid, _ in taken) for name in ("block", "unit_id"))
                score = unmet, backup, is_scarce, (cost + day_ahead) / 4
                best[state] = min(best.get(state, score), score)
        by_period.append(best.items())
    return min(
        tuple(map(sum, zip(*(score for _, score in choice), strict=True)))
        for choice in every(*by_period)
        if is_allowed_in_turn(day["bids"], *zip(*(state for state, _ in choice), strict=True))
    )


def is_allowed_at_once(bids, period, taken):
    mw = {bid["id"]: mw for bid, mw in taken}
    groups = [bid["provider"] for bid, _ in taken if "exclusive_group" in bid]
    linked = [bid for bid in bids if bid["id"] in ("up", "down")]
    is_link_kept = period not in linked[0]["periods"] or [mw.get(b["id"], 0) for b in linked] in (
        [0, 0],
        [bid["mw"] for bid in linked],
    )
    fits = all(mw in _sizes(bid, period) for bid, mw in taken)
    return fits and is_link_kept and len(groups) == len(set(groups))


def is_allowed_in_turn(bids, has_block, is_on):
    limits = next(bid for bid in bids if "unit_id" in bid)
    pattern = "".join("x" if on else "." for on in is_on)
    return (
        len({has_block[period] for period in bids[0]["periods"]}) == 1
        and all(15 * len(run) <= limits["max_run_minutes"] for run in re.findall("x+", pattern))
        and all(
            15 * len(rest) >= limits["min_rest_minutes"]
            for rest in re.findall(r"\.+", pattern.strip("."))
        )
    )


def _sizes(bid, period):
    if period not in bid["periods"]:
        return [0]
    return [0, *range(bid["mw"] if "block" in bid else bid.get("min_mw", 1), bid["mw"] + 1)]


def _sold(taken, zone, product):
    return sum(
        mw for b, mw in taken if (b["zone"], b["product"], b["direction"]) == (zone, *product)
    )


def _sharings(day, period, sold, has_backup, day_ahead_cost):
    """Each zone may share what it has itself with the other, and keeps it too."""
    for shared in every(*(range(min(mw, 2) + 1) for mw in sold)):
        a_ee, a_lv, m_ee, m_lv, down_ee, down_lv = shared
        reserved = max(a_ee + m_ee, down_lv), max(a_lv + m_lv, down_ee)
        shares = [10 * mw / day["capacities"][way] for way, mw in zip(WAYS, reserved, strict=True)]
        if max(shares) <= 7:
            has = {("Baltics", "aFRR", "up"): sold[0] + sold[1]}
            for n, zone in enumerate(ZONES):
                afrr, mfrr, down = (sold[2 * p + n] + shared[2 * p + 1 - n] for p in range(3))
                has[zone, "aFRR", "up"], has[zone, "FRR", "up"] = afrr, afrr + mfrr
                has[zone, "FRR", "down"] = down
            unmet = sum(max(mw - has[key], 0) for key, mw in day["demand"][period].items())
            yield unmet, bool(unmet or has_backup or max(shares) > 5), day_ahead_cost(reserved)


def best_fcr(bids, demands):
    """The unmet MW, the MW of backup and the cost in EUR. A bid is a block or one period."""
    scores = []
    for accepted in every(*(_sizes(bid, bid["periods"][0]) for bid in bids)):
        taken = list(zip(bids, accepted, strict=True))
        unmet = 0
        for period, demand in enumerate(demands):
            now = [(bid, mw) for bid, mw in taken if period in bid["periods"]]
            inside = sum(mw for bid, mw in now if bid["zone"] != "PL")
            lacks = demand - sum(mw for _, mw in now), 3 * demand / 10 - inside
            unmet += math.ceil(max(*lacks, 0))
        backup = sum(mw for bid, mw in taken if bid.get("backup"))
        paid = [(bid, mw) for bid, mw in taken if not bid.get("backup")]
        cost = sum(mw * bid["price_eur_mw_h"] * len(bid["periods"]) / 4 for bid, mw in paid)
        scores.append((unmet, backup, cost))
    return min(scores)
