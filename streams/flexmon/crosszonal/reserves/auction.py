"""What the auctions of FRR and of FCR have in common: one day, solved a span at a time."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, Protocol, TypeVar

from flexmon.crosszonal.grid import Border
from flexmon.crosszonal.reserves.bids import Bid, Sold, blocks, bundles, places_by, units
from flexmon.crosszonal.reserves.rules import Demand, Product
from flexmon.crosszonal.reserves.selection import Selection
from flexmon.crosszonal.reserves.solver import Proof, Solver


class PeriodOutcome(Protocol):
    """What pricing and explaining need to know of a period."""

    @property
    def demand(self) -> Demand: ...

    def price_paths(self, product: Product) -> list[Border]:
        """Each pair of zones of which the second is at least as dear as the first."""

    def limit_on(self, bid: Bid, prices: Mapping[str, float], sold: Sold) -> str | None:
        """What keeps a bid from where it is wanted, in words. `prices` are its product's."""


P = TypeVar("P", bound=PeriodOutcome, covariant=True)
Solve = Callable[[Solver, Selection, list[int]], tuple[dict[int, P], Proof]]
"""Adds the demand of some periods to the choice among their bids, and solves them as one."""


class Span(NamedTuple):
    """Periods that were solved as one."""

    periods: list[int]
    proof: Proof


@dataclass(frozen=True)
class Auction(Generic[P]):
    """One day's auction, once it has been held."""

    step: int
    """The quarter hours in a period."""
    bids: list[Bid]
    accepted_mw: list[int]
    left_out: set[int]
    """The places of the bids that need a period that is not auctioned."""
    periods: Mapping[int, P]
    spans: list[Span]

    def taken(self) -> list[tuple[Bid, int]]:
        return [(bid, mw) for bid, mw in zip(self.bids, self.accepted_mw, strict=True) if mw]

    @cached_property
    def sold(self) -> Mapping[int, Sold]:
        by_period = {period: list[tuple[Bid, int]]() for period in self.periods}
        for bid, mw in self.taken():
            by_period[bid.period].append((bid, mw))
        return by_period


def hold(
    offered: Sequence[Bid], periods: Collection[int], step: int, solve: Solve[P], seconds: float
) -> Auction[P]:
    """`seconds` limits the search over the periods that bids tie together. Others need none."""
    bids, left_out = list(offered), set[int]()
    for bundle in bundles(bids):
        for place in bundle if bundle[1:] or bids[bundle[0]].block else ():
            bids[place] = bids[place]._replace(least_mw=bids[place].mw)
        if any(bids[place].period not in periods for place in bundle):
            left_out.update(bundle)
    by_period = places_by(None if n in left_out else bid.period for n, bid in enumerate(bids))
    standing = [bid for place, bid in enumerate(bids) if place not in left_out]
    accepted_mw, outcomes, spans = [0] * len(bids), dict[int, P](), []
    waiting = sorted(_spans(standing, periods), key=len)
    while waiting:
        share, began = len(waiting[0]) / sum(map(len, waiting)), time.monotonic()
        span = waiting.pop(0)
        places = sorted(place for period in span for place in by_period[period])
        solver = Solver(max(seconds, 0) * share) if span[1:] else Solver()
        selection = Selection(solver, [bids[place] for place in places], step)
        found, proof = solve(solver, selection, span)
        for place, mw in zip(places, selection.accepted_mw(), strict=True):
            accepted_mw[place] = mw
        outcomes |= found
        spans.append(Span(span, proof))
        seconds -= (time.monotonic() - began) * bool(span[1:])
    return Auction(step, bids, accepted_mw, left_out, dict(sorted(outcomes.items())), sorted(spans))


def _spans(bids: Sequence[Bid], periods: Collection[int]) -> Iterator[list[int]]:
    """The periods, cut wherever no block and no unit's limit reaches across."""
    reach: dict[int, int] = {}
    for tied in (*blocks(bids), *units(bids)):
        own = [bids[place].period for place in tied]
        reach[min(own)] = max(*own, reach.get(min(own), 0))
    span, last = [], 0
    for period in sorted(periods):
        span.append(period)
        if (last := max(last, reach.get(period, 0))) <= period:
            yield span
            span = []
