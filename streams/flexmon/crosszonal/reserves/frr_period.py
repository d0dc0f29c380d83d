"""One period of FRR: what it starts from, and the day-ahead market on the capacity it leaves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexmon.columns import Floats
from flexmon.crosszonal.clearing import clear
from flexmon.crosszonal.grid import BALTIC, Border
from flexmon.crosszonal.market import Market
from flexmon.crosszonal.reserves import rules
from flexmon.crosszonal.reserves.bids import Bid, Sold
from flexmon.crosszonal.reserves.rules import Demand, Product, Shared, Stage

_ALMOST_1_MW = 0.999


@dataclass(frozen=True)
class FrrPeriod:
    """A period's demand, and a `market` of that one period."""

    demand: Demand
    market: Market
    alphas: Floats

    @cached_property
    def capacities(self) -> dict[Border, float]:
        market = self.market
        directions = [*market.borders, *(border.back for border in market.borders)]
        limits = [*market.capacity_there[0].tolist(), *market.capacity_back[0].tolist()]
        return dict(zip(directions, limits, strict=True))


class FrrOutcome:
    """A period's stage, what its zones share, and the day-ahead market that results."""

    def __init__(self, given: FrrPeriod, stage: Stage, shared: Shared[int]) -> None:
        self.demand, self.market, self.capacities = given.demand, given.market, given.capacities
        self.stage, self.shared = stage, shared
        self.reserved = {way: rules.reserved_mw(shared, way) for way in self.capacities}
        there, back = np.reshape(list(self.reserved.values()), (2, 1, -1))
        left = replace(
            self.market,
            capacity_there=self.market.capacity_there - there,
            capacity_back=self.market.capacity_back - back,
        )
        self.cleared = clear(left, given.alphas)
        flows = self.cleared.flows[0].round(3)
        self.flows = dict(zip(self.capacities, [*flows, *-flows], strict=True))

    @property
    def day_ahead_cost_eur_h(self) -> float:
        """Formula 3.11."""
        change = self.cleared.net_positions - self.market.net_positions
        return float((change * (self.market.prices + self.cleared.prices) / 2).sum())

    def imported_mw(self, zone: str, wanted: Product) -> int:
        return sum(
            mw for (p, by), mw in self.shared.items() if by.sink == zone and rules.meets(p, wanted)
        )

    def price_paths(self, product: Product) -> list[Border]:
        """A zone is at least as dear as one that shares with it, or that it could share more with.

        So zones with no congestion between them have one price (3.2.5).
        """
        shared = {by: mw for (each, by), mw in self.shared.items() if each == product}
        paths = [sharing for sharing, mw in shared.items() if mw]
        return paths + [by.back for by in shared if not self._is_congested(product, by)]

    def limit_on(self, bid: Bid, prices: Mapping[str, float], sold: Sold) -> str | None:
        cut_off = self._cut_off_from(bid.zone, bid.product)
        for zone in cut_off:
            if self._is_short(zone, bid.product, sold):
                return f"{zone} is short of bids, but a border can share no more"
        for zone in cut_off:
            if prices.get(zone, 0) > prices.get(bid.zone, bid.price):
                border = "a border is at its limit, or worth more to the day-ahead market"
                return f"the price in {zone} is {prices[zone]:g}, but {border}"
        return None

    def _cut_off_from(self, zone: str, product: Product) -> list[str]:
        free = [by for p, by in self.shared if p == product and not self._is_congested(p, by)]
        reached = {zone}
        for _ in BALTIC[1:]:
            reached |= {by.sink for by in free if by.source in reached}
        return [other for other in BALTIC if other not in reached]

    def _is_short(self, zone: str, offered: Product, sold: Sold) -> bool:
        own = [(bid.product, mw) for bid, mw in sold if bid.zone == zone and not bid.is_backup]
        return any(
            self.imported_mw(zone, wanted) + sum(mw for p, mw in own if rules.meets(p, wanted))
            < demand_mw
            for (place, wanted), demand_mw in self.demand.items()
            if place == zone and rules.meets(offered, wanted)
        )

    def _is_congested(self, product: Product, sharing: Border) -> bool:
        """Whether one more MW would pass the limit, or be taken from the day-ahead market."""
        direction = rules.energy_direction(product, sharing)
        capacity = self.capacities[direction]
        room = min(self.stage.limit_mw(capacity), capacity - self.flows[direction])
        return bool(room - sum(rules.needs(self.shared, direction, product.way)) < _ALMOST_1_MW)
