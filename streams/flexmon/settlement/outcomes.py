"""What became of a month's pools. It waits on disk."""

from collections.abc import Iterable

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.settlement.lines import entries_of
from flexmon.settlement.orders import POOL, POOL_TYPES
from flexmon.settlement.pooling import Outcome
from flexmon.settlement.units import table_of

UNPROVEN = "settled as not delivered"
_AT_ONCE = 20_000
_OF_BRPS = "party period_start status reason"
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
        self._rows = DiskTable([pl.DataFrame(schema=_SCHEMA)])
        self._open_periods = DiskTable([table_of(_OF_BRPS, [])])

    def add(self, outcomes: Iterable[Outcome], source: str) -> None:
        """`source` says what makes these pools: `orders`, `declarations` or `commitments`."""
        some, size = [], 0
        for each in outcomes:
            some.append(each)
            if (size := size + 1 + len(each.lines) + len(each.brps)) > _AT_ONCE:
                self._add(some, source)
                some, size = [], 0
        self._add(some, source)

    @property
    def ordered(self) -> DiskTable:
        return self._rows.filter(pl.col("source") == "orders")

    @property
    def not_final(self) -> DiskTable:
        # The commitments of one pool may come in several parts.
        return self._rows.filter(pl.col("status").is_not_null()).unique()

    @property
    def open_periods(self) -> DiskTable:
        """Each BRP and period that is not final, with the status and the reason."""
        return self._open_periods.many_sums(_OF_BRPS.split())

    def withheld(self, *sources: str) -> DiskTable:
        """The pools that are `withheld`, with the reason: those of these sources, or else all."""
        own = self._rows.filter(_IS_WITHHELD, pl.col("source").is_in(sources) | (not sources))
        return DiskTable(rows.select(*POOL, withheld="reason") for rows in own.unique().parts())

    def _add(self, outcomes: list[Outcome], source: str) -> None:
        rows, of_brps = [], set[tuple[str, int, str, str]]()
        for each in outcomes:
            if openness := _openness(each):
                of_brps.update((brp, each.pool.period, *openness) for brp in each.brps)
            if openness or source == "orders":
                energies = each.ordered_wh, each.delivered_wh, each.netted_wh, *each.short_wh
                rows.append((*each.pool, *energies, *(openness or (None, None)), source))
        self.entries.add(entries_of(outcomes))
        self._rows.add(pl.DataFrame(rows, _SCHEMA, orient="row"))
        self._open_periods.add(table_of(_OF_BRPS, list(of_brps)))


def _openness(outcome: Outcome) -> tuple[str, str] | None:
    if outcome.withheld:
        return "withheld", outcome.withheld
    if not outcome.provisional:
        return None
    if outcome.unproven:
        return UNPROVEN, outcome.unproven
    return "provisional", "a reading, or the month's accuracy, is still to come"
