"""The storage fees as tables: by storage period, and for each supplier and BRP (annex 1)."""

from collections import defaultdict

import polars as pl

from flexmon.rules.money import RunningCents, cents
from flexmon.settlement.storage import Fee
from flexmon.settlement.units import Frames, table_of

_TOTALS = "given_kwh taken_kwh gross_kwh stored_kwh released_kwh exempt_kwh charged_kwh"


def storage_tables(fees: list[Fee]) -> Frames:
    periods = table_of(
        "metering_point supplier brp scheme from to taken_kwh given_kwh stored_kwh released_kwh "
        "exempt_kwh charged_kwh amount_eur status reason",
        list(map(_period, fees)),
    )
    points = _points(fees)
    figures = pl.col(*_TOTALS.split(), "amount_eur")
    totals = (
        points.filter(pl.col("status") != "withheld")
        .group_by("role", "party", maintain_order=True)
        .agg(pl.when(figures.count() > 0).then(figures.sum()).name.keep())
    )
    first = "role", "party", "exempt_kwh", "charged_kwh", "amount_eur"
    return {
        "storage": periods.filter(pl.col("status") != "withheld").select(
            "metering_point", "supplier", "exempt_kwh", "charged_kwh", "amount_eur"
        ),
        "storage_periods": periods,
        "storage_points": points,
        "storage_totals": totals.select(*first, pl.exclude(first)),
    }


def _period(fee: Fee) -> tuple[object, ...]:
    period, whole = fee.period, fee.whole
    terms = period.point, period.supplier, fee.brp, period.scheme, period.first, period.end
    flows = *whole.grid, *(whole.store or (None, None))
    figures = whole.exempt_wh, whole.charged_wh, cents(whole.amount)
    return *terms, *flows, *((None,) * 3 if fee.withheld else figures), *_status(fee)


def _points(fees: list[Fee]) -> pl.DataFrame:
    """Each party's shares. Their cents add up to its total, which is rounded once."""
    by_party = defaultdict(list)
    for fee in fees:
        by_party["supplier", fee.period.supplier].append((fee, fee.whole))
        for brp, share in fee.by_brp:
            by_party["brp", brp].append((fee, share))
    rows, running = [], RunningCents()
    for (role, party), own in sorted(by_party.items()):
        for fee, share in own:
            due = running.add((role, party), share.amount)
            terms = role, party or None, fee.period.point, fee.period.scheme, share.first, share.end
            grid = share.grid
            flows = grid.given_wh, grid.taken_wh, sum(grid), *(share.store or (None, None))
            figures = share.exempt_wh, share.charged_wh, due, share.amount
            rows.append(
                (*terms, *flows, *((None,) * 4 if fee.withheld else figures), *_status(fee))
            )
    return table_of(
        f"role party metering_point scheme from to {_TOTALS} amount_eur exact_eur status reason",
        rows,
    )


def _status(fee: Fee) -> tuple[str, str | None]:
    if fee.withheld:
        return "withheld", fee.withheld
    if fee.missing_readings:
        return "provisional", f"readings missing: {fee.missing_readings:,}"
    return "final", None
