"""Blocks, links, exclusive groups and units: what is chosen, paid, explained and refused."""

import random
from collections import Counter, defaultdict
from decimal import Decimal

import pytest

from tests.support import tied_auctions
from tests.support.auctions import bid, market, need
from tests.support.commands import write_table
from tests.support.crosszonal import hour


def at(quarter, minutes=15):
    return {"hour_start": hour(24 + quarter / 4), "minutes": minutes}


def quarters(*mw, **more):
    return [need("LV", each, **more) | at(n) for n, each in enumerate(mw)]


def sold(done, id):
    """The numbers of the quarter hours in which a bid was accepted."""
    times = [row["hour_start"] for row in done.table("accepted_bids") if row["id"] == id]
    return [int(time[14:16]) // 15 for time in times]


def prices(done):
    return [float(row["price_eur_mw_h"]) for row in done.table("reserves")]


def test_one_bid_of_an_exclusive_group(allocate):
    group = {"exclusive_group": "unit-1"}
    bids = [bid("LV", 40, 4, id="a", **group), bid("LV", 40, 5, id="b", **group)]
    done = allocate([*bids, bid("LV", 100, 20, id="c")], [need("LV", 80)])
    assert (done.accepted, done.left) == ({"a": 40, "c": 40}, {"b": "excluded", "c": "not_needed"})


def test_a_rival_cannot_exclude_link_or_replace_by_using_a_name(allocate):
    own = bid("LV", 40, 5, id="a", exclusive_group="g", provider="A")
    rival = own | {"provider": "B", "price_eur_mw_h": 4}
    hanger_on = bid("LV", 40, 999, id="h", linked_to="a", provider="C")
    done = allocate([own, rival, hanger_on], [need("LV", 80)])
    assert [(r["provider"], r["paid_eur"]) for r in done.table("payments")] == [
        ("A", "200.00"),
        ("B", "200.00"),
    ]
    assert "its provider has no such bid" in done.stderr


@pytest.mark.parametrize(("down_price", "is_taken"), [(10, True), (12, False)])
def test_linked_bids_are_taken_together_or_not_at_all(allocate, down_price, is_taken):
    """Up saves 60 EUR, and down costs 50 or 70 more."""
    bids = [
        bid("LV", 10, 4, id="up", linked_to="down"),
        bid("LV", 10, down_price, direction="down", id="down"),
        bid("LV", 10, 10, id="other up"),
        bid("LV", 10, 5, direction="down", id="other down"),
    ]
    done = allocate(bids, [need("LV", 10), need("LV", 10, direction="down")])
    assert set(done.accepted) == ({"up", "down"} if is_taken else {"other up", "other down"})
    assert is_taken or done.left == {"up": "linked", "down": "linked"}


@pytest.mark.parametrize(("last", "is_taken"), [(10, True), (0, False)])
@pytest.mark.parametrize("spans", [[at(0, 60)], [at(n) for n in range(4)]])
def test_a_block_is_all_or_nothing(allocate, spans, last, is_taken):
    block = [bid("LV", 10, 8, id="block", block="b", **span) for span in spans]
    done = allocate([*block, bid("LV", 10, 10, id="free", **at(0, 60))], quarters(10, 10, 10, last))
    assert sold(done, "block") == [0, 1, 2, 3] * is_taken
    assert is_taken or done.left["block"] == "block"


@pytest.mark.parametrize(
    ("others", "expected"),
    [([2, 2, 2, 50], [2, 2, 2, 50]), ([2, 5, 3, 20], [6.67, 6.67, 6.67, 20]), ([1] * 4, [10] * 4)],
)
def test_a_block_lifts_the_lowest_prices_only_until_it_is_covered(allocate, others, expected):
    """It asks 10 in each of four periods, so their prices must add up to 40."""
    bids = [bid("LV", 5, price, provider="B", **at(n)) for n, price in enumerate(others)]
    done = allocate(
        [*bids, bid("LV", 8, 10, block="b", provider="A", **at(0, 60))], quarters(*[13] * 4)
    )
    assert prices(done) == expected
    paid = [float(row["paid_eur"]) for row in done.table("payments")]
    assert paid == pytest.approx([sum(expected) * mw / 4 for mw in (8, 5)], abs=0.005)


def test_a_block_that_stands_alone_in_a_period_sets_its_price(allocate):
    bids = [bid("LV", 10, 4, block="b", **at(0, 30)), bid("LV", 10, 50, **at(1))]
    assert prices(allocate(bids, quarters(10, 20))) == [4, 50]


def test_a_blocks_price_reaches_the_zone_that_it_is_shared_with(allocate):
    bids = [bid("EE", 8, 10, block="b", **at(0, 30)), bid("LV", 5, 1, **at(0, 30))]
    assert prices(allocate(bids, quarters(13, 13))) == [10] * 4


def test_a_block_that_reaches_past_the_demand_is_not_auctioned(allocate):
    bids = [
        bid("LV", 10, 1, id="long", block="b", **at(0, 45)),
        bid("LV", 10, 9, id="free", **at(0, 30)),
    ]
    assert allocate(bids, quarters(10, 10)).left == {"long": "not_auctioned"}


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"max_run_minutes": 30}, [0, 1, 3]),
        ({"max_run_minutes": 30, "min_rest_minutes": 30}, [0, 1]),
        ({"max_run_minutes": 15, "min_rest_minutes": 30}, [0, 3]),
    ],
)
def test_the_longest_run_and_the_least_rest(allocate, limits, expected):
    others = [bid("LV", 10, price, **at(n)) for n, price in enumerate([50, 40, 20, 30])]
    done = allocate(
        [bid("LV", 10, 1, id="battery", **limits, **at(0, 60)), *others], quarters(*[10] * 4)
    )
    assert (sold(done, "battery"), done.left["battery"]) == (expected, "run_or_rest")


