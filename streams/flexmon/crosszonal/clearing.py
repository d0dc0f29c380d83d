"""The day-ahead market that minimises formula 4.1, for all hours at once and with no solver.

At the minimum, two zones have one price unless their border is full. On a tree, all that lies
beyond a border acts as one seller, whose export rises with the price until the border is full.
So each zone follows its neighbour's price, between the two prices at which their border fills.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flexmon.columns import Floats
from flexmon.crosszonal.market import Market

_LEAST_ALPHA = 1e-8
"""Stands for 0. Among equally good flows it picks those nearest to the reference day's."""


@dataclass(frozen=True)
class Cleared:
    """A cleared market: its prices, net positions and flows, with a row for each hour."""

    prices: Floats
    net_positions: Floats
    flows: Floats


def clear(market: Market, alphas: Floats) -> Cleared:
    alphas = np.broadcast_to(np.maximum(alphas, _LEAST_ALPHA), market.prices.shape)
    prices, positions = np.empty_like(market.prices), np.empty_like(market.prices)
    flows, reached = np.empty_like(market.capacity_there), set[int]()

    def settle(region: _Region, price: Floats) -> None:
        reached.add(region.zone)
        prices[:, [region.zone]], positions[:, [region.zone]] = price, region.net_position(price)
        for link in region.links:
            flows[:, [link.border]] = link.sign * link.export(price)
            settle(link.beyond, price.clip(link.fills_below, link.fills_above))

    for zone in range(len(market.zones)):
        if zone not in reached:
            whole = _Region(market, alphas, zone, None)
            settle(whole, whole.price_for(np.zeros((len(market.hours), 1))))
    return Cleared(prices, positions, flows)


class _Region:
    """A zone and all beyond it, seen from the border `through`. Arrays have a row for each hour."""

    def __init__(self, market: Market, alphas: Floats, zone: int, through: int | None) -> None:
        self.zone, self._alpha = zone, alphas[:, [zone]]
        self._price, self._position = market.prices[:, [zone]], market.net_positions[:, [zone]]
        self.links = [
            _Link(market, alphas, number, market.zones[zone])
            for number, border in enumerate(market.borders)
            if market.zones[zone] in border and number != through
        ]

    def net_position(self, prices: Floats) -> Floats:
        """The zone's net position at these prices: formula 3.9, the other way round."""
        return self._position + (prices - self._price) / self._alpha

    def export(self, prices: Floats) -> Floats:
        return self.net_position(prices) + sum(link.export(prices) for link in self.links)

    def bends(self) -> Iterator[Floats]:
        """Yield the prices between which export is linear. Outside them only this zone moves."""
        yield self._price
        for link in self.links:
            yield from (link.fills_below, link.fills_above, *link.beyond.bends())

    def price_for(self, export: Floats) -> Floats:
        bends = np.sort(np.hstack(list(self.bends())))
        exports = self.export(bends)
        passed = (exports <= export).sum(axis=1, keepdims=True)
        around = np.hstack([passed - 1, passed]).clip(0, bends.shape[1] - 1)
        prices, exports = (np.take_along_axis(each, around, 1) for each in (bends, exports))
        rise = np.diff(exports)
        per_mw = np.divide(np.diff(prices), rise, out=self._alpha.copy(), where=rise > 0)
        price: Floats = prices[:, :1] + (export - exports[:, :1]) * per_mw
        return price


class _Link:
    """A border, and the region beyond it as seen from the zone `near`."""

    def __init__(self, market: Market, alphas: Floats, border: int, near: str) -> None:
        source, sink = market.borders[border]
        there, back = market.capacity_there[:, [border]], market.capacity_back[:, [border]]
        self.border, self.sign = border, 1 if near == sink else -1
        far, self._least, self._most = (
            (source, -back, there) if near == sink else (sink, -there, back)
        )
        self.beyond = _Region(market, alphas, market.zones.index(far), border)
        self.fills_below = self.beyond.price_for(self._least)
        self.fills_above = self.beyond.price_for(self._most)

    def export(self, prices: Floats) -> Floats:
        return self.beyond.export(prices).clip(self._least, self._most)
