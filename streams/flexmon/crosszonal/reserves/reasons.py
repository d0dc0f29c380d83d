"""Why a bid was not taken, or not all of it."""

from collections.abc import Iterator
from typing import NamedTuple

from flexmon.crosszonal.reserves import rules
from flexmon.crosszonal.reserves.auction import Auction, PeriodOutcome
from flexmon.crosszonal.reserves.bids import Bid, bundles, exclusive_groups, keeps_limits, units
from flexmon.crosszonal.reserves.prices import Prices, exact


class Reason(NamedTuple):
    """A word to sort by, and a sentence that names no other provider's bid."""

    reason: str
    detail: str


def reasons(auction: Auction[PeriodOutcome], prices: Prices) -> Iterator[tuple[Bid, int, Reason]]:
    """Each bid of which something is left, with its accepted MW."""
    explainer = _Explainer(auction, prices)
    for bundle in bundles(auction.bids):
        common = None if auction.accepted_mw[bundle[0]] else explainer.of_bundle(bundle)
        for place in bundle:
            bid, mw = auction.bids[place], auction.accepted_mw[place]
            if mw < bid.mw:
                yield bid, mw, common or explainer.of_bid(bid, mw)


class _Explainer:
    def __init__(self, auction: Auction[PeriodOutcome], prices: Prices) -> None:
        self._auction, self._bids, self._prices = auction, auction.bids, prices
        bids, accepted = auction.bids, auction.accepted_mw
        self._winner: dict[int, Bid] = {}
        for group in exclusive_groups(bids):
            for winner in (bids[place] for place in group if accepted[place]):
                self._winner |= dict.fromkeys(group, winner)
        self._on = {
            (bids[unit[0]].provider, bids[unit[0]].unit): {
                bids[p].period for p in unit if accepted[p]
            }
            for unit in units(bids)
        }

    def of_bundle(self, bundle: list[int]) -> Reason | None:
        """What kept bids out that stand or fall together, if it was not their own price."""
        own = [self._bids[place] for place in bundle]
        if bundle[0] in self._auction.left_out:
            auction = "FCR" if own[0].product == rules.FCR else "FRR"
            detail = f"it needs a period that has no demand for {auction}, or was skipped"
            return Reason("not_auctioned", detail)
        if not any(map(self._is_wanted, own)):
            return Reason("no_demand", "no demand names its product")
        if own[0].is_backup:
            return None
        if winner := next((self._winner[place] for place in bundle if place in self._winner), None):
            return Reason("excluded", f"{winner.id} of the same exclusive group was accepted")
        if not own[1:] and self._is_too_dear(own[0]):
            return None
        for unit, limits in {(b.provider, b.unit): b.limits for b in own if any(b.limits)}.items():
            on = self._on[unit] | {bid.period for bid in own if (bid.provider, bid.unit) == unit}
            if not keeps_limits(on, self._auction.step, limits):
                return Reason("run_or_rest", "its unit would run too long, or rest too little")
        if not own[1:]:
            return None
        kind = "linked" if any(bid.linked_to for bid in own) else "block"
        if sum((exact(self._prices.in_zone(b) or 0.0) - exact(b.price)) * b.mw for b in own) < 0:
            return Reason(kind, "as a whole, it asks more than the prices would pay it")
        return Reason(kind, "the prices would pay it, but taking all of it would save nothing")

    def of_bid(self, bid: Bid, accepted_mw: int) -> Reason:
        price, highest = self._prices.in_zone(bid), self._prices.highest(bid)
        if bid.is_backup:
            return Reason("backup", "backup is used only for what bids cannot meet")
        if self._is_too_dear(bid):
            return Reason("too_dear", f"its zone's price is {price:g}")
        if not accepted_mw and price is None and highest is not None and bid.price > highest:
            return Reason("too_dear", f"the highest price is {highest:g}")
        if not accepted_mw and bid.least_mw > 1:
            return Reason("indivisible", f"taking its least {bid.least_mw} MW would save nothing")
        prices, sold = self._prices.of(bid.period, bid.product), self._auction.sold[bid.period]
        if limit := self._auction.periods[bid.period].limit_on(bid, prices, sold):
            return Reason("held_back", limit)
        return Reason("not_needed", "the demand that it can reach is met, as cheaply, without more")

    def _is_wanted(self, bid: Bid) -> bool:
        return bool(rules.stand_ins(bid.product, self._auction.periods[bid.period].demand))

    def _is_too_dear(self, bid: Bid) -> bool:
        price = self._prices.in_zone(bid)
        return price is not None and bid.price > price