def test_the_reasons_for_plain_bids(allocate):
    bids = [
        bid("LV", 30, 5, id="taken"),
        bid("LV", 30, 6, id="dear"),
        bid("LV", 500, 4, id="huge", divisible="no"),
        bid("EE", 30, 1, id="far"),
        bid("LV", 30, "", id="backup", backup="yes"),
    ]
    done = allocate(bids, [need("LV", 30)], market(0))
    assert done.left == {
        "dear": "too_dear",
        "huge": "indivisible",
        "far": "held_back",
        "backup": "backup",
    }


@pytest.mark.parametrize(
    ("ee_lv", "more", "expected"),
    [
        (40, [bid("LV", 50, 20)], "the price in LV is 20, but a border is at its limit"),
        (40, [], "LV is short of bids, but a border can share no more"),
        (40, [bid("LV", 50, "", backup="yes")], "LV is short of bids"),
        (1000, [bid("LV", 50, 20)], "the demand that it can reach is met"),
    ],
)
def test_a_cheap_bid_is_told_of_the_border_that_holds_it_back(allocate, ee_lv, more, expected):
    """A border of 40 MW shares 20, or 28 in scarcity, of the 50 that LV needs."""
    done = allocate([bid("EE", 100, 4, id="cheap"), *more], [need("LV", 50)], market(ee_lv))
    (row,) = [row for row in done.table("bids_not_taken") if row["id"] == "cheap"]
    assert row["reason"] == ("held_back" if ee_lv == 40 else "not_needed")
    assert row["detail"].startswith(expected)


def test_a_bid_that_no_auction_wants_is_still_listed(allocate):
    bids = [
        bid("LV", 10, id="taken") | {"hour_start": hour(24)},
        bid("LV", 10, id="next day") | {"hour_start": hour(48)},
    ]
    assert allocate(bids, [need("LV", 10)]).left == {"next day": "not_auctioned"}
    assert allocate(bids, [need("LV", 10)], None, f"--last-day={hour(36):%Y-%m-%d}").left == {}
    standing = [bid("LV", 10), bid("LV", 10, 5, "FCR", "both", id="fcr")]
    assert allocate(standing, [need("LV", 10)]).left == {"fcr": "not_auctioned"}


