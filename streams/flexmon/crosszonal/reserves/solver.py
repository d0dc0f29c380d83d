"""SCIP, minimising one thing after another within a limit of time."""

import math
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from flexmon.errors import CannotRun, needing_extra

TIE_BREAK_EUR = 1e-4
"""For each MW that is accepted or shared, so that none is without need. Bids step by 0.01."""
_NO_LIMIT = 1e20
_WHOLE = 1e-6
_ROUNDS = 9
"""Of tangents to the squares in the cost. Each round quarters the error."""


class Proof(NamedTuple):
    """How sure the solver is of its outcome."""

    is_shortage_least: bool
    gap_eur_h: float
    """No outcome with that shortage is cheaper by more than this. It is 0 for the best one."""


class Solver:
    """One model, which must be feasible with no bid accepted."""

    def __init__(self, seconds: float = math.inf) -> None:
        with needing_extra("crosszonal"):
            import pyscipopt

        self._scip: Any = pyscipopt
        self.model, self.sum = self._scip.Model(), self._scip.quicksum
        self._until = time.monotonic() + seconds

    def solve(self, shortages: Iterable[list[Any]], cost: Any) -> Proof:
        """Make each sum of `shortages` least in its turn, and only then the cost."""
        model, is_shortage_least = self.model, True
        for terms in filter(None, shortages):
            model.setObjective(total := self.sum(terms))
            is_shortage_least &= self._find_some(share_of_time=1 / 3)
            least = round(model.getObjVal())
            model.freeTransform()
            model.addCons(total <= least)
        model.setObjective(cost)
        bound = self._search_near_relaxation() if self._until < math.inf else -math.inf
        if self._find_some(share_of_time=1):
            return Proof(is_shortage_least, 0)
        if not model.isInfinity(-model.getDualbound()):
            bound = max(bound, model.getDualbound())
        return Proof(is_shortage_least, max(model.getObjVal() - bound, TIE_BREAK_EUR))

    def whole(self, term: Any) -> int:
        value: float = self.model.getVal(term)
        return round(value)

    def _search_near_relaxation(self) -> float:
        """Leave a good outcome to start from, and return a cost that none can be below.

        On a whole day, SCIP's own search finds nothing sensible for minutes. But if bids may be
        taken in fractions, nearly all are still taken whole or left. So those are held as they
        are, and the few others are searched, with the divisible bids that can fill a gap.
        """
        model, scip, found = self.model, self._scip, dict[str, float]()
        choices = [v for v in model.getVars() if v.vtype() != "CONTINUOUS"]
        ranges = {v.name: v.getUbOriginal() for v in choices}

        class Relaxation(scip.Heur):  # type: ignore[name-defined,misc]
            def heurexec(self, *_: Any) -> dict[str, Any]:
                if not found and model.getLPSolstat() == scip.SCIP_LPSOLSTAT.OPTIMAL:
                    found.update({v.name: model.getSolVal(None, v) for v in choices})
                return {"result": scip.SCIP_RESULT.DIDNOTFIND}

        self._set_up(share_of_time=2 / 3)
        model.setHeuristics(scip.SCIP_PARAMSETTING.OFF)
        model.setSeparating(scip.SCIP_PARAMSETTING.OFF)
        after_root = scip.SCIP_HEURTIMING.AFTERLPNODE
        model.includeHeur(Relaxation(), "relaxation", "", "x", freq=0, timingmask=after_root)
        model.setParams(
            {
                "limits/nodes": 1,
                "constraints/nonlinear/sepafreq": 1,
                "separating/maxroundsroot": _ROUNDS,
                "branching/random/priority": 100_000,
            }
        )
        self._optimise()
        bound = -math.inf if model.isInfinity(-model.getDualbound()) else model.getDualbound()
        model.freeTransform()
        held = [
            (v, end)
            for v in choices
            for end in ((0, 1) if v.vtype() == "BINARY" else (ranges[v.name],))
            if ranges[v.name] < _NO_LIMIT and abs(found.get(v.name, -1) - end) < _WHOLE
        ]
        if held:
            for variable, end in held:
                model.chgVarLb(variable, end)
                model.chgVarUb(variable, end)
            self._set_up(share_of_time=0.8)
            model.setParams({"separating/maxroundsroot": _ROUNDS, "heuristics/alns/freq": -1})
            self._optimise()
            model.freeTransform()
            for variable, _ in held:
                model.chgVarLb(variable, 0)
                model.chgVarUb(variable, ranges[variable.name])
        return bound

    def _find_some(self, share_of_time: float) -> bool:
        """Tells whether the best was found. Out of time, it still goes on until it has any."""
        self._set_up(share_of_time)
        if (status := self._optimise()) == "timelimit" and not self.model.getNSols():
            self.model.setParams({"limits/time": _NO_LIMIT, "limits/solutions": 1})
            status = self._optimise()
        if status not in ("optimal", "timelimit", "sollimit"):
            raise CannotRun(f"the solver found no best allocation: its status is {status}")
        return status == "optimal"

    def _set_up(self, share_of_time: float) -> None:
        self.model.resetParams()
        self.model.hideOutput()
        if self._until < math.inf:
            # On a large model these take most of the time, and gain little.
            self.model.setPresolve(self._scip.SCIP_PARAMSETTING.FAST)
            self.model.setParams({"nlp/disable": True, "misc/usesymmetry": 0})
            left = max(self._until - time.monotonic(), 0)
            self.model.setParam("limits/time", left * share_of_time)

    def _optimise(self) -> str:
        self.model.optimize()
        status: str = self.model.getStatus()
        if status == "userinterrupt":
            raise KeyboardInterrupt
        return status
