"""Each zone's price of each product, and what an accepted bid is paid (3.2.5 and 3.4.3)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from flexmon.crosszonal.reserves import rules
from flexmon.crosszonal.reserves.auction import Auction, PeriodOutcome
from flexmon.crosszonal.reserves.bids import Bid, blocks
from flexmon.crosszonal.reserves.rules import Product


def exact(price: float) -> Fraction:
    """The price as it was written."""
    return Fraction(repr(price))


class Prices:
    """The dearest accepted bid sets a price. A block raises prices only to cover its cost."""

    def __init__(self, auction: Auction[PeriodOutcome]) -> None:
        self._periods = auction.periods
        self._prices = defaultdict[tuple[int, Product], dict[str, float]](dict)
        taken = [bid for bid, _ in auction.taken() if not bid.is_backup]
        taken.sort(key=lambda bid: (-bid.price, bid.provider, bid.block))
        for bid in taken:
            if not bid.block:
                self._raise(bid, bid.price)
        for block in blocks(taken):
            own = [taken[place] for place in block]
            for bid in own:
                if self.in_zone(bid) is None:  # Or reserves would be bought at no price at all.
                    self._raise(bid, bid.price)
            least = covering_price([self.in_zone(bid) or 0.0 for bid in own], own[0].price)
            for bid in own:
                self._raise(bid, least)

    def of(self, period: int, product: Product) -> dict[str, float]:
        """By zone. A zone that no accepted bid bears on has none."""
        return self._prices[period, product]

    def in_zone(self, bid: Bid) -> float | None:
        return self.of(bid.period, bid.product).get(bid.zone)

    def highest(self, bid: Bid) -> float | None:
        """The highest price, in any zone, of what competes with this bid."""
        rivals = rules.stand_ins(bid.product, self._periods[bid.period].demand)
        return max((p for each in rivals for p in self.of(bid.period, each).values()), default=None)

    def paid_to(self, bid: Bid) -> float | None:
        return self.highest(bid) if bid.is_backup else self.in_zone(bid)

    def _raise(self, bid: Bid, price: float) -> None:
        """Raise the bid's zone to this price, and every zone that must be at least as dear."""
        prices, zones = self.of(bid.period, bid.product), [bid.zone]
        while zones:
            if prices.get(zone := zones.pop(), -1) < price:
                prices[zone] = price
                paths = self._periods[bid.period].price_paths(bid.product)
                zones += [path.sink for path in paths if path.source == zone]


def covering_price(prices: Sequence[float], asked: float) -> float:
    """The floor to put under these prices, in whole cents, for their mean to reach `asked`."""
    rising, owed = sorted(map(exact, prices)), exact(asked) * len(prices)
    if sum(rising) >= owed:
        return 0.0
    # Lifting only the lowest few would cover it at each of these floors, and the least will do.
    floor = min((owed - sum(rising[few:])) / few for few in range(1, len(rising) + 1))
    return min(math.ceil(floor * 100) / 100, asked)