def test_out_of_time_the_outcome_keeps_the_rules_and_says_so(crosszonal):
    chance = random.Random(1)
    limits = {"max_run_minutes": 30, "min_rest_minutes": 30, "divisible": "no"}
    bids = [bid("LV", chance.randint(5, 40), n, id=n, **limits) for n in range(40)]
    demand = quarters(200, 150, 250, 100)
    done = crosszonal("allocate", "--solver-seconds=0", bids=bids, demand=demand, **market())
    assert done.returncode == 0
    assert "The solver ran out of time" in done.stdout
    assert done.table("solver")[0]["status"] != "best"
    allowed = [[], [0], [1], [2], [3], [0, 1], [1, 2], [2, 3], [0, 3]]
    assert all(sold(done, str(n)) in allowed for n in range(40))


A, B, C = (bid("LV", 10, 1, id=name, **at(0)) for name in "abc")
BLOCK = {"block": "x"}


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        ([A | {"linked_to": "a"}], "'a' names 'a', which is itself: the link is circular"),
        ([A | {"linked_to": "b"}, B | {"linked_to": "a"}], "'a' > 'b' > 'a' is circular"),
        (
            [A | {"linked_to": "b"}, B | {"linked_to": "c"}, C | {"linked_to": "a"}],
            "'a' > 'b' > 'c' > 'a' is circular",
        ),
        ([A | {"linked_to": "z"}], "'a' names 'z', but its provider has no such bid"),
        ([A | at(0, 30) | {"linked_to": "b"}, B], "no such bid in each of its periods"),
        ([A | {"linked_to": "b"}, B, B | {"direction": "down"}], "several bids have that id"),
        ([A | {"linked_to": "b"}, B | {"backup": "yes"}], "FCR or backup cannot be linked"),
        (
            [A | {"linked_to": "b", "exclusive_group": "g"}, B | {"exclusive_group": "g"}],
            "'a' and 'b' are linked, so they cannot exclude each other",
        ),
        ([A | {"linked_to": "b"}, B | {"min_mw": 5}], "a linked bid is accepted whole"),
        ([A | {"linked_to": "b"}, B | {"mw": 1.5}], "its link has a rejected row, of 'b'"),
        ([A | {"linked_to": "b", "mw": "many"}, B], "its link has a rejected row, of 'a'"),
        ([A | BLOCK, B | BLOCK | {"hour_start": "soon"}], "its block 'x' has a rejected row"),
        ([A | BLOCK, B | BLOCK | at(2)], "'x' must have one row for each of some consecutive"),
        ([A | BLOCK, B | BLOCK | at(1) | {"mw": 9}], "'x' must have one zone, product,"),
        ([A | BLOCK | at(-1, 30)], "'x' passes midnight in Central Europe"),
        ([A | BLOCK | at(0, 45) | {"max_run_minutes": 30}], "longer than its unit's max_run"),
        ([A | BLOCK | {"divisible": "yes"}], "a block or a linked bid is accepted whole"),
        (
            [A | {"exclusive_group": "g"}, B | {"exclusive_group": "g", "product": "aFRR"}],
            "'g' has both aFRR and mFRR",
        ),
        ([A | {"id": n, "exclusive_group": "g"} for n in range(11)], "more than 10 bids"),
        ([A | {"unit_id": "u", "max_run_minutes": 30}, B | {"unit_id": "u"}], "rows of 'u' differ"),
    ],
)
def test_a_tie_that_cannot_stand_is_refused_by_name_with_all_that_it_ties(allocate, odd, cause):
    done = allocate([*odd, bid("LV", 10, 9, id="good", **at(0))], quarters(10))
    assert (done.returncode, done.accepted) == (1, {"good": 10})
    rejected = (done.directory / "rejected.jsonl").read_text().splitlines()
    assert len(rejected) == len(odd)
    assert any(cause in line for line in rejected)


def test_a_standing_bid_cannot_be_a_block_or_depend_on_one_period(allocate, tmp_path):
    timed = write_table(tmp_path / "timed.csv", [B, C])
    standing = [bid("LV", 10, 1, id="a", linked_to="b"), bid("LV", 10, 1, **BLOCK)]
    done = allocate(standing, quarters(20), None, f"--bids={timed}")
    assert done.accepted == {"c": 10}
    assert "no such bid in each of its periods" in done.stderr
    assert "block: needs hour_start" in done.stderr


