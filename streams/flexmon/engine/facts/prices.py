"""The latest price of each kind for each period."""

from collections import defaultdict
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from flexmon.columns import Ints
from flexmon.records.batch import Batch
from flexmon.records.field_types import PRICE_KINDS
from flexmon.records.inputs.prices import Prices
from flexmon.records.outputs.rejected import Rejected
from flexmon.rules.deadline import MARKET_ZONE
from flexmon.rules.months import month_name, month_of
from flexmon.rules.periods import PERIOD_SECONDS

MONTHLY = "sell_reference"
_PERIODS = 96
_SHAPE = _PERIODS, len(PRICE_KINDS), 2


class PriceList:
    """The prices that a job has read. They are held in memory, and a worker keeps none."""

    def __init__(self) -> None:
        self._latest = defaultdict[int, Ints](lambda: np.zeros(_SHAPE, np.int64))
        """The stamp and the price of each period and kind, for some periods at a time."""
        self._monthly: defaultdict[int, dict[date, _Monthly]] = defaultdict(dict)

    def ingest(self, rows: Prices, batch: Batch) -> None:
        columns = (c.tolist() for c in (rows.period, rows.kind, rows.price, batch.stamps))
        for i, (period, kind, price, stamp) in enumerate(zip(*columns, strict=True)):
            if PRICE_KINDS[kind] == MONTHLY:
                day = datetime.fromtimestamp(period * PERIOD_SECONDS, MARKET_ZONE).date()
                by_day = self._monthly[month_of(period)]
                if day not in by_day or stamp >= by_day[day].stamp:
                    by_day[day] = _Monthly(stamp, price, batch.take(np.array([i])))
            elif stamp >= (held := self._latest[period // _PERIODS])[period % _PERIODS, kind, 0]:
                held[period % _PERIODS, kind] = stamp, price

    def at(self, period: int) -> dict[str, int]:
        """By kind. A month whose reference prices disagree has none."""
        held = self._latest[period // _PERIODS][period % _PERIODS].tolist()
        found: dict[str, int] = {
            kind: price for kind, (stamp, price) in zip(PRICE_KINDS, held, strict=True) if stamp
        }
        monthly = {each.price for each in self._monthly.get(month_of(period), {}).values()}
        return found | ({MONTHLY: monthly.pop()} if len(monthly) == 1 else {})

    def conflicts(self, month: int) -> list[Rejected]:
        """The month's reference prices that differ from the one with the earliest day."""
        by_day = sorted(self._monthly.get(month, {}).items())
        return [
            rejected
            for day, each in by_day[1:]
            if each.price != by_day[0][1].price
            for rejected in each.origin.reject(
                {
                    0: f"period_start: {month_name(month)} has two {MONTHLY} prices, from "
                    f"{by_day[0][0]} and from {day}, so neither is used; date each by the month "
                    "that it is for, or give both days the right price"
                }
            )
        ]


class _Monthly(NamedTuple):
    stamp: int
    price: int
    origin: Batch
