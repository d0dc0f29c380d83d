"""A day's capacity auction at the Baltics' size, with every kind of bid."""

import csv
import math
import random
from collections import Counter

from tests.support import crosszonal as build
from tests.support.auctions import BALTIC, PRODUCTS
from tests.support.commands import write_table

BIDS = 2000


def _bids(chance, lengths):
    """About half are plain. Longer bids are smaller, so that the supply stays much the same."""
    bids = []
    while len(bids) < BIDS:
        quarters, number = chance.choice(lengths), len(bids)
        start = 24 + chance.randrange(0, 96, quarters) / 4
        reserve, way = chance.choice(PRODUCTS)
        one = {"id": f"b{number}", "provider": f"P{number % 20}", "zone": chance.choice(BALTIC)}
        one |= {"hour_start": build.hour(start), "minutes": 15 * quarters, "direction": way}
        one |= {"product": reserve, "mw": chance.randint(1, 500 * len(lengths) // sum(lengths) + 5)}
        one["price_eur_mw_h"] = round(chance.uniform(1, 60 if reserve == "aFRR" else 30), 2)
        other = one | {"id": f"b{number + 1}"}
        match chance.choice(["plain"] * 5 + ["whole", "block", "link", "curve", "unit", "fcr"]):
            case "plain":
                bids.append(one)
            case "whole":
                bids.append(one | {"divisible": "no"})
            case "block":
                bids.append(one | {"block": one["id"]})
            case "link":
                opposite = {"direction": "up" if way == "down" else "down", "linked_to": one["id"]}
                bids += [one, other | opposite]
            case "curve":
                more = {"mw": 2 * one["mw"], "price_eur_mw_h": one["price_eur_mw_h"] + 3}
                bids += [each | {"exclusive_group": number} for each in (one, other | more)]
            case "unit":
                bids.append(one | {"max_run_minutes": 120, "min_rest_minutes": 60})
            case "fcr":
                block = {"block": one["id"]} if number % 2 else {}
                bids.append(
                    one | {"product": "FCR", "direction": "both", "mw": 1 + number % 5} | block
                )
    return bids[:BIDS]


def _demand():
    for quarter in range(96):
        swing, when = 1 + math.sin(quarter / 8) / 10, {"hour_start": build.hour(24 + quarter / 4)}
        needs = [("Baltics", "FCR", "both", 21.85)]
        for way in ("up", "down"):
            needs.append(("Baltics", "aFRR", way, round(120 * swing)))
            for zone, mw in zip(BALTIC, (650, 440, 700), strict=True):
                needs += [(zone, "FRR", way, round(mw * swing)), (zone, "aFRR", way, 40)]
        yield from (
            when | dict(zip(("zone", "product", "direction", "mw"), need, strict=True))
            for need in needs
        )


async def auction(new_topics, _runs):
    """`crosszonal allocate` on a day of 96 periods and 2,000 bids, from start to exit"""
    topics = new_topics()
    topics.directory.mkdir()
    for name, lengths in (
        ("15 minutes to 4 hours", (1, 4, 16, 16)),
        ("1 to 24 hours", (4, 16, 96)),
    ):
        tables = build.simulated_market(2) | {"slopes": build.slope_rows()}
        for row in tables["capacities"]:
            row |= {way: 600 + mw for way, mw in row.items() if ">" in way}
        tables |= {"bids": _bids(random.Random(1), lengths), "demand": list(_demand())}
        flags = [
            f"--{flag.replace('_', '-')}={write_table(topics.directory / flag, rows)}"
            for flag, rows in tables.items()
        ]
        seconds, megabytes = topics.run_command("crosszonal", "allocate", *flags)
        solver, hours = (_rows(topics.directory / "out", name) for name in ("solver", "hours"))
        assert len(hours) == 96
        gap = sum(float(row["gap_eur"]) for row in solver)
        cost = sum(float(row["bids_cost_eur"]) for row in hours)
        print(
            f"  bids of {name}: {seconds:.0f} s in {megabytes:,.0f} MB; a gap of {gap:,.2f} EUR "
            f"in {cost:,.0f}; {dict(Counter(row['status'] for row in solver))}; "
            f"{dict(Counter(row['stage'] for row in hours))}",
            flush=True,
        )


def _rows(directory, name):
    with (directory / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))
