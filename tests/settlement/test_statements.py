from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal

import openpyxl
import pytest

from tests.settlement.test_concept_examples import delivering, prices
from tests.support.commands import assert_one_line
from tests.support.records import (
    DEADLINE,
    agreement,
    at,
    baseline,
    declaration,
    iso,
    order,
    pick,
    price,
    reading,
    steady,
)
from tests.support.samples import csv_rows

CUT = [*delivering(-1000, market="mfrr"), order(0, 1000, 300)]


def test_a_hundred_period_day_on_elerings_real_prices(settle, data):
    path, start = (
        data / "prices/elering_dayahead_EE_2025-10-26_dst.csv",
        datetime(2025, 10, 25, 21, tzinfo=UTC),
    )
    records = [agreement(methodology=1)]
    for n in range(100):
        cut = 100 + n
        records += [
            baseline(n, 900, start=start),
            reading(n, 900 - cut, start=start),
            declaration(n, -cut, start=start),
        ]
        records.append(order(n, cut, 150, start=start))
    done = settle(records, "--prices", path, month="2025-10")
    day_ahead = {
        int(row[0]): Decimal(row[2].replace(",", "."))
        for row in csv_rows(path, encoding="latin-1")[1:]
    }
    exact = sum((100 + n) * day_ahead[start.timestamp() + 900 * n] for n in range(100)) / 1000
    compensation = float(exact.quantize(Decimal("0.01"), ROUND_HALF_UP))
    assert done.statement() == {
        ("A", "balancing_energy"): (14_950, 2242.5),
        ("A", "compensation_counterpart"): (-14_950, -compensation),
        ("P-BRP", "supplier_compensation"): (14_950, compensation),
    }
    page = (done.directory / "statements/P-BRP.html").read_text()
    assert [page.count(f"2025-10-26 03:00 {zone}<") for zone in ("EEST", "EET")] == [1, 1]


def test_money_is_rounded_once_and_half_away_from_zero(settle):
    records = [order(n, 0.001, 1000, direction="down") for n in range(5)]
    done = settle([agreement(), *records, *(price(n, "imbalance", 0) for n in range(5))])
    assert done.statement()["A", "balancing_energy"] == (-0.005, -0.01)


def test_a_pool_is_capped_once_so_one_point_makes_up_for_another(settle):
    points = [
        *delivering(-600, -100, market="mfrr", brps=("A-BRP", "X")),
        *delivering(-900, market="mfrr", point="Q", brps=("A-BRP", "Y")),
    ]
    orders = [order(0, 5000, 1, id="a"), order(0, 300, 100, id="a"), order(0, 400, 200, id="b")]
    statement = settle([*points, *orders, *prices(0)]).statement()
    assert statement["A", "balancing_energy"] == (700, 110)
    assert [statement[brp, "supplier_compensation"][0] for brp in "XY"] == [70, 630]


@pytest.mark.parametrize(
    ("records", "as_of", "reason"),
    [
        (CUT, DEADLINE, "the day_ahead price is missing"),
        (
            [*CUT, order(0, 1, 5, id="more"), price(0, "day_ahead", 1)],
            DEADLINE,
            "the imbalance price is missing",
        ),
        ([*CUT[:-1], order(0, 1000, None), *prices(1)], DEADLINE, "the mfrr_up price is missing"),
        (
            [*delivering(-9), order(0, 9, 5, "day_ahead"), price(0, "day_ahead", 1)],
            DEADLINE,
            "the sell_reference price is missing",
        ),
        (
            [agreement(), declaration(0, -9), order(0, 9, 5), *prices(1)],
            DEADLINE,
            "a verdict is pending",
        ),
        ([agreement(), order(0, 9, 5), *prices(1)], DEADLINE, "no declaration has come yet"),
        (
            [declaration(0, -9, provider="A"), order(0, 9, 5), *prices(1)],
            DEADLINE + timedelta(days=1),
            "the provider has no agreement in this period",
        ),
    ],
)
def test_what_cannot_be_settled_is_listed_and_never_priced_at_zero(settle, records, as_of, reason):
    done = settle(records, "--as-of", iso(as_of))
    assert (done.returncode, done.statement()) == (0, {})
    assert [pick(row, "period_start", "status", "reason") for row in done.table("open_items")] == [
        (at(0), "withheld", reason)
    ]
    assert reason in done.stdout
    assert reason in (done.directory / "statements/A.html").read_text()


def test_an_order_without_a_price_takes_the_markets(settle):
    done = settle([*CUT[:-1], order(0, 1000, None), price(0, "mfrr_up", 77.123456), *prices(1)])
    assert done.statement()["A", "balancing_energy"] == (1000, 77.12)


def test_a_provisional_verdict_is_settled_and_marked(settle):
    done = settle(
        [
            agreement(),
            steady(-1, 40),
            steady(0, 36),
            declaration(0, -1),
            order(0, 1, 300),
            *prices(80),
        ]
    )
    assert done.statement()["A", "balancing_energy"] == (1, 0.3)
    assert {row["provisional"] for row in done.table("lines")} == {"true"}
    assert done.table("open_items")[0]["status"] == "provisional"


def test_without_an_order_or_an_agreement_nothing_is_settled(settle):
    done = settle([*delivering(-5), declaration(0, -5, point="Q", provider="A"), *prices(1)])
    assert (done.statement(), [row["status"] for row in done.table("deliveries")]) == (
        {},
        ["no order", "no agreement"],
    )


