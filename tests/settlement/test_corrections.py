"""A later month carries what an issued one differs by, once, and says why."""

import os
import random
import shutil
from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from tests.settlement.test_concept_examples import LEVEL, delivering, prices
from tests.settlement.test_issuing import CUT, SILENT_POINT
from tests.settlement.test_storage_fee import flows, store
from tests.support.commands import assert_one_line, file_flags, with_tables
from tests.support.random_market import random_market, random_record
from tests.support.records import agreement, at, declaration, order, pick, price, reading, steady

LESS = reading(0, LEVEL - 900)
WITHDRAWAL = order(0, 0, 300, id="MARI-77")


@pytest.fixture
def issue(settle, tmp_path):
    """Issue a month of 2026 into a folder named by its number, correcting those given."""

    def run(records, month, *corrected, flags=("--issue",)):
        named = [f"--corrects={tmp_path / str(each)}" for each in corrected]
        return settle(records, *named, *flags, month=f"2026-{month:02}", out=str(month))

    return run


def reasons(done):
    return {
        pick(r, "party", "item"): pick(r, "amount_eur", "why") for r in done.table("corrections")
    }


def test_a_corrected_reading_is_carried_once_and_each_party_hears_what_it_may(issue):
    issue(CUT, 1)
    done = issue([*CUT, LESS], 2, 1)
    # 100 kWh fewer: at 400 EUR/MWh of imbalance, and at 100 of compensation.
    assert done.statement() == {
        ("A", "correction"): (100, 10),
        ("A-BRP", "correction"): (-100, -40),
        ("P-BRP", "correction"): (-100, -10),
    }
    nameless = "an activation changed: meter reading, verdict, delivery"
    assert reasons(done) == {
        ("A", "compensation_counterpart"): (
            "10.00",
            "the activation of P changed: meter reading from 99,000 kWh to 99,100 kWh, "
            "verdict from reliable to partial, delivery from 1,000 kWh to 900 kWh",
        ),
        ("A-BRP", "imbalance"): ("-40.00", nameless),
        ("P-BRP", "supplier_compensation"): ("-10.00", nameless),
    }
    own = done.table("corrections")[0]
    figures = "month", "order_id", "before_kwh", "after_kwh", "before_eur", "after_eur"
    assert pick(own, *figures) == (
        "2026-01",
        "MARI-77",
        "-1000.000",
        "-900.000",
        "-100.00",
        "-90.00",
    )
    assert [pick(r, "item", "amount_eur") for r in done.table("operator")] == [
        ("correction", "40.00")
    ]
    for text in (
        done.stdout,
        *((done.directory / f"statements/A.{end}").read_text() for end in ("html", "csv")),
    ):
        assert own["why"] in text
    for path in done.directory.glob("statements/P-BRP.*"):
        assert not [
            word for word in ("MARI", "mfrr", "99,", ">A<", ",A,") if word in path.read_text()
        ]

    assert issue([*CUT, LESS], 3, 1, 2, 2).statement() == {}
    # The next one starts from the corrected figures, and gives only the new cause.
    done = issue([*CUT, LESS, WITHDRAWAL], 4, 3, 2, 1)
    assert reasons(done) == {
        ("A", "balancing_energy"): ("-300.00", "order MARI-77 was withdrawn"),
        ("A", "compensation_counterpart"): ("90.00", "order MARI-77 was withdrawn"),
        ("A-BRP", "imbalance"): ("40.00", "an order was withdrawn"),
        ("P-BRP", "supplier_compensation"): ("-90.00", "an order was withdrawn"),
    }


