"""A statement's lines, and the sums over them."""

from collections.abc import Iterable, Iterator
from typing import Any, get_args

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.rules.money import RunningCents
from flexmon.rules.settlement import Item, capacity_amount
from flexmon.settlement.pooling import Outcome
from flexmon.settlement.units import Frames, table_of

ITEMS: tuple[Item, ...] = get_args(Item)
OF_POINTS_BRP = ("supplier_compensation", "balance_correction")
"""A point's BRP sees its own sums, and nothing of whose activation or market caused them."""
_KEYS = {
    **dict.fromkeys(("party", "item", "provider", "market", "direction"), pl.String),
    "period": pl.Int64,
    "order_id": pl.String,
    "price": pl.Int64,
}
_SUMS = dict.fromkeys(("energy_wh", "capacity_w", "provisional"), pl.Int64)
_IN_ORDER = pl.col("item").cast(pl.Enum(ITEMS))
_ROWS_AT_ONCE = 20_000


def entries_of(outcomes: Iterable[Outcome]) -> pl.DataFrame:
    """What these pools add to the lines. Entries with the same keys make one line."""
    rows = []
    for outcome in outcomes:
        period, provider, market, direction = outcome.pool
        for party, item, energy_wh, price, order_id, capacity_w in outcome.lines:
            whose, where = provider * (item == "imbalance"), market * (item not in OF_POINTS_BRP)
            keys = party or "", item, whose, where, direction, period, order_id, price
            rows.append((*keys, energy_wh, capacity_w, int(outcome.provisional)))
    return pl.DataFrame(rows, _KEYS | _SUMS, orient="row")


def lines_of(entries: DiskTable) -> DiskTable:
    """Every party's lines. Those with no party are the operator's own."""
    lines, cents = DiskTable([_lines([])]), RunningCents()
    for rows in entries.many_sums(list(_KEYS), pl.sum(*_SUMS)).parts():
        for some in rows.iter_slices(_ROWS_AT_ONCE):
            lines.add(_lines(list(_rows(some, cents))))
    return lines.sorted("party", _IN_ORDER, "period_start")


def _lines(rows: list[tuple[Any, ...]]) -> pl.DataFrame:
    return table_of(
        "party item period_start market direction energy_kwh price_eur_mwh amount_eur exact_eur "
        "provisional order_id provider capacity_kw note",
        rows,
    )


def _rows(sums: pl.DataFrame, cents: RunningCents) -> Iterator[tuple[Any, ...]]:
    """Cents follow the running total, a direction at a time, so no subtotal is over a cent off."""
    for *keys, energy_wh, capacity_w, provisional in sums.iter_rows():
        party, item, provider, market, direction, period, order_id, price = keys
        exact = capacity_amount(capacity_w, price) if capacity_w else energy_wh * price
        place = party or None, item, period, market or None, direction
        about = order_id or None, provider or None, capacity_w or None, None
        due = cents.add((party, item), exact)
        yield *place, energy_wh, price, due, exact, bool(provisional), *about


def with_more(lines: DiskTable, more: Iterable[pl.DataFrame]) -> DiskTable:
    """Each of the new lines follows those of its party and item."""
    both = DiskTable(lines.parts())
    for rows in more:
        both.add(pl.concat([_lines([]), rows], how="diagonal"))
    return both.sorted("party", _IN_ORDER)


def statements(lines: DiskTable) -> Frames:
    """The operator receives the other side of every party's sum, and what consumers bear."""
    figures = pl.sum("energy_kwh", "amount_eur")
    statement = lines.sums(["party", "item"], figures)
    operator = statement.sort(_IN_ORDER).group_by("item", maintain_order=True).agg(figures)
    return {
        "statement": statement.drop_nulls("party"),
        "operator": operator.with_columns(-pl.col("energy_kwh", "amount_eur")),
    }
