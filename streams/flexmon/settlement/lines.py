"""A statement's lines, and the sums over them."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any, get_args

import polars as pl

from flexmon.rules.money import running_cents
from flexmon.rules.settlement import Item, capacity_amount
from flexmon.settlement.pooling import Outcome
from flexmon.settlement.units import Frames, table_of

ITEMS: tuple[Item, ...] = get_args(Item)
OF_POINTS_BRP = ("supplier_compensation", "balance_correction")
"""A point's BRP sees its own sums, and nothing of whose activation or market caused them."""


def lines_of(outcomes: list[Outcome]) -> pl.DataFrame:
    """Every party's lines. Those with no party are the operator's own."""
    sums: defaultdict[tuple[Any, ...], list[int]] = defaultdict(lambda: [0, 0, 0])
    for outcome in outcomes:
        period, provider, market, direction = outcome.pool
        for party, item, energy_wh, price, order_id, capacity_w in outcome.lines:
            whose, where = provider * (item == "imbalance"), market * (item not in OF_POINTS_BRP)
            own = sums[party or "", item, whose, where, direction, period, order_id, price]
            own[0] += energy_wh
            own[1] += capacity_w
            own[2] |= outcome.provisional
    return table_of(
        "party item period_start market direction energy_kwh price_eur_mwh amount_eur exact_eur "
        "provisional order_id provider capacity_kw note",
        list(_rows(sums)),
    ).sort(pl.col("party"), _in_order("item"), "period_start", maintain_order=True)


def _rows(sums: dict[tuple[Any, ...], list[int]]) -> Iterator[tuple[Any, ...]]:
    """Cents follow the running total, a direction at a time, so no subtotal is over a cent off."""
    for _, grouped in groupby(sorted(sums), lambda key: key[:2]):
        keys = list(grouped)
        amounts = [_amount(sums[key][0], sums[key][1], key[-1]) for key in keys]
        for key, exact, due in zip(keys, amounts, running_cents(amounts), strict=True):
            party, item, provider, market, direction, period, order_id, price = key
            energy_wh, capacity_w, provisional = sums[key]
            place = party or None, item, period, market or None, direction
            about = order_id or None, provider or None, capacity_w or None, None
            yield *place, energy_wh, price, due, exact, bool(provisional), *about


def _amount(energy_wh: int, capacity_w: int, price: int) -> int:
    return capacity_amount(capacity_w, price) if capacity_w else energy_wh * price


def statements(lines: pl.DataFrame) -> Frames:
    """The tables that follow from the lines.

    The operator receives the other side of every party's sum, and what consumers bear.
    """
    lines = lines.sort("party", _in_order("item"), maintain_order=True)
    statement = _sums(lines, "party", "item")
    operator = _sums(statement.sort(_in_order("item")), "item")
    return {
        "statement": statement.drop_nulls("party"),
        "operator": operator.with_columns(-pl.col("energy_kwh", "amount_eur")),
        "lines": lines.drop_nulls("party"),
    }


def _sums(rows: pl.DataFrame, *keys: str) -> pl.DataFrame:
    return rows.group_by(keys, maintain_order=True).agg(pl.sum("energy_kwh", "amount_eur"))


def _in_order(column: str) -> pl.Expr:
    return pl.col(column).cast(pl.Enum(ITEMS))
