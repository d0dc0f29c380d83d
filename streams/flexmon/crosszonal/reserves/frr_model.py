"""The auction of FRR, as a mixed-integer quadratic model (3.3.3 and 3.4)."""

import math
from collections.abc import Mapping
from typing import Any

from flexmon.crosszonal.grid import BALTIC, Border
from flexmon.crosszonal.reserves import rules
from flexmon.crosszonal.reserves.frr_period import FrrOutcome, FrrPeriod
from flexmon.crosszonal.reserves.rules import BACKUP, NORMAL, SCARCITY, Product
from flexmon.crosszonal.reserves.selection import Selection
from flexmon.crosszonal.reserves.solver import TIE_BREAK_EUR, Proof, Solver


def solve_frr(
    inputs: Mapping[int, FrrPeriod], solver: Solver, selection: Selection, periods: list[int]
) -> tuple[dict[int, FrrOutcome], Proof]:
    """Unmet demand is made least, then backup, then the scarce periods, and then formula 3.16."""
    models = {period: _Model(solver, selection, period, inputs[period]) for period in periods}
    shortages = (
        [mw for model in models.values() for mw in model.unmet],
        [mw for period in periods for mw in selection.backup[period]],
        [model.is_scarce for model in models.values()],
    )
    cost = selection.cost() + solver.sum(model.cost for model in models.values())
    proof = solver.solve(shortages, cost)
    return {period: model.outcome() for period, model in models.items()}, proof


class _Model:
    """One period's part of the model."""

    def __init__(self, solver: Solver, selection: Selection, period: int, given: FrrPeriod) -> None:
        self._solver, self._model, self._sum = solver, solver.model, solver.sum
        self._selection, self._period, self._given = selection, period, given
        self.is_scarce = self._model.addVar(vtype="B")
        self._shared = {
            (product, sharing): self._model.addVar(vtype="I")
            for product in rules.PRODUCTS
            for sharing in rules.SHARING
            if sharing in given.capacities and rules.stand_ins(product, given.demand)
        }
        self._flows = {border: self._add_border(border) for border in given.market.borders}
        for product, sharing in self._shared:
            self._limit_export(product, sharing)
        self.unmet = [self._add_demand(*wanted, mw) for wanted, mw in given.demand.items()]
        self._lacking = self._sum([*self.unmet, *selection.backup[period]])
        # A period turns to backup, or goes short, only with the borders opened to 70%.
        most = sum(map(math.ceil, given.demand.values())) + selection.most_backup_mw
        self._model.addCons(self._lacking <= most * self.is_scarce)
        self.cost = TIE_BREAK_EUR * self._sum(self._shared.values()) + self._sum(
            self._day_ahead_cost(n, alpha) for n, alpha in enumerate(given.alphas.tolist())
        )

    def outcome(self) -> FrrOutcome:
        whole = self._solver.whole
        stage = BACKUP if whole(self._lacking) else SCARCITY if whole(self.is_scarce) else NORMAL
        return FrrOutcome(self._given, stage, {key: whole(mw) for key, mw in self._shared.items()})

    def _add_border(self, border: Border) -> Any:
        """Add a border's limits (3.1, 3.2 and the stage's). Returns the day-ahead flow."""
        flow = self._model.addVar(lb=None)
        for direction, day_ahead in ((border, flow), (border.back, -flow)):
            capacity = self._given.capacities[direction]
            usual, most = NORMAL.limit_mw(capacity), SCARCITY.limit_mw(capacity)
            for way in rules.WAYS:
                reserves = self._sum(rules.needs(self._shared, direction, way))
                self._model.addCons(day_ahead + reserves <= capacity)
                self._model.addCons(reserves <= usual + (most - usual) * self.is_scarce)
        return flow

    def _available(self, zone: str, product: Product) -> Any:
        own = self._selection.mw(self._period, BALTIC if zone == rules.BALTICS else [zone], product)
        imported = [mw for (p, by), mw in self._shared.items() if (by.sink, p) == (zone, product)]
        return own + self._sum(imported)

    def _add_demand(self, zone: str, wanted: Product, mw: float) -> Any:
        """Add a zone's demand (3.4), for which what it shares still counts. Returns unmet MW."""
        unmet = self._model.addVar(vtype="I")
        available = [self._available(zone, p) for p in rules.PRODUCTS if rules.meets(p, wanted)]
        self._model.addCons(self._sum(available) + unmet >= math.ceil(mw))
        return unmet

    def _limit_export(self, product: Product, sharing: Border) -> None:
        """Forbid sharing anything back to where it came from (3.5)."""
        there, back = self._shared[product, sharing], self._shared[product, sharing.back]
        self._model.addCons(there <= self._available(sharing.source, product) - back)

    def _day_ahead_cost(self, number: int, alpha: float) -> Any:
        """A zone's day-ahead cost (3.3, 3.13). SCIP takes a square only in a constraint."""
        market = self._given.market
        exports = [mw for by, mw in self._flows.items() if by.source == market.zones[number]]
        imports = [mw for by, mw in self._flows.items() if by.sink == market.zones[number]]
        change, square_term = self._model.addVar(lb=None), self._model.addVar()
        position = float(market.net_positions[0, number])
        self._model.addCons(position + change + self._sum(imports) - self._sum(exports) == 0)
        self._model.addCons(square_term >= alpha / 2 * change * change)
        return float(market.prices[0, number]) * change + square_term
