"""One partition's part in each provider's sums.

A revised period takes its old part out first. The part of a period that has expired stands.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from flexmon.columns import Flags, Ints, Texts, ranks, run_starts
from flexmon.engine.facts.agreements import NONE
from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.totals import Metered
from flexmon.engine.portfolios.accuracy import ScoreBook, Terms, score
from flexmon.engine.portfolios.messages import (
    MonthSubtotal,
    MonthSums,
    PeriodSubtotal,
    PointScore,
    PoolSums,
    SubtotalMessage,
)
from flexmon.engine.verdicts.validations import Validations
from flexmon.records.field_types import MARKETS
from flexmon.rules.direction import DIRECTIONS, is_up
from flexmon.state.blocks import Keyed
from flexmon.state.documents import Address
from flexmon.state.keys import key_of, period_of, point_of
from flexmon.state.tables import Tables

WORST_POINTS = 10


@dataclass
class Shares(Keyed):
    """What each declaration adds to its pool. Energy is without its sign."""

    provider: Texts
    market: Ints
    direction: Ints
    pending: Flags
    provisional: Flags
    declared_wh: Ints
    delivered_wh: Ints
    pending_wh: Ints
    netted_wh: Ints

    @classmethod
    def of(cls, judged: Validations) -> "Shares":
        """Make a share of each declaration that counts, with or without an agreement."""
        counted, row = judged.known.declared.counted, judged.known.declared.row
        return cls(
            key=counted.key,
            provider=counted.provider,
            market=counted.market,
            direction=np.where(
                is_up(counted.net_change_wh), DIRECTIONS.index("up"), DIRECTIONS.index("down")
            ),
            pending=judged.pending[row],
            provisional=~judged.judgement.final[row] & ~judged.pending[row],
            declared_wh=np.abs(counted.energy_wh),
            delivered_wh=np.abs(judged.shares_wh),
            pending_wh=np.abs(counted.energy_wh) * judged.pending[row],
            netted_wh=judged.netted_wh,
        )


@dataclass
class Scored(Terms):
    """What a period has added to a provider's accuracy, so that a revision can take it out."""

    provider: Texts


def pool_name(market: int, direction: int) -> str:
    return f"{MARKETS[market]}|{DIRECTIONS[direction]}"


def worst(scores: list[PointScore]) -> list[PointScore]:
    with_error = (point for point in scores if point.error != "0")
    return heapq.nsmallest(WORST_POINTS, with_error, key=lambda s: (-int(s.error), s.point))


class Subtotals:
    """What this partition's points add to each provider's pools and monthly accuracy."""

    def __init__(self, tables: Tables, facts: Facts, partition: int) -> None:
        self._facts, self._partition = facts, partition
        self._shares = tables.lists("shares", Shares)
        self._scored = tables.paged("scored", Scored)
        self._pools = tables.documents("subtotals", dict[str, PoolSums])
        self._dirty: set[Address] = set()
        self.scores = ScoreBook(tables)
        self._has_scores = next(tables.store.names("scores"), None) is not None

    def add(self, judged: Validations) -> Shares:
        """Count these periods in their pools. For a job, which meets each period once."""
        shares = Shares.of(judged).take(judged.known.declared.agreement != NONE)
        self._add_shares(shares, 1)
        return shares

    def revise(self, judged: Validations) -> None:
        """Count these periods in their pools, in place of what they counted for until now."""
        if judged.known.declared.agreements.has_any.any():
            shares = self.add(judged)
            self._add_shares(self._shares.get_all(judged.key), -1)
            self._shares.replace(judged.key, shares)

    def rescore(self, keys: Ints) -> None:
        """Count these periods in the accuracy, in place of what they counted for until now."""
        self._has_scores = self._has_scores or self._facts.agreements.any_submit_baselines
        if not self._has_scores or not len(keys):
            return
        columns = self._scored.get_all(keys).columns
        providers, periods = columns.pop("provider"), period_of(columns["key"])
        before = Terms(**columns | {"key": point_of(columns["key"])})
        self.scores.add(before.negated(), periods, np.arange(len(before)), providers)
        terms, periods, agreements = self.score(self._facts.metered(keys))
        providers = self._facts.agreements.versions.provider[agreements]
        scored = Scored(**terms.columns | {"key": key_of(terms.key, periods)}, provider=providers)
        self._scored.replace(keys, scored)

    def score(self, metered: Metered) -> tuple[Terms, Ints, Ints]:
        agreements = self._facts.agreements
        scored = score(
            metered, agreements, self._facts.rules.accuracy_weight, self._facts.rulebooks
        )
        self.scores.add(*scored, agreements.versions.provider)
        return scored

    def drain_dirty(self) -> SubtotalMessage:
        return [*self.drain_periods(), *map(self._month_subtotal, self.scores.drain_dirty())]

    def drain_periods(self) -> SubtotalMessage:
        dirty, self._dirty = sorted(self._dirty), set()
        return [
            PeriodSubtotal(provider, self._partition, period, self._pools.open((period, provider)))
            for period, provider in dirty
        ]

    def _add_shares(self, shares: Shares, sign: int) -> None:
        if not len(shares):
            return
        pool = (ranks(shares.provider), period_of(shares.key), shares.market, shares.direction)
        order = np.lexsort(pool)
        starts = run_starts(*(column[order] for column in pool))
        columns = shares.columns | {"declarations": np.ones(len(shares), np.int64)}
        sums = (
            np.add.reduceat(columns[n][order], starts, dtype=np.int64) * sign
            for n in PoolSums.__struct_fields__
        )
        firsts = (column[order[starts]].tolist() for column in (shares.provider, *pool[1:]))
        for provider, period, market, direction, *values in zip(
            *firsts, *(s.tolist() for s in sums), strict=True
        ):
            self._dirty.add((period, provider))
            pools = self._pools.open((period, provider))
            pools.setdefault(pool_name(market, direction), PoolSums()).add(tuple(values))

    def _month_subtotal(self, address: Address) -> MonthSubtotal:
        rows, names = self.scores.points(address), self._facts.points.names
        sums = MonthSums(len(rows), int(rows.periods.sum()), 0, "0", [], int(rows.baselines.sum()))
        for some in rows.in_parts():
            errors, volumes_wh = some.errors, some.volumes_wh
            sums.volume_wh += sum(volumes_wh)
            sums.error = str(int(sums.error) + sum(errors))
            # Only those that can be among the worst are named.
            least = max(heapq.nlargest(WORST_POINTS, errors)[-1], 1)
            scores = [
                PointScore(names[point], volume_wh, str(error))
                for point, error, volume_wh in zip(
                    some.key.tolist(), errors, volumes_wh, strict=True
                )
                if error >= least
            ]
            sums.worst = worst(sums.worst + scores)
        return MonthSubtotal(address[1], self._partition, address[0], sums)
