"""FCR that is declared needs no order. Its energy only corrects balances."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from flexmon.columns import Flags, Ints
from flexmon.disk_table import DiskTable
from flexmon.engine.recomputation import Recomputation
from flexmon.records.field_types import MARKETS
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.settlement import fcr_correction
from flexmon.settlement.delivery_book import IS_AGREED
from flexmon.settlement.orders import POOL
from flexmon.settlement.pooling import Outcome, by_pool, first_cause
from flexmon.state.keys import period_of


def has_sold_fcr(recomputation: Recomputation, keys: Ints, now_ms: int) -> Flags:
    """Whether each period is over, and has a commitment of FCR."""
    sold = recomputation.committed(keys).stored
    is_over = period_of(sold.key) < now_ms // 1000 // PERIOD_SECONDS
    is_fcr = (sold.market == MARKETS.index("fcr")) & (sold.capacity_w > 0)
    return np.isin(keys, sold.key[is_fcr & is_over])


class UnorderedFcr:
    """Settles the FCR declarations that have no order. Rulebook 1 does so only if committed."""

    def __init__(self, second_from: int) -> None:
        is_unordered = (pl.col("market") == "fcr") & pl.col("settled_wh").is_null() & IS_AGREED
        self._counts = is_unordered & ((pl.col("period") >= second_from) | pl.col("is_committed"))
        self._sums = DiskTable()

    def settled(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Take deliveries, and give those of them that count a `settled_wh`."""
        alike = *POOL, "point_brp", "final", "unknown", "unproven"
        self._sums.add(rows.filter(self._counts).group_by(alike).agg(pl.sum("delivered_wh")))
        settled_wh = pl.when(self._counts).then(pl.col("delivered_wh").abs())
        return rows.with_columns(settled_wh=settled_wh.otherwise("settled_wh"))

    def outcomes(self) -> Iterator[Outcome]:
        for pool, rows in by_pool(self._sums):
            outcome = Outcome(
                pool,
                brps={row["point_brp"] for row in rows},
                provisional=not all(row["final"] for row in rows),
                withheld=first_cause({row["unknown"] for row in rows}),
                unproven=first_cause({row["unproven"] for row in rows}),
            )
            for row in [] if outcome.withheld else rows:
                outcome.lines += fcr_correction(row["point_brp"], -row["delivered_wh"])
            yield outcome