@pytest.mark.parametrize(
    ("change", "line", "expected"),
    [
        (
            order(0, 1000, 310.5, id="MARI-77"),
            ("A", "balancing_energy"),
            ("10.50", "order MARI-77 changed: price from 300 EUR/MWh to 310.5 EUR/MWh"),
        ),
        (
            price(0, "imbalance", 1400),
            ("A-BRP", "imbalance"),
            ("-1.00", "the imbalance price went from 400 EUR/MWh to 1,400 EUR/MWh"),
        ),
        (
            reading(0, 1, point="Q"),
            ("A-BRP", "imbalance"),
            ("0.40", "an activation changed: meter reading, verdict, reason, delivery"),
        ),
        (
            agreement(methodology=1, brps=("A-BRP", "other")),
            ("other", "supplier_compensation"),
            ("100.00", "an activation changed: point's BRP"),
        ),
        (
            declaration(0, 0),
            ("P-BRP", "supplier_compensation"),
            ("-100.00", "an activation no longer counts"),
        ),
    ],
)
def test_each_kind_of_cause_is_named(issue, change, line, expected):
    issue(records := [*CUT, *SILENT_POINT], 1)
    assert reasons(issue([*records, change], 2, 1, flags=()))[line] == expected


def test_an_order_that_is_released_or_withheld_later_says_so(issue):
    """Until B has an agreement, nobody bears the shortfall of its 100 kWh at 50 EUR/MWh."""
    issue(records := [*CUT, order(0, 100, 50, provider="B", id="7")], 1)
    agreed = agreement("B", point="Q", brps=("B-BRP", "Q-BRP"))
    line = "B", "balancing_energy"
    assert reasons(issue([*records, agreed], 2, 1))[line] == (
        "5.00",
        "order 7 is no longer withheld",
    )
    assert reasons(issue(records, 3, 1, 2))[line] == (
        "-5.00",
        "order 7 is now withheld: the provider has no agreement in this period",
    )


def test_many_causes_are_counted(issue):
    points = [f"P{n}" for n in range(5)]
    records = [r for point in points for r in delivering(-200, market="mfrr", point=point)]
    issue(records := [*records, *CUT[4:]], 1)
    done = issue([*records, *(reading(0, LEVEL, point=point) for point in points)], 2, 1)
    why = reasons(done)["A", "compensation_counterpart"][1]
    assert (why.count("the activation of"), why.endswith("; and 2 more")) == (3, True)


def test_what_consumers_bear_is_corrected_for_the_operator_alone(issue):
    issue(records := [*delivering(-1000), order(0, 1000, 250, "day_ahead"), *prices(100)], 1)
    done = issue([*records, price(0, "day_ahead", 130)], 2, 1)
    assert done.statement() == {("P-BRP", "correction"): (0, 30)}
    assert [pick(row, "item", "amount_eur") for row in done.table("operator")] == [
        ("socialised_compensation", "30.00"),
        ("correction", "-30.00"),
    ]


def test_a_storage_fee_is_corrected_beside_the_statements_sum(issue):
    issue(records := [store(1, brp="B"), *flows(2, 2)], 1)
    done = issue([*records, reading(0, 3000)], 2, 1)
    why = "the storage period of P changed: taken energy from 2,000 kWh to 3,000 kWh"
    assert [
        pick(r, "party", "role", "amount_eur", "why") for r in done.table("storage_corrections")
    ] == [
        ("B", "brp", "3.73", why),
        ("S", "supplier", "3.73", why),
    ]
    assert (done.statement(), why in (done.directory / "statements/S.html").read_text()) == (
        {},
        True,
    )
    assert issue([*records, reading(0, 3000)], 3, 1, 2).table("storage_corrections") == []


def test_a_month_keeps_the_settings_that_it_was_issued_with(issue):
    """Rulebook 1 measures by the meter, and rulebook 2 by the telemetry."""
    records = [agreement(), steady(-1, 4000), steady(0, 2000), reading(-1, 1000), reading(0, 510)]
    records += [declaration(0, -500), order(0, 500, 300), *prices(100)]
    first = issue(records, 1, flags=["--issue", "--rulebook=1"])
    assert first.statement()["A-BRP", "imbalance"] == (-10, -4)
    done = issue(records, 2, 1)
    assert (done.statement(), "2026-01 keeps its own rulebook" in done.stdout) == ({}, True)


