"""What a party needs in order to invoice from its statement, or to dispute it."""

import csv

import pytest

from tests.settlement.test_concept_examples import delivering, prices
from tests.support.commands import assert_one_line
from tests.support.records import agreement, at, baseline, order, pick, price, reading

BOTH_WAYS = [
    *delivering(-1000, -600, market="mfrr"),
    *delivering(200, market="mfrr", point="Q"),
    *delivering(-50, 0, market="mfrr", point="R", provider="B"),
    order(0, 750, 300, id="=first"),
    order(0, 250, 300, id="second"),
    order(0, 200, 20, direction="down", id="third"),
    order(0, 50, 300, provider="B"),
    *prices(100),
]


def lines_of(done, party, *columns):
    with (done.directory / f"statements/{party}.csv").open(newline="") as file:
        return [pick(row, *columns) for row in csv.DictReader(file)]


def test_lines_carry_the_order_for_a_provider_and_the_provider_for_its_brp(settle):
    done = settle(BOTH_WAYS)
    columns = "item", "direction", "order_id", "energy_kwh", "price_eur_mwh", "amount_eur"
    assert lines_of(done, "A", *columns) == [
        ("balancing_energy", "down", "third", "-200.000", "20.000000", "-4.00"),
        ("balancing_energy", "up", "'=first", "750.000", "300.000000", "225.00"),
        ("balancing_energy", "up", "second", "250.000", "300.000000", "75.00"),
        ("compensation_counterpart", "down", "third", "200.000", "100.000000", "20.00"),
        ("compensation_counterpart", "up", "'=first", "-450.000", "100.000000", "-45.00"),
        ("compensation_counterpart", "up", "second", "-150.000", "100.000000", "-15.00"),
    ]
    assert lines_of(done, "A-BRP", "provider", "order_id", "amount_eur") == [
        ("A", "", "-160.00"),
        ("B", "", "-20.00"),
    ]
    assert set(lines_of(done, "P-BRP", "provider", "order_id", "market")) == {("", "", "")}


def test_the_parts_of_a_ramp_carry_its_id(settle):
    imbalance = [price(n, "imbalance", 1) for n in range(3)]
    done = settle([agreement(), order(1, 120, 300, id="R 1", shape="ramp"), *imbalance])
    assert lines_of(done, "A", "order_id", "energy_kwh") == [
        ("R 1", kwh) for kwh in ("10.000", "100.000", "10.000")
    ]


def test_a_printed_statement_has_up_and_down_apart_and_every_line_within_the_page(
    settle, open_page
):
    long_id = "MARI-2026-01-15-4f1c9a7e-88d2-4b6f-9c31-7a5e0d2b"
    many = [order(n, 123_456.789, 12_345.678, id=f"{long_id}{n:04}") for n in range(1, 251)]
    imbalance = [price(n, "imbalance", 1) for n in range(1, 251)]
    done = settle([*BOTH_WAYS, *many, *imbalance], "--issue")

    def printed(page):
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 1032, "height": 700})  # A4 less its margins: 273 mm.
        items = page.locator("table").first.locator("tr").all_inner_texts()
        items = [row.split("\t") for row in items]
        assert items[1] == ["balancing energy", "mfrr", "down", "-200.000", "-4.00"]
        assert [row[2] for row in items[1:]] == ["down", "up", "down", "up"]
        assert page.evaluate("document.documentElement.scrollWidth") == 1032
        assert page.inner_text("body").count(long_id) == 250

    open_page(done.directory / "statements/A.html", printed)


def test_missing_baselines_are_counted_for_each_provider_and_point(settle):
    records = [
        agreement(methodology=1),
        agreement(methodology=1, point="Q"),
        agreement("B", 1, "R"),
    ]
    records += [reading(n, 10, point=point) for n in range(20) for point in "PQR"]
    records += [
        baseline(n, 10, point=p) for p, count in (("P", 13), ("Q", 19)) for n in range(count)
    ]
    done = settle(records)
    assert [pick(r, "provider", "missing_baselines") for r in done.table("standing")] == [
        ("A", "8"),
        ("B", "20"),
    ]
    assert [
        pick(r, "metering_point", "missing_baselines") for r in done.table("point_accuracy")
    ] == [("P", "7"), ("Q", "1")]


@pytest.mark.parametrize(
    ("rows", "listed"),
    [
        ([f"A,{at(1)},,inaccurate"], [1, 2, 3]),
        ([f"A,{at(1)},,inaccurate", f"A,{at(1)},{at(3)},inaccurate"], [1, 2]),
        (["A,2025-03-01,,inaccurate", "B,2025-03-01,,inaccurate"], [0, 1, 2, 3]),
        (["A,2025-03-01,2026-01-01,inaccurate"], []),
    ],
)
def test_orders_during_a_suspension_are_listed_and_settled(settle, saved, rows, listed):
    record = saved("\n".join(["provider,valid_from,valid_to,reason", *rows]))
    records = [
        r for n in range(4) for r in (order(n, 10, 300, id=f"o{n}"), price(n, "imbalance", 1))
    ]
    done = settle([agreement(), *records], "--suspensions", record)
    assert [
        pick(r, "period_start", "provider", "order_id") for r in done.table("suspended_orders")
    ] == [(at(n), "A", f"o{n}") for n in listed]
    assert done.statement()["A", "balancing_energy"] == (40, 12)
    page = (done.directory / "statements/A.html").read_text()
    assert {"inaccurate" in page, "Orders to a suspended" in done.stdout} == {bool(listed)}


def test_a_ground_for_suspension_with_no_record_is_pointed_out(settle, saved):
    failing = [agreement(methodology=1), baseline(0, 1), reading(0, 10)]
    assert "with no record" in settle(failing, "--suspension-months=1").stdout
    record = saved("provider,valid_from\nA,2026-01-20\n")
    assert (
        "with no record"
        not in settle(failing, "--suspension-months=1", "--suspensions", record).stdout
    )
    record = saved("provider,valid_from,valid_to\nA,2026-01-20,2026-01-19\n")
    assert_one_line(settle(failing, "--suspensions", record), ":2", "valid_to: before valid_from")
