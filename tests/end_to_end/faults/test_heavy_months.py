"""Months that have more of one thing than fits in a gigabyte. `settle` still pays to the cent."""

from decimal import Decimal

import polars as pl
import pytest

from tests.benchmarks.settle import STARTS, check_statement, write_month
from tests.support.memory import assert_fits_in_a_gigabyte

MFRR = {"market": pl.lit("mfrr")}
UP = MFRR | {"direction": pl.lit("up")}


@pytest.fixture
def settle_tables(tmp_path):
    """Settle these tables under agreements, by default of A. Gives each party's euros by item."""

    def run(points, *flags, month="2026-01", out="out", status=0, **tables):
        terms = {"provider": "A", "provider_brp": "A-BRP", "point_brp": "P-BRP", "methodology": 1}
        terms["valid_from"] = STARTS[0]
        absent = {name: pl.lit(value) for name, value in terms.items() if name not in points}
        tables["agreements"] = points.with_columns(**absent)
        kinds = pl.DataFrame({"kind": ["day_ahead", "imbalance"], "price_eur_mwh": [100, 400]})
        tables["prices"] = every(STARTS, kinds)
        for name, table in tables.items():
            table.write_csv(tmp_path / name)
        files = (f"--{name}={tmp_path / name}" for name in tables)
        assert_fits_in_a_gigabyte(
            "settle", f"--month={month}", *files, *flags, "--out", tmp_path / out, status=status
        )
        rows = pl.read_csv(tmp_path / out / "statement.csv", infer_schema=False)
        return {(party, item): Decimal(eur) for party, item, _, eur in rows.iter_rows()}

    return run


def points(count):
    return pl.DataFrame({"metering_point": [f"P{n}" for n in range(count)]})


def every(one, other):
    return pl.DataFrame(one).join(pl.DataFrame(other), how="cross")


def energy(rows, kwh):
    return rows.with_columns(consumption_kwh=kwh, production_kwh=0)


def count_rows(path):
    return pl.scan_csv(path, infer_schema=False).select(pl.len()).collect().item()


def test_readings_and_baselines_of_more_points_than_stay_in_memory(tmp_path):
    files = (f"--{name}={tmp_path / name}" for name in write_month(tmp_path, 15_000))
    assert_fits_in_a_gigabyte("settle", "--month=2026-01", *files, "--out", tmp_path / "out")
    check_statement(tmp_path, 15_000)
    for name in ("meter", "baselines"):
        (tmp_path / name).unlink()


def test_two_million_declarations_in_one_period_are_capped_and_corrected(settle_tables, tmp_path):
    """They deliver 2,000 MWh of orders for 1,500. With lower baselines, they deliver 1,000."""
    own = every(some := points(2000), STARTS[:1])
    declared = every(own, {"id": [f"d{n}" for n in range(1000)]})
    order = {"provider": pl.lit("A"), "energy_kwh": 500_000, "price_eur_mwh": 300}
    tables = {
        "activations": declared.with_columns(**MFRR, side=pl.lit("consumption"), energy_kwh=-1),
        "orders": every(STARTS[:1], {"id": [*"abc"]}).with_columns(**UP, **order),
        "meter": energy(own, 9000),
    }
    assert settle_tables(some, "--issue", out="1", baselines=energy(own, 10_000), **tables) == {
        ("A", "balancing_energy"): 1500 * 300,
        ("A", "compensation_counterpart"): -1500 * 100,
        ("P-BRP", "supplier_compensation"): 1500 * 100,
    }
    settled = pl.scan_csv(tmp_path / "1/deliveries.csv").group_by("settled_kwh").len()
    assert settled.collect().rows() == [(0.75, 2_000_000)]
    corrects = f"--corrects={tmp_path / '1'}"
    assert settle_tables(
        some, corrects, month="2026-02", baselines=energy(own, 9500), **tables
    ) == {
        ("A", "correction"): 500 * 100,
        ("A-BRP", "correction"): -500 * 400,
        ("P-BRP", "correction"): -500 * 100,
    }