@pytest.mark.parametrize(
    ("left_out", "words"),
    [
        ("orders", "settled with orders, and today's input has none"),
        ("meter-readings", "with meter readings,"),
        ("baselines", "with baselines,"),
        ("agreements", "with agreements,"),
        ("activations", "declarations"),
        ("prices", "2026-01 cannot be corrected: the day_ahead price is missing"),
    ],
)
def test_input_that_is_left_out_is_not_taken_for_a_correction(issue, left_out, words):
    issue(CUT, 1)
    assert_one_line(issue([each for each in CUT if each[0] != left_out], 2, 1, flags=()), words)


def test_folders_from_which_a_difference_could_be_paid_twice_are_refused(issue, settle, tmp_path):
    issue(CUT, 1)
    issue([*CUT, LESS], 2, 1)
    issue(today := [*CUT, LESS, WITHDRAWAL], 3, 1, 2)
    assert_one_line(issue(today, 4, 1), "already carries a correction of 2026-01")
    assert "or that is paid twice" in issue(today, 4, 1, flags=()).stderr
    shutil.move(tmp_path / "2", tmp_path / "4" / "elsewhere")
    assert_one_line(issue(today, 5, 1, 3), "name the issue of 2026-02 too")
    assert_one_line(issue(today, 5, 4), "is a draft")
    assert_one_line(issue(today, 5, 9), "holds no statements")
    assert_one_line(settle(today, "--corrects", tmp_path / "1"), "is for 2026-01 too")
    settle(today, "--issue", out="other")
    assert_one_line(issue(today, 5, 1, "other"), "are different issues of 2026-01")
    assert_one_line(issue(today, 5, 3, "other"), "corrects another issue of 2026-01")


def test_a_pipe_serves_every_month_and_a_rejection_is_listed_once(issue, command, tmp_path):
    issue(CUT, 1)
    reader, writer = os.pipe()
    rows = ["metering_point,period_start,consumption_kwh", f"P,{at(0)},99100", f"P,{at(1)},much"]
    os.write(writer, "\n".join(rows).encode())
    os.close(writer)
    flags = "--month=2026-02", "--issue", "--corrects", tmp_path / "1", "--out", tmp_path / "2"
    done = command("settle", *file_flags(tmp_path, CUT), "--meter", f"/dev/fd/{reader}", *flags)
    os.close(reader)
    assert with_tables(done, tmp_path / "2").statement()["A-BRP", "correction"] == (-100, -40)
    assert (done.returncode, done.stderr.count("much")) == (1, 1)
    assert len((tmp_path / "2/rejected.jsonl").read_text().splitlines()) == 1


@pytest.mark.parametrize("seed", range(6))
def test_in_any_order_what_was_paid_adds_up_to_a_fresh_computation(issue, settle, seed):
    chance, months = random.Random(seed), [1, 2, 3]
    when = {month: {"start": datetime(2026, month, 9, tzinfo=UTC)} for month in months}
    records = [store(1, point="P", brp="X"), store(2, "T", "Q")]
    for month in months:
        records += random_market(chance, 70, **when[month])
    chance.shuffle(months)
    paid, fees, issued, carried = Counter(), Counter(), [], 0
    for month in (*months, 4, 5):
        records += [random_record(chance, **when[chance.choice(months)]) for _ in range(25)]
        # Any month may go without corrections, but for the last.
        corrected = (
            chance.sample(issued, len(issued)) if month == 5 or chance.random() < 0.7 else []
        )
        done = issue(records, month, *corrected)
        issued.append(month)
        for row in done.table("statement"):
            paid[row["party"]] += Decimal(row["amount_eur"])
            carried += row["item"] == "correction"
        for row in done.table("storage_totals") + (
            done.table("storage_corrections") if corrected else []
        ):
            fees[row["role"], row["party"]] += Decimal(row["amount_eur"])
    assert carried

    for month in months:
        fresh = settle(records, "--issue", month=f"2026-{month:02}", out=f"fresh/{month}")
        for row in fresh.table("statement"):
            paid[row["party"]] -= Decimal(row["amount_eur"])
        for row in fresh.table("storage_totals"):
            fees[row["role"], row["party"]] -= Decimal(row["amount_eur"])
    assert set(paid.values()) == set(fees.values()) == {0}
