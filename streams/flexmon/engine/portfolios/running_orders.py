"""What is ordered for the running period, held in memory for the metrics."""

from collections import Counter, defaultdict

from flexmon.engine.portfolios.providers import Portfolios
from flexmon.engine.present import Present, Tally


class RunningOrders:
    """The energy ordered in each pool, for the present period and its neighbours."""

    def __init__(self, portfolios: Portfolios, present: Present) -> None:
        self._portfolios, self._present = portfolios, present
        self._sums: defaultdict[int, Counter[Tally]] = defaultdict(Counter)
        self._read_in: int | None = None

    def note_change(self) -> None:
        self._read_in = None

    def refresh(self) -> None:
        """Read the orders again if need be. Only a checkpoint may, since reading saves them."""
        if (now := self._present.period) == self._read_in:
            return
        self._read_in, self._sums = now, defaultdict(Counter)
        for (period, provider), state in self._portfolios.periods.all(max(now - 1, 0), now + 2):
            for pool, (count, energy_wh) in state.order_sums.items():
                if count:
                    self._sums[period]["ordered", provider, *pool.split("|")] = energy_wh

    def sums(self, period: int) -> Counter[Tally]:
        return self._sums.get(period, Counter())