def test_fcr_has_no_energy_payment(settle):
    records = [*delivering(5, side="production", market="fcr"), order(0, 5, 300, "fcr")]
    assert settle(records).statement() == {("P-BRP", "balance_correction"): (5, 0)}


@pytest.mark.parametrize(
    ("submitted", "reason", "short"), [(12, "", None), (12.001, "baseline_inaccurate", (-1, -0.4))]
)
def test_the_baselines_of_a_month_over_20_percent_are_not_used(settle, submitted, reason, short):
    records = [
        agreement(methodology=1),
        baseline(0, submitted, 6),
        reading(0, 9, 5),
        declaration(0, -1),
    ]
    done = settle([*records, order(0, 1, 300), *prices(80)])
    assert done.table("deliveries")[0]["reason"] == reason
    assert done.statement().get(("A-BRP", "imbalance")) == short


@pytest.mark.parametrize(
    ("failed", "flags", "standing"),
    [
        (["2025-02"], [], "good"),
        (["2025-02", "2025-12"], [], "warned"),
        (["2025-01", "2025-02", "2025-12"], [], "warned"),
        (["2025-02", "2025-07", "2025-12"], [], "suspended"),
        (["2025-02", "2025-12"], ["--suspension-months=3"], "suspended"),
    ],
)
def test_twelve_months_from_the_input_or_from_earlier_results(
    settle, saved, failed, flags, standing
):
    january = [agreement(methodology=1), baseline(0, 1), reading(0, 10)]
    starts = [datetime.fromisoformat(f"{month}-09T00:00Z") for month in failed]
    earlier = [r for s in starts for r in (baseline(0, 1, start=s), reading(0, 10, start=s))]
    history = saved(
        "provider,month,error_pct\nA,2025-06,20.00\nB,2025-08,99\n"
        + "".join(f"A,{m},20.01\n" for m in failed)
    )
    assert settle([*january, *earlier], *flags).table("standing")[0]["standing"] == standing
    assert (
        settle(january, "--history", history, *flags).table("standing")[0]["standing"] == standing
    )


def test_a_rerun_shows_what_changed_and_leaves_no_statement_behind(settle):
    first = settle(
        [
            *CUT,
            *prices(80),
            *delivering(-5, point="Q", provider="B"),
            order(0, 5, 1, "day_ahead", provider="B"),
        ]
    )
    (first.directory / "statements/mine.txt").write_text("kept")
    done = settle([*CUT, *prices(80), reading(0, 99_400)], "--compare", first.directory)
    changes = {
        pick(row, "party", "item"): row["change_eur"] for row in done.table("statement_changes")
    }
    assert changes == {
        ("A", "compensation_counterpart"): "32.00",
        ("A-BRP", "imbalance"): "-160.00",
        ("B", "trade_transfer"): "0.00",
        ("B", "compensation_counterpart"): "0.40",
        ("P-BRP", "supplier_compensation"): "-32.40",
    }
    assert {row["period_start"] for row in done.table("lines_changes")} == {at(0)}
    assert (first.directory / "statements/mine.txt").exists()
    assert not (first.directory / "statements/B.deliveries.csv").exists()
    assert_one_line(settle(CUT, "--compare", first.directory, month="2026-02"), "is for 2026-01")


def test_a_brp_sees_only_its_own_sums_and_names_stay_text(settle):
    provider, brp = "=cmd|<b>../x", "<script>"
    records = [
        *delivering(
            -1000, market="mfrr", point="secret-point", provider=provider, brps=("own", brp)
        ),
        *delivering(-777, market="mfrr", point="Q", provider=provider, brps=("own", "rival")),
        *(order(0, 1777, 300, provider=provider), *prices(80)),
    ]
    done = settle(records)
    files = {path.name: path.read_text() for path in (done.directory / "statements").iterdir()}
    texts = [text for name, text in files.items() if name.startswith("script~")]
    assert len(texts) == 2
    assert not [
        word
        for text in texts
        for word in ("secret-point", "cmd", "rival", "777", "<script>", "mfrr")
        if word in text
    ]
    assert all("80.00" in text for text in texts)
    assert "<b>../x" not in (done.directory / "index.html").read_text()
    assert ("'" + provider, "balancing_energy") in done.statement()
    sheet = openpyxl.load_workbook(done.directory / "settlement.xlsx")["statement"]
    assert (provider, "balancing_energy", 1777, 533.1) in list(sheet.values)
    assert settle(records, "--compare", done.directory).table("statement_changes") == []


@pytest.mark.parametrize(
    ("records", "flags", "words"),
    [
        ([], [], "no input"),
        (CUT, ["--broker=127.0.0.1:1"], "--broker or file flags"),
        (CUT, ["--month=2026-13"], "not a month"),
    ],
)
def test_what_cannot_run_gets_one_line(settle, records, flags, words):
    assert_one_line(settle(records, *flags), words)


def test_an_overlapping_agreement_is_no_way_round_the_accuracy_limit(settle):
    records = [*CUT, *prices(80), baseline(0, 300_000), agreement("B", 1, valid_from=at(-9))]
    done = settle([*records, declaration(0, -1000, provider="A")])
    assert [pick(row, "provider", "passes") for row in done.table("standing")] == [
        ("A", "false"),
        ("B", "false"),
    ]
    assert done.table("deliveries")[0]["reason"] == "baseline_inaccurate"
