"""The solver's choice among bids, within what each provider has allowed (3.2.3)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from flexmon.crosszonal.reserves.bids import (
    PERIOD_MINUTES,
    Bid,
    bundles,
    exclusive_groups,
    places_by,
    units,
)
from flexmon.crosszonal.reserves.rules import Product
from flexmon.crosszonal.reserves.solver import TIE_BREAK_EUR, Solver


class Selection:
    """The accepted MW of each bid, as terms of a model. A period is `step` quarter hours long."""

    def __init__(self, solver: Solver, bids: Sequence[Bid], step: int) -> None:
        self._solver, self._model, self._bids, self._step = solver, solver.model, bids, step
        self._is_selected: dict[int, Any] = {}
        for bundle in bundles(bids):
            bid = bids[bundle[0]]
            if bundle[1:] or bid.least_mw > 1 or bid.exclusive_group or any(bid.limits):
                self._is_selected |= dict.fromkeys(bundle, self._model.addVar(vtype="B"))
        self._mw = [self._add_bid(bid, self._is_selected.get(n)) for n, bid in enumerate(bids)]
        for group in exclusive_groups(bids):
            self._model.addCons(solver.sum(self._is_selected[place] for place in group) <= 1)
        for unit in units(bids):
            self._add_limits(unit)
        self.most_backup_mw = sum(bid.mw for bid in bids if bid.is_backup)
        self._offered = defaultdict[tuple[int, str, Product], list[Any]](list)
        self.backup = defaultdict[int, list[Any]](list)
        """By period."""
        for bid, mw in zip(bids, self._mw, strict=True):
            self._offered[bid.period, bid.zone, bid.product].append(mw)
            self.backup[bid.period] += [mw] * bid.is_backup

    def mw(self, period: int, zones: Iterable[str], product: Product) -> Any:
        return self._solver.sum(mw for zone in zones for mw in self._offered[period, zone, product])

    def cost(self) -> Any:
        """Formula 3.15, in which backup has no price."""
        prices = (bid.price * (not bid.is_backup) + TIE_BREAK_EUR for bid in self._bids)
        return self._solver.sum(price * mw for price, mw in zip(prices, self._mw, strict=True))

    def accepted_mw(self) -> list[int]:
        return list(map(self._solver.whole, self._mw))

    def _add_bid(self, bid: Bid, is_selected: Any) -> Any:
        if is_selected is not None and bid.least_mw == bid.mw:
            return bid.mw * is_selected
        mw = self._model.addVar(vtype="I", ub=bid.mw)
        if is_selected is not None:
            self._model.addCons(mw >= bid.least_mw * is_selected)
            self._model.addCons(mw <= bid.mw * is_selected)
        return mw

    def _add_limits(self, unit: list[int]) -> None:
        """A unit that is on has started within its longest run, and starts again after a rest."""
        model, total, step = self._model, self._solver.sum, self._step
        is_on = {
            period: self._any([self._is_selected[unit[each]] for each in own])
            for period, own in places_by(self._bids[place].period for place in unit).items()
        }
        starts = {period: model.addVar(ub=1) for period in is_on}
        run_minutes, rest_minutes = self._bids[unit[0]].limits
        run = run_minutes // (step * PERIOD_MINUTES)
        rest = max(-(-rest_minutes // (step * PERIOD_MINUTES)), 1)
        for period, on in is_on.items():
            model.addCons(starts[period] >= on - is_on.get(period - step, 0))
            soon = [start for at, start in starts.items() if 0 < at - period <= rest * step]
            model.addCons(on + total(soon) <= 1)
            if run_minutes:
                lately = [start for at, start in starts.items() if 0 <= period - at < run * step]
                model.addCons(on - total(lately) <= 0)

    def _any(self, switches: list[Any]) -> Any:
        if not switches[1:]:
            return switches[0]
        result = self._model.addVar(vtype="B")
        self._model.addCons(result <= self._solver.sum(switches))
        for switch in switches:
            self._model.addCons(result >= switch)
        return result
