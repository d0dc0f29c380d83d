"""Each running period's part in each pool, and the sums of those parts."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexmon.columns import Flags, Ints, Texts, ranks, run_starts
from flexmon.engine.facts.agreements import NONE
from flexmon.engine.present import Tally
from flexmon.engine.progress.outlook import Outlook
from flexmon.engine.progress.status import BEHIND
from flexmon.records.field_types import MARKETS
from flexmon.rules.direction import DIRECTIONS, is_up
from flexmon.state.blocks import Keyed

NO_AGREEMENT = "(no agreement)"
"""Stands for every provider that no agreement names, since a declaration may name anything."""


@dataclass
class PoolParts(Keyed):
    """A row for each period, provider, market and direction. Energy is without its sign."""

    provider: Texts
    market: Ints
    direction: Ints
    is_agreed: Flags
    is_behind: Flags
    has_so_far: Flags
    has_projection: Flags
    declared_wh: Ints
    so_far_wh: Ints
    projected_wh: Ints

    @classmethod
    def of(cls, outlook: Outlook, statuses: Ints) -> Self:
        """The parts of the declarations that count, in order of key."""
        judged, declared = outlook.judged, outlook.judged.known.declared
        counted = declared.counted
        direction = np.where(is_up(counted.net_change_wh), *map(DIRECTIONS.index, ("up", "down")))
        pool = (direction, counted.market, ranks(counted.provider), declared.row)
        order = np.lexsort(pool)
        order = order[~judged.is_submitted[declared.row[order]]]
        starts = run_starts(*(column[order] for column in pool))
        first, row = order[starts], declared.row[order[starts]]

        def summed(energy_wh: Ints) -> Ints:
            return np.add.reduceat(np.abs(energy_wh[order]), starts)

        return cls(
            key=judged.key[row],
            provider=counted.provider[first],
            market=counted.market[first],
            direction=direction[first],
            is_agreed=declared.agreement[first] != NONE,
            is_behind=statuses[row] == BEHIND,
            has_so_far=outlook.has_so_far[row],
            has_projection=outlook.has_projection[row],
            declared_wh=summed(counted.energy_wh),
            so_far_wh=summed(judged.shares_of(outlook.so_far)),
            projected_wh=summed(judged.shares_of(outlook.projected)),
        )

    def without_unagreed_names(self) -> Self:
        """The same, with a period's providers that no agreement names added up as one."""
        providers = np.where(self.is_agreed, self.provider, NO_AGREEMENT)
        pool = (self.direction, self.market, ranks(providers), self.key)
        order = np.lexsort(pool)
        starts = run_starts(*(column[order] for column in pool))
        merged = replace(self, provider=providers).take(order[starts])
        merged.declared_wh, merged.so_far_wh, merged.projected_wh = (
            np.add.reduceat(energy_wh[order], starts)
            for energy_wh in (self.declared_wh, self.so_far_wh, self.projected_wh)
        )
        return merged

    def sums(self) -> Counter[Tally]:
        """Watt-hours by name, provider, market and direction. A sum of unknowns is left out."""
        providers = self.provider
        pool = (ranks(providers) * len(MARKETS) + self.market) * len(DIRECTIONS) + self.direction
        every = np.ones(len(self), bool)
        terms = {
            "declared": (self.declared_wh, every),
            "delivered": (self.so_far_wh, self.has_so_far),
            "projected": (self.projected_wh, self.has_projection),
            "behind": ((self.declared_wh - self.projected_wh) * self.is_behind, every),
            "unknown": (self.declared_wh * ~self.has_projection, every),
        }
        sums: Counter[Tally] = Counter()
        order = np.argsort(pool, kind="stable")
        for name, (energy_wh, is_known) in terms.items():
            rows = order[is_known[order]]
            starts = run_starts(pool[rows])
            totals_wh = np.add.reduceat(energy_wh[rows], starts)
            for i, total_wh in zip(rows[starts].tolist(), totals_wh.tolist(), strict=True):
                labels = providers[i], MARKETS[self.market[i]], DIRECTIONS[self.direction[i]]
                sums[name, *labels] = total_wh
        return sums
