"""The auction of FCR, which takes no capacity on any border (2.1.1 and 3.4.3)."""

import math
from collections.abc import Mapping
from itertools import permutations
from typing import NamedTuple

from flexmon.crosszonal.grid import BALTIC, Border
from flexmon.crosszonal.reserves import rules
from flexmon.crosszonal.reserves.bids import Bid, Sold
from flexmon.crosszonal.reserves.rules import FCR, OUTSIDE, Demand, Product
from flexmon.crosszonal.reserves.selection import Selection
from flexmon.crosszonal.reserves.solver import Proof, Solver


class FcrOutcome(NamedTuple):
    """What one period bought."""

    demand: Demand
    inside_mw: int
    """With backup."""
    outside_mw: int

    @property
    def unmet_mw(self) -> float:
        total = rules.fcr_demand_mw(self.demand)
        inside = total * rules.FCR_INSIDE_PCT / 100
        return max(total - self.inside_mw - self.outside_mw, inside - self.inside_mw, 0.0)

    def price_paths(self, product: Product) -> list[Border]:
        """All have one price, but the outside stays cheaper once it has sold all that it may."""
        is_full = self._is_outside_full
        pairs = (Border(*pair) for pair in permutations((*BALTIC, *OUTSIDE), 2))
        return [by for by in pairs if not (is_full and by.source in BALTIC and by.sink in OUTSIDE)]

    def limit_on(self, bid: Bid, prices: Mapping[str, float], sold: Sold) -> str | None:
        is_short = self.unmet_mw > 0 or any(each.is_backup for each, _ in sold)
        is_wanted = is_short or prices.get(BALTIC[0], 0) > bid.price
        if is_wanted and bid.zone in OUTSIDE and self._is_outside_full:
            return f"at least {rules.FCR_INSIDE_PCT}% of FCR must be inside the Baltics"
        return None

    @property
    def _is_outside_full(self) -> bool:
        total = rules.fcr_demand_mw(self.demand)
        return self.outside_mw >= math.ceil(total) - rules.least_fcr_inside_mw(total)


def solve_fcr(
    demand: Mapping[int, Demand], solver: Solver, selection: Selection, periods: list[int]
) -> tuple[dict[int, FcrOutcome], Proof]:
    """Unmet demand is made least, then backup, and then the cost."""
    bought = {p: (selection.mw(p, BALTIC, FCR), selection.mw(p, OUTSIDE, FCR)) for p in periods}
    unmet = [solver.model.addVar(vtype="I") for _ in periods]
    for (period, (inside, outside)), lacking in zip(bought.items(), unmet, strict=True):
        total = rules.fcr_demand_mw(demand[period])
        solver.model.addCons(inside + outside + lacking >= math.ceil(total))
        solver.model.addCons(inside + lacking >= rules.least_fcr_inside_mw(total))
    backup = [mw for period in periods for mw in selection.backup[period]]
    proof = solver.solve([unmet, backup], selection.cost())
    return {p: FcrOutcome(demand[p], *map(solver.whole, mw)) for p, mw in bought.items()}, proof