@pytest.mark.parametrize("seed", range(3))
def test_small_random_days_equal_brute_force(crosszonal, seed):
    chance, tables = random.Random(seed), defaultdict(list)
    days = [tied_auctions.random_day(chance, f"block {n}") for n in range(12)]
    for n, day in enumerate(days):
        now, before = {"hour_start": hour(24 * n + 24)}, {"hour_start": hour(24 * n)}
        tables["prices"].append(before | day["prices"])
        tables["net_positions"].append(before | day["positions"])
        tables["capacities"].append(now | {">".join(w): mw for w, mw in day["capacities"].items()})
        for period, demand in enumerate(day["demand"]):
            time = 24 * n + period / 4
            tables["demand"] += [need(z, mw, *p, at=time) for (z, *p), mw in demand.items()]
        # A unit has one pair of limits in a file.
        unit = {"unit_id": f"plant {n}"}
        rows = [tied_auctions.rows_of(each, 24 * n + 24) for each in day["bids"]]
        tables["bids"] += [row | unit if "unit_id" in row else row for row in rows]
    done = crosszonal("allocate", slopes="zone,slope\nEE,0.5\nLV,0.5\n", **tables)
    assert done.returncode == 0, done.stderr

    stages = Counter()
    for n, day in enumerate(days):
        times = [f"{hour(24 * n + 24 + period / 4):%Y-%m-%dT%H:%M:%SZ}" for period in range(4)]
        totals, reserves, accepted = (
            [row for row in done.table(name) if row["hour_start"] in times]
            for name in ("hours", "reserves", "accepted_bids")
        )
        found = (
            sum(float(row["unmet_mw"]) for row in reserves),
            sum(float(row["accepted_mw"]) for row in accepted if row["backup"] == "true"),
            sum(row["stage"] != "normal" for row in totals),
            sum(float(row["day_ahead_cost_eur"]) + float(row["bids_cost_eur"]) for row in totals),
        )
        assert found == pytest.approx(tied_auctions.best_day(day, alpha=2), abs=0.01)
        check_rules_and_pay(day["bids"], times, accepted)
        stages.update(row["stage"] for row in totals)
    assert len(stages) == 3
    assert {row["id"] for row in done.table("accepted_bids")} == {b["id"] for b in days[0]["bids"]}


def check_rules_and_pay(bids, times, accepted):
    by_id, states = {bid["id"]: bid for bid in bids}, []
    for period, time in enumerate(times):
        rows = [row for row in accepted if row["hour_start"] == time]
        taken = [(by_id[row["id"]], float(row["accepted_mw"])) for row in rows]
        assert tied_auctions.is_allowed_at_once(bids, period, taken)
        states.append([any(name in bid for bid, _ in taken) for name in ("block", "unit_id")])
    assert tied_auctions.is_allowed_in_turn(bids, *zip(*states, strict=True))
    for id in by_id.keys() - {"backup"}:
        rows = [row for row in accepted if row["id"] == id]
        asked = Decimal(str(by_id[id]["price_eur_mw_h"]))
        margins = [Decimal(r["paid_eur"]) - asked * Decimal(r["accepted_mw"]) / 4 for r in rows]
        assert sum(margins) >= 0 if id == "block" else min(margins, default=0) >= 0


def test_the_page_shows_a_providers_name_as_text(allocate, open_page, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    allocate([bid("EE", 50, 4, provider=name), bid("EE", 50, 9)], quarters(10, 20))

    def inspect(page):
        page.wait_for_selector(".js-plotly-plot")
        assert all(text in page.inner_text("body") for text in (name, "30.00", "too dear"))

    open_page(tmp_path / "out/auction.html", inspect)


def test_a_plotted_price_lasts_its_period_and_no_longer(allocate, open_page, tmp_path):
    allocate([bid("LV", 10, 4), bid("LV", 10, 9)], [need("LV", 10) | at(0), need("LV", 20) | at(2)])

    def inspect(page):
        page.wait_for_selector(".js-plotly-plot")
        trace = page.evaluate("document.querySelector('.js-plotly-plot').data[0]")
        points = [(x[-2:], y) for x, y in zip(trace["x"], trace["y"], strict=True)]
        assert points == [("00", 4), ("15", 4), ("15", None), ("30", 9), ("45", 9)]

    open_page(tmp_path / "out/auction.html", inspect)