def test_600_000_commitments_each_with_a_price_of_its_own(settle_tables, tmp_path):
    """4 MW for a quarter of an hour earns its price: 1, 2, 3 and so on."""
    sold = every(some := points(200), STARTS)
    sold = sold.with_columns(**UP, capacity_kw=4000, price_eur_mw_h=pl.row_index() + 1)
    paid = settle_tables(some, "--issue", commitments=sold)
    assert paid == {("A", "capacity"): len(sold) * (len(sold) + 1) // 2}
    for name in ("reserves", "lines", "statements/A", "statements/A.reserves"):
        assert count_rows(tmp_path / f"out/{name}.csv") == len(sold)
    assert "the first 50,000 of 595,200" in (tmp_path / "out/statements/A.html").read_text()


def test_a_finding_for_each_of_750_000_declared_periods(settle_tables, tmp_path):
    """Each claims to have raised a production of 0."""
    own = every(some := points(252), STARTS)
    declared = own.with_columns(**MFRR, side=pl.lit("production"), energy_kwh=1)
    settle_tables(some, activations=declared, meter=energy(own, 4), baselines=energy(own, 5))
    found = pl.scan_csv(tmp_path / "out/findings.csv").filter(finding="impossible_side")
    assert found.select(pl.len()).collect().item() == len(own)


def test_as_many_points_agreements_and_stores_as_the_limits_allow(settle_tables, tmp_path):
    """Each point delivers 1 kWh, so together they deliver the order three times over."""
    some = pl.select(metering_point=pl.int_range(1_500_000).cast(pl.String).str.zfill(64))
    first = {"valid_from": STARTS[:1], "valid_to": STARTS[1:2], "point_brp": ["P-BRP"]}
    second = {"valid_from": STARTS[1:2], "point_brp": ["Next-BRP"]}
    agreed = pl.concat([every(some, first), every(some[:500_010], second)], how="diagonal")
    own = every(some, STARTS[:1])
    store = {"scheme": [1], "supplier": ["\U0001f50b" * 256], "valid_from": STARTS[:1]}
    order = {"provider": pl.lit("A"), "energy_kwh": 500_000, "price_eur_mwh": 300}
    assert settle_tables(
        agreed,
        status=1,
        activations=own.with_columns(**MFRR, side=pl.lit("consumption"), energy_kwh=-1),
        orders=STARTS[:1].to_frame().with_columns(**UP, **order),
        meter=energy(own, 9),
        baselines=energy(own, 10),
        storage=every(some[:100_000], store),
    ) == {
        ("A", "balancing_energy"): 500 * 300,
        ("A", "compensation_counterpart"): -500 * 100,
        ("P-BRP", "supplier_compensation"): 500 * 100,
    }
    assert count_rows(tmp_path / "out/point_accuracy.csv") == len(some)
    # The stores took 900 MWh, all before their BRP changed, and the tariff is 3.73 EUR.
    fees = pl.read_csv(tmp_path / "out/storage_totals.csv").select("party", "amount_eur")
    assert fees.rows() == [("Next-BRP", 0), ("P-BRP", 3357), (*store["supplier"], 3357)]
    rejected = (tmp_path / "out/rejected.jsonl").read_text().splitlines()
    assert ["limit of 2,000,000 agreements" in line for line in rejected] == [True] * 10


def test_an_order_in_every_period_for_150_providers_with_long_names(settle_tables, tmp_path):
    """Nothing is delivered, so their BRP pays 0.40 EUR for each kWh."""
    providers = pl.DataFrame({"provider": [f"{n:0>256}" for n in range(150)]})
    orders = every(STARTS, providers).with_columns(
        **UP, energy_kwh=1, price_eur_mwh=300, id=pl.row_index().cast(pl.String).str.zfill(256)
    )
    paid = settle_tables(points(150).hstack(providers), orders=orders)
    assert paid[("A-BRP", "imbalance")] == Decimal("-0.40") * len(orders)
    assert count_rows(tmp_path / "out/pools.csv") == len(orders)
