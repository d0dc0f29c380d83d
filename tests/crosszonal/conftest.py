from functools import partial

import pytest

from tests.support.auctions import market


@pytest.fixture
def crosszonal(on_tables):
    return partial(on_tables, "crosszonal")


@pytest.fixture
def allocate(crosszonal):
    def run(bids, demand, on=None, *flags, **more):
        done = crosszonal("allocate", *flags, bids=bids, demand=demand, **(on or market()), **more)
        if done.returncode < 2:
            done.stage = done.table("hours")[0]["stage"]
            done.borders = {row["from"] + row["to"]: row for row in done.table("borders")}
            done.by_zone = lambda name: {
                r["zone"]: float(r[name] or "nan") for r in done.table("reserves")
            }
            done.accepted = {r["id"]: float(r["accepted_mw"]) for r in done.table("accepted_bids")}
            done.left = {r["id"]: r["reason"] for r in done.table("bids_not_taken")}
        return done

    return run
