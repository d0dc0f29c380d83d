"""Each day's auctions of FCR and of FRR, and their tables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import polars as pl

from flexmon.crosszonal.hours import days_of
from flexmon.crosszonal.reserves.auction import hold
from flexmon.crosszonal.reserves.bids import ANY_PERIOD, Bid, places_by
from flexmon.crosszonal.reserves.fcr_model import solve_fcr
from flexmon.crosszonal.reserves.frr_model import solve_frr
from flexmon.crosszonal.reserves.frr_period import FrrPeriod
from flexmon.crosszonal.reserves.rules import FCR, Demand
from flexmon.crosszonal.reserves.tables import Tables
from flexmon.progress import Show
from flexmon.rules.periods import PERIODS_PER_HOUR


def allocate(
    frr: Mapping[int, FrrPeriod],
    fcr: Mapping[int, Demand],
    bids: Sequence[Bid],
    demanded: list[int],
    step: int,
    seconds: float,
    show: Show,
) -> dict[str, pl.DataFrame]:
    """Hold the auctions of these periods, each `step` quarter hours long.

    A bid with no period of its own stands in all that are `demanded`, even those with no auction
    for it, so that it is told why it was not taken.
    """
    by_day, tables = defaultdict[int, list[Bid]](list), Tables()
    standing = [bid for bid in bids if bid.period == ANY_PERIOD]
    timed = [bid for bid in bids if bid.period != ANY_PERIOD]
    for day, bid in zip(_days([bid.period for bid in timed]), timed, strict=True):
        by_day[day].append(bid)

    def offered(day: int, periods: list[int], *, is_fcr: bool) -> list[Bid]:
        own = [bid._replace(period=period) for period in periods for bid in standing] + by_day[day]
        return [bid for bid in own if (bid.product == FCR) == is_fcr]

    days = {day: list[int]() for day in by_day} | dict(_by_day(demanded))
    for done, (day, periods) in enumerate(sorted(days.items())):
        show("Allocating", done / len(days))
        own, solve = fcr.keys() & periods, partial(solve_fcr, fcr)
        tables.add_fcr(hold(offered(day, periods, is_fcr=True), own, step, solve, seconds))
        own, with_borders = frr.keys() & periods, partial(solve_frr, frr)
        tables.add_frr(hold(offered(day, periods, is_fcr=False), own, step, with_borders, seconds))
    return tables.frames()


def _days(periods: list[int]) -> list[int]:
    days: list[int] = days_of(np.array(periods, np.int64) // PERIODS_PER_HOUR).tolist()
    return days


def _by_day(periods: list[int]) -> Iterator[tuple[int, list[int]]]:
    for day, places in places_by(_days(periods)).items():
        yield day, [periods[place] for place in places]
