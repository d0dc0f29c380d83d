"""The storage fees as tables: by storage period, and for each supplier and BRP (annex 1)."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

import polars as pl

from flexmon.columns import in_batches
from flexmon.disk_table import DiskTable
from flexmon.rules.money import RunningCents, cents
from flexmon.settlement.storage import Fee, Share
from flexmon.settlement.units import table_of

_TOTALS = "given_kwh taken_kwh gross_kwh stored_kwh released_kwh exempt_kwh charged_kwh"
_OF_PERIODS = (
    "metering_point supplier brp scheme from to taken_kwh given_kwh stored_kwh released_kwh "
    "exempt_kwh charged_kwh amount_eur status reason"
)
_OF_POINTS = (
    f"role party metering_point scheme from to {_TOTALS} amount_eur exact_eur status reason"
)
IS_WITHHELD = pl.col("status") == "withheld"


def storage_tables(fees: Iterable[Fee]) -> dict[str, DiskTable]:
    periods, shares = DiskTable(), DiskTable()
    for some in in_batches(each for fee in fees for each in _shares(fee)):
        wholes = [_period(fee) for role, _, fee, _ in some if role == "supplier"]
        periods.add(table_of(_OF_PERIODS, wholes))
        shares.add(table_of(_OF_POINTS, [_point(*each) for each in some]))
    brief = "metering_point", "supplier", "exempt_kwh", "charged_kwh", "amount_eur"
    return {
        "storage": DiskTable(rows.filter(~IS_WITHHELD).select(brief) for rows in periods.parts()),
        "storage_periods": periods,
        "storage_points": DiskTable(_with_cents(shares.sorted("role", "party"))),
    }


def storage_totals(points: DiskTable) -> pl.DataFrame:
    figures, stores = pl.sum(*_TOTALS.split(), "amount_eur"), pl.count("stored_kwh").alias("stores")
    totals = points.filter(~IS_WITHHELD).sums(["role", "party"], figures, stores)
    totals = totals.with_columns(
        pl.when(pl.col("stores") > 0).then(pl.col("stored_kwh", "released_kwh"))
    )
    first = "role", "party", "exempt_kwh", "charged_kwh", "amount_eur"
    return totals.select(*first, pl.exclude(*first, "stores"))


def _period(fee: Fee) -> tuple[object, ...]:
    period, whole = fee.period, fee.whole
    terms = period.point, period.supplier, fee.brp, period.scheme, period.first, period.end
    flows = *whole.grid, *(whole.store or (None, None))
    figures = whole.exempt_wh, whole.charged_wh, cents(whole.amount)
    return *terms, *flows, *((None,) * 3 if fee.withheld else figures), *_status(fee)


def _shares(fee: Fee) -> Iterator[tuple[str, str, Fee, Share]]:
    yield "supplier", fee.period.supplier, fee, fee.whole
    yield from (("brp", brp, fee, share) for brp, share in fee.by_brp)


def _point(role: str, party: str, fee: Fee, share: Share) -> tuple[object, ...]:
    terms = role, party or None, fee.period.point, fee.period.scheme, share.first, share.end
    grid = share.grid
    flows = grid.given_wh, grid.taken_wh, sum(grid), *(share.store or (None, None))
    figures = share.exempt_wh, share.charged_wh, None, share.amount
    return *terms, *flows, *((None,) * 4 if fee.withheld else figures), *_status(fee)


def _with_cents(shares: DiskTable) -> Iterator[pl.DataFrame]:
    """The cents of a party's shares add up to its total, which is rounded once."""
    running = RunningCents()
    for rows in shares.parts():
        amounts = rows.select("role", "party", pl.col("exact_eur").to_physical()).iter_rows()
        due = [
            None if exact is None else Decimal(running.add((role, party), exact)).scaleb(-2)
            for role, party, exact in amounts
        ]
        yield rows.with_columns(amount_eur=pl.Series(due, dtype=rows["amount_eur"].dtype))


def _status(fee: Fee) -> tuple[str, str | None]:
    if fee.withheld:
        return "withheld", fee.withheld
    if fee.missing_readings:
        return "provisional", f"readings missing: {fee.missing_readings:,}"
    return "final", None
