"""What became of a month's pools. Their lines wait on disk."""

from collections.abc import Iterable, Iterator
from itertools import islice

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.settlement.lines import entries_of
from flexmon.settlement.pooling import POOL, POOL_TYPES, Outcome

UNPROVEN = "settled as not delivered"
_AT_ONCE = 2000
_ENERGIES = ("ordered_wh", "delivered_wh", "netted_wh", "least_short_wh", "most_short_wh")
_SCHEMA = {
    **POOL_TYPES,
    **dict.fromkeys(_ENERGIES, pl.Int64),
    **dict.fromkeys(("status", "reason", "source"), pl.String),
}
_IS_WITHHELD = pl.col("status") == "withheld"


class Outcomes:
    """Keeps a row for each pool that has an order or is not final."""

    def __init__(self) -> None:
        self.entries = DiskTable([entries_of([])])
        self.open_periods: set[tuple[str, int, str, str]] = set()
        """Each BRP and period that is not final, with the status and the reason."""
        self._rows = [pl.DataFrame(schema=_SCHEMA)]

    def add(self, outcomes: Iterable[Outcome], source: str) -> None:
        """`source` says what makes these pools: `orders`, `declarations` or `commitments`."""
        coming = iter(outcomes)
        while some := list(islice(coming, _AT_ONCE)):
            self.entries.add(entries_of(some))
            if rows := list(self._rows_of(some, source)):
                self._rows.append(pl.DataFrame(rows, _SCHEMA, orient="row"))

    @property
    def ordered(self) -> pl.DataFrame:
        return pl.concat(self._rows).filter(source="orders")

    @property
    def not_final(self) -> pl.DataFrame:
        # The commitments of one pool may come in several parts.
        return pl.concat(self._rows).drop_nulls("status").unique(maintain_order=True)

    def withheld(self, *sources: str) -> pl.DataFrame:
        """The pools that are `withheld`, with the reason: those of these sources, or else all."""
        rows = self.not_final.filter(_IS_WITHHELD, pl.col("source").is_in(sources) | (not sources))
        return rows.select(*POOL, withheld="reason")

    def _rows_of(self, outcomes: list[Outcome], source: str) -> Iterator[tuple[object, ...]]:
        for each in outcomes:
            if openness := _openness(each):
                self.open_periods.update((brp, each.pool.period, *openness) for brp in each.brps)
            if openness or source == "orders":
                energies = each.ordered_wh, each.delivered_wh, each.netted_wh, *each.short_wh
                yield *each.pool, *energies, *(openness or (None, None)), source


def _openness(outcome: Outcome) -> tuple[str, str] | None:
    if outcome.withheld:
        return "withheld", outcome.withheld
    if not outcome.provisional:
        return None
    if outcome.unproven:
        return UNPROVEN, outcome.unproven
    return "provisional", "a reading, or the month's accuracy, is still to come"
