"""Judging each order against its telemetry."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from flexmon.columns import Floats
from flexmon.detectors.response import LEAD_SLOTS
from flexmon.engine.recomputation import Recomputation
from flexmon.mfrr import amounts
from flexmon.mfrr.rules import delivery
from flexmon.mfrr.rules.calendar import delivery_day
from flexmon.mfrr.rules.delivery import FAILURES, Delivery
from flexmon.mfrr.rules.terms import DatedTerms, Terms
from flexmon.rules.periods import SLOT_SECONDS, SLOTS_PER_PERIOD
from flexmon.state.keys import key_of

_ORDER = "#order"


def with_deliveries(
    orders: pl.DataFrame, recomputation: Recomputation, dated: DatedTerms
) -> pl.DataFrame:
    """Add each order's outcome. One that failed is not `carried_out`, whatever its row said."""
    orders = orders.with_row_index(_ORDER).with_columns(pl.coalesce("ordered_at", "start"))
    found: dict[int, Delivery] = {}
    for _, unit in orders.sort("ordered_at").group_by("metering_point"):
        for chain in _chains(unit.to_dicts(), dated):
            found |= {order[_ORDER]: _judged(order, chain, recomputation, dated) for order in chain}
    deliveries = [found[number] for number in range(len(orders))]
    return (
        orders.drop(_ORDER)
        .with_columns(
            outcome=pl.Series([d.outcome for d in deliveries], dtype=pl.String),
            reason=pl.Series([d.reason or None for d in deliveries], dtype=pl.String),
            change_mw=pl.Series([d.change_w for d in deliveries], dtype=pl.Int64) / 1e6,
            full_seconds=pl.Series([d.full_s for d in deliveries], dtype=pl.Int64),
        )
        .with_columns(pl.col("carried_out") & ~pl.col("outcome").is_in(FAILURES))
    )


def shown_deliveries(orders: pl.DataFrame) -> pl.DataFrame:
    return orders.sort("start", maintain_order=True).select(
        "id",
        "metering_point",
        *map(amounts.as_time, ("start", "end")),
        "direction",
        pl.col("mw") / 1e6,
        "outcome",
        "change_mw",
        "full_seconds",
        "reason",
    )


def _chains(orders: list[dict[str, Any]], dated: DatedTerms) -> Iterator[list[dict[str, Any]]]:
    """Group orders that are so close that power cannot be back at its usual level between them."""
    chain: list[dict[str, Any]] = []
    settled_s = 0
    for order in orders:
        if chain and order["ordered_at"] >= settled_s:
            yield chain
            chain = []
        chain.append(order)
        terms = dated.on(delivery_day(order["start"]))
        settled_s = max(settled_s, order["end"] + terms.full_activation_minutes * 60)
    yield chain


def _judged(
    order: dict[str, Any],
    chain: list[dict[str, Any]],
    recomputation: Recomputation,
    dated: DatedTerms,
) -> Delivery:
    terms, point = dated.on(delivery_day(order["start"])), order["metering_point"]
    if point is not None and recomputation.point_number(point) is None:
        return Delivery("unverifiable", "the telemetry has no such point")
    points = (
        list(range(len(recomputation.point_names)))
        if point is None
        else [recomputation.point_number(point) or 0]
    )
    usual, first = (o["ordered_at"] // SLOT_SECONDS for o in (chain[0], order))
    spans = (usual - LEAD_SLOTS, usual), (first, order["end"] // SLOT_SECONDS)
    watts = np.concatenate([_power_w(recomputation, points, *span, terms) for span in spans])
    expected_w = 0
    for other in (each for each in chain if each["ordered_at"] <= order["ordered_at"]):
        change_w = other["mw"] * (-1 if other["direction"] == "up" else 1)
        if other["end"] >= order["end"]:
            expected_w += change_w
        else:  # While it still runs, its power is not this order's.
            running = max(other["end"] // SLOT_SECONDS - first, 0)
            watts[LEAD_SLOTS : LEAD_SLOTS + running] -= change_w
    return delivery.judge(watts, order["ordered_at"], order["start"], expected_w, terms)


def _power_w(
    recomputation: Recomputation, points: list[int], first: int, end: int, terms: Terms
) -> Floats:
    """The points' sum, for these slots."""
    start = (first - terms.update_seconds // SLOT_SECONDS) // SLOTS_PER_PERIOD
    periods = np.arange(start, end // SLOTS_PER_PERIOD + 1)
    keys = key_of(np.array(points, np.int64)[:, None], periods)
    each = recomputation.power_w(keys.ravel()).reshape(len(points), len(periods) * SLOTS_PER_PERIOD)
    total = np.zeros(each.shape[1]) if points else np.full(each.shape[1], np.nan)
    for watts in each:
        total += delivery.filled_in(watts, terms)
    return total[first - start * SLOTS_PER_PERIOD : end - start * SLOTS_PER_PERIOD]
