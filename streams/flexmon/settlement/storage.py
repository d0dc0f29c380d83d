"""The storage fee for each storage period of a month."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import pairwise

import numpy as np

from flexmon.columns import distinct, sums_by
from flexmon.engine.facts.totals import Metered
from flexmon.engine.recomputation import Recomputation
from flexmon.errors import CannotRun
from flexmon.records.faults import shown
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.rows import NO_END
from flexmon.rules.money import as_price
from flexmon.rules.months import first_period_of
from flexmon.rules.shares import apportion
from flexmon.rules.storage_fee import HYBRID_SCHEME, Flows, charged_wh
from flexmon.settlement.storage_book import StorageBook
from flexmon.settlement.storage_periods import Span, StoragePeriod, storage_periods
from flexmon.settlement.withholding import NO_TARIFF


@dataclass
class Share:
    """The flows and the fee of a storage period, or of one BRP's part of it."""

    first: int
    end: int
    grid: Flows
    store: Flows | None
    charged_wh: int = 0
    amount: int = 0

    @property
    def exempt_wh(self) -> int:
        return sum(self.grid) - self.charged_wh


@dataclass
class Fee:
    """One storage period's fee, and how its BRPs share it."""

    period: StoragePeriod
    whole: Share
    by_brp: list[tuple[str, Share]]
    missing_readings: int = 0
    withheld: str | None = None

    @property
    def brp(self) -> str | None:
        """The BRP, if the storage period had just one."""
        return (self.by_brp[0][0] or None) if len(self.by_brp) == 1 else None


def parse_tariffs(texts: tuple[str, ...]) -> dict[int, int]:
    """Each price by its first period, in order."""
    tariffs = {}
    for text in texts:
        day, _, price = text.partition("=")
        try:
            tariffs[first_period_of(date.fromisoformat(day.strip()))] = as_price(price.strip())
        except (ValueError, ArithmeticError):
            raise CannotRun(f"storage_tariff: {shown(text)} is not like 2026-01-01=3.73") from None
    return dict(sorted(tariffs.items()))


class StorageFees:
    """Works out the fee of each storage period in its `book`."""

    def __init__(
        self, month: range, tariffs: dict[int, int], reject: Callable[[list[Rejected]], object]
    ) -> None:
        self._month, self._tariffs, self._reject = month, tariffs, reject
        self.book, self.inputs = StorageBook(), Counter[str]()

    def fees(self, recomputation: Recomputation) -> Iterator[Fee]:
        self._point_number = lru_cache(2)(recomputation.point_number)
        self._begin(self._periods(recomputation))
        for metered in recomputation.metered(self._month) if self.inputs["storage points"] else ():
            self._add(metered)
            self.inputs["meter readings"] += len(metered)
        return map(self._fee, self._periods(recomputation))

    def _periods(self, recomputation: Recomputation) -> Iterator[StoragePeriod]:
        for count, rows in enumerate(self.book.by_point(), 1):
            self.inputs["storage points"], number = count, self._point_number(rows[0].point)
            own = recomputation.agreements.current_of(np.array([-1 if number is None else number]))
            agreed = list(map(Span, own.first.tolist(), own.end.tolist(), own.point_brp))
            yield from storage_periods(rows, agreed, self._month)

    def _begin(self, periods: Iterable[StoragePeriod]) -> None:
        edges = (
            self._key(meter, edge)
            for period in periods
            for meter in (period.point, period.storage_meter)
            for edge in (*self._tariff_edges(period), *(span.first for span in period.spans))
        )
        self._edges = distinct(np.fromiter(edges, np.int64))
        self._sums = np.zeros((3, len(self._edges) + 1), np.int64)

    def _add(self, metered: Metered) -> None:
        spans = self._edges.searchsorted(metered.point << 32 | metered.period, "right")
        columns = metered.consumption_wh, metered.production_wh, np.ones(len(metered), np.int64)
        self._sums += [sums_by(spans, column, self._sums.shape[1]) for column in columns]

    def _fee(self, period: StoragePeriod) -> Fee:
        is_hybrid = period.scheme == HYBRID_SCHEME

        def share(first: int, end: int) -> Share:
            store = self._flows(period.storage_meter, first, end)[0] if is_hybrid else None
            return Share(first, end, self._flows(period.point, first, end)[0], store)

        by_brp = [(span.brp, share(span.first, span.end)) for span in period.spans]
        fee = Fee(period, share(period.first, period.end), by_brp)
        meters = [period.point, period.storage_meter][: 1 + is_hybrid]
        readings = [self._flows(meter, period.first, period.end)[1] for meter in meters]
        fee.missing_readings = len(meters) * (period.end - period.first) - sum(readings)
        if is_hybrid and (not readings[1] or period.storage_meter == period.point):
            is_named = period.storage_meter not in ("", period.point)
            lacking = (
                f"{shown(period.storage_meter)} has no readings" if is_named else "none is named"
            )
            fee.withheld = f"scheme 4 needs the store's own meter, and {lacking}"
            self._reject(self.book.rejection(period.row, f"storage_meter: {fee.withheld}"))
        elif not readings[0]:
            fee.withheld = "the point has no readings"
        elif period.first < min(self._tariffs, default=NO_END):
            fee.withheld = NO_TARIFF
        else:
            self._charge(fee)
        return fee

    def _charge(self, fee: Fee) -> None:
        """Share the charged energy by the gross energy: among the tariffs, and then the BRPs."""
        point, whole, shares = fee.period.point, fee.whole, [share for _, share in fee.by_brp]

        def shared(energy_wh: int, spans: list[tuple[int, int]]) -> list[int]:
            gross_wh = [sum(self._flows(point, *span)[0]) for span in spans]
            return apportion(energy_wh, gross_wh) if energy_wh else [0] * len(spans)

        whole.charged_wh = charged_wh(whole.grid, whole.store)
        spans = list(pairwise(self._tariff_edges(fee.period)))
        for (first, end), energy_wh in zip(spans, shared(whole.charged_wh, spans), strict=True):
            price = [price for start, price in self._tariffs.items() if start <= first][-1]
            whole.amount += energy_wh * price
            within = [(max(share.first, first), min(share.end, end)) for share in shares]
            for share, part_wh in zip(shares, shared(energy_wh, within), strict=True):
                share.charged_wh += part_wh
                share.amount += part_wh * price

    def _tariff_edges(self, period: StoragePeriod) -> list[int]:
        changes = (start for start in self._tariffs if period.first < start < period.end)
        return [period.first, *changes, period.end]

    def _flows(self, meter: str, first: int, end: int) -> tuple[Flows, int]:
        start, stop = self._edges.searchsorted(
            [self._key(meter, first), self._key(meter, end)], "right"
        )
        taken_wh, given_wh, readings = self._sums[:, start:stop].sum(axis=1).tolist()
        return Flows(taken_wh, given_wh), readings

    def _key(self, meter: str, period: int) -> int:
        number = self._point_number(meter)
        return (-1 if number is None else number) << 32 | period
