"""A row for each of the month's declarations, with only some of them in memory at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from flexmon.settlement.spool import Spool

_PART_BYTES = 32_000_000
_NOT_FOR_POOLS = ("id", "verdict", "reason", "meter_wh", "baseline_wh", "measured_wh")


@dataclass
class Unsettled:
    """The sums of some declarations that settle nothing."""

    count: int = 0
    declared_wh: int = 0

    def add(self, declared_wh: pl.Series) -> None:
        self.count += len(declared_wh)
        self.declared_wh += int(declared_wh.abs().sum())


class DeliveryBook:
    """First `add` all the rows, then `settle` each of `whole_periods`, and then read the `parts`.

    `finished` gives rows their last form, which is quicker for many at once.
    """

    def __init__(self, finished: Callable[[pl.DataFrame], pl.DataFrame]) -> None:
        self.agreed, self._others, self._settled = Spool(), Spool(), Spool()
        self.without_agreement, self.without_order = Unsettled(), Unsettled()
        self._finished = finished
        self._held: list[tuple[pl.DataFrame, pl.DataFrame]] = []
        self._held_bytes = 0.0

    def add(self, agreed: pl.DataFrame, others: pl.DataFrame) -> None:
        """Add those under an agreement and the others, in order of period and then of point."""
        if self._held_bytes > _PART_BYTES:
            self.end_part()
        self._held.append((agreed, others))
        self._held_bytes += agreed.estimated_size() + others.estimated_size()
        self.without_agreement.add(others["declared_wh"])

    def end_part(self) -> None:
        held, self._held, self._held_bytes = zip(*self._held, strict=True), [], 0
        for spool, frames in zip((self.agreed, self._others), held, strict=True):
            spool.add(self._finished(pl.concat(frames, rechunk=True)))

    def whole_periods(self, month: range) -> Iterator[tuple[range, pl.DataFrame]]:
        """Cut the month into runs of periods, each with all of its rows under an agreement."""
        names = [name for name in self.agreed.schema if name not in _NOT_FOR_POOLS]
        held, first = list[pl.DataFrame](), month.start
        for rows in self.agreed.parts(*names):
            # The next part may have more of this one's last period.
            if held and len(rows) and (last := rows["period"][-1]) > first:
                both = pl.concat([*held, rows])
                cut = both["period"].search_sorted(last)
                yield range(first, last), both[:cut]
                held, first, rows = [], last, both[cut:]
            held.append(rows)
        yield range(first, month.stop), pl.concat(held)

    def settle(self, rows: pl.DataFrame) -> None:
        self._settled.add(rows.select("settled_wh"))
        self.without_order.add(rows["declared_wh"].filter(rows["settled_wh"].is_null()))

    def parts(self) -> Iterator[pl.DataFrame]:
        """All the rows, in parts that follow each other by period and point."""
        coming, settled = self._settled.parts(), pl.DataFrame(schema={"settled_wh": pl.Int64})
        for agreed, others in zip(self.agreed.parts(), self._others.parts(), strict=True):
            while len(settled) < len(agreed):
                settled = pl.concat([settled, next(coming)])
            own, settled = settled[: len(agreed)], settled[len(agreed) :]
            yield pl.concat([agreed.hstack(own), others], how="diagonal")
