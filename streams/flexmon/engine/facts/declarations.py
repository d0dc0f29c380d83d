"""Which of some periods' declarations stand and count, under their agreements."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexmon.columns import Flags, Ints, Texts, ranks, run_ends, run_lengths, run_starts, sums_by
from flexmon.engine.facts.agreements import NONE, ValidAgreements
from flexmon.records.field_types import MARKETS, SIDES
from flexmon.rules.agreements import exclusion
from flexmon.rules.declarations import BOTH_WAYS_MARKETS, net_change_wh
from flexmon.rules.delivery import UpAndDown
from flexmon.rules.verdict import NO_REASON
from flexmon.state.blocks import Keyed

IS_BOTH_WAYS = np.isin(MARKETS, BOTH_WAYS_MARKETS)
"""By a market's number."""


@dataclass
class StoredDeclarations(Keyed):
    """Each provider's latest declaration of each identity. Withdrawn ones stay.

    A period's rows are in order of market, side, id and age.
    """

    market: Ints
    side: Ints
    id: Texts
    provider: Texts
    energy_wh: Ints
    ordered_at_us: Ints
    power_w: Ints
    stamp: Ints
    by_sign: Flags
    """It replaces only declarations of its own sign. Otherwise it replaces both signs."""

    @property
    def net_change_wh(self) -> Ints:
        return net_change_wh(self.energy_wh, self.side == SIDES.index("production"))

    def superseded(self, owners: Ints) -> Flags:
        """Whether a later row of the same owner replaces each. The rows must be in their order."""
        starts = run_starts(self.key, self.market, self.side, self.id)
        if len(starts) == len(self):
            return np.zeros(len(self), bool)
        identity = np.repeat(starts, run_lengths(starts, len(self)))
        order = np.lexsort((owners, identity))
        ends, places = run_ends(identity[order], owners[order]), np.arange(len(self))
        signs, replaces_both = np.sign(self.energy_wh[order]), ~self.by_sign[order]

        def has_later(chosen: Flags) -> Flags:
            last = np.maximum.accumulate(np.where(chosen, places, -1))[ends]
            return places < np.repeat(last, np.diff(ends, prepend=-1))

        of_own_sign = np.where(signs > 0, has_later(signs > 0), (signs < 0) & has_later(signs < 0))
        superseded = np.zeros(len(self), bool)
        superseded[order] = has_later(replaces_both) | of_own_sign
        return superseded


class Declared:
    """The declarations of some periods, sorted into those that count and those that do not."""

    def __init__(
        self, stored: StoredDeclarations, has_rows: Flags, agreements: ValidAgreements
    ) -> None:
        """Sort `stored`, which holds the declarations of the periods in `has_rows`, in order."""
        self._count, self.agreements = len(has_rows), agreements
        starts = run_starts(stored.key)
        row = np.repeat(np.flatnonzero(has_rows), run_lengths(starts, len(stored)))
        agreement, reason = permission(stored.provider, stored.market, row, agreements)
        stored.provider[agreement != NONE] = agreements.versions.provider[
            agreement[agreement != NONE]
        ]
        latest = _latest(stored, agreements.has_any[row])
        self._latest, self._latest_row = stored.take(latest), row[latest]

        standing = latest & (stored.energy_wh != 0)
        counts, excluded = standing & (reason == NO_REASON), standing & (reason != NO_REASON)
        self.counted, self.row, self.agreement = stored.take(counts), row[counts], agreement[counts]
        self.uncounted, self.uncounted_row = stored.take(excluded), row[excluded]
        self.uncounted_reason = reason[excluded]

        self.count: Ints = np.bincount(self.row, minlength=self._count)
        self.net_wh = sums_by(self.row, self.counted.net_change_wh, self._count)

    def withdrawn_by(self, row: int) -> set[str]:
        """The providers that have declared for a period, and have no declaration left standing."""
        own = self._latest.take(np.arange(*self._latest_row.searchsorted([row, row + 1])))
        return set(own.provider) - set(own.provider[own.energy_wh != 0])

    def on_side_wh(self, side: str) -> Ints:
        on_side = self.counted.side == SIDES.index(side)
        return sums_by(self.row[on_side], self.counted.energy_wh[on_side], self._count)

    def by_side_wh(self) -> list[Ints]:
        return list(map(self.on_side_wh, SIDES))

    @cached_property
    def each_way(self) -> UpAndDown:
        up_wh, down_wh = UpAndDown.of_net(self.counted.net_change_wh)
        return UpAndDown(*(sums_by(self.row, each, self._count) for each in (up_wh, down_wh)))

    @property
    def exclusion(self) -> Ints:
        """Why nothing counts in a period that has standing declarations: the first one's reason."""
        reasons = np.zeros(self._count, np.int64)
        reasons[self.uncounted_row[::-1]] = self.uncounted_reason[::-1]
        return np.where(self.count == 0, reasons, NO_REASON)

    @property
    def methodology(self) -> Ints:
        """Each period's methodology, or 0 without an agreement.

        The declaring provider's agreement decides, or else the one that governs.
        """
        own = np.full(self._count, NONE)
        np.maximum.at(own, self.row, self.agreement)
        return self.agreements.methodology(np.where(own == NONE, self.agreements.governing, own))

    @property
    def providers(self) -> list[str]:
        """Each period's provider, or "" if it has none or several.

        It comes from the declarations that count; failing that from the others, and then from the
        withdrawn.
        """
        found = np.full(self._count, "", object)
        for rows, names in (
            (self._latest_row, self._latest.provider),
            (self.uncounted_row, self.uncounted.provider),
            (self.row, self.counted.provider),
        ):
            found[rows] = ""
            rows, names = rows[names != ""], names[names != ""]
            found[rows] = names
            found[rows[found[rows] != names]] = ""
        listed: list[str] = found.tolist()
        return listed


def permission(
    named: Texts, market: Ints, row: Ints, agreements: ValidAgreements
) -> tuple[Ints, Ints]:
    """Each declaration's agreement, or NONE; and the reason why it does not count, if any.

    `named` has the provider that each names. The same holds for commitments.
    """
    agreement = np.full(len(row), NONE)
    if not agreements.has_any.any():
        return agreement, np.full(len(row), NO_REASON)
    declarations, valid = agreements.pairs_of(row)
    is_named: Flags = named != ""
    providers_agreed: Texts = agreements.versions.provider[valid]
    fits = ~is_named[declarations] | (providers_agreed == named[declarations])
    agreement[declarations[fits]] = valid[fits]
    providers = np.minimum(np.bincount(agreements.rows, minlength=len(agreements.has_any)), 1)
    for shared_row, names in agreements.overlapping().items():
        providers[shared_row] = len(names)
    reason = exclusion(
        has_agreements=agreements.has_any[row],
        providers=providers[row],
        is_named=is_named,
        is_agreed=agreement != NONE,
        is_qualified=agreements.versions.unqualified[agreement] >> market & 1 == 0,
    )
    return np.where(reason == NO_REASON, agreement, NONE), reason


def _latest(stored: StoredDeclarations, has_agreements: Flags) -> Flags:
    """Which rows stand. Where a point has agreements, no provider can replace another's."""
    if len(run_starts(stored.key)) == len(stored):
        return np.ones(len(stored), bool)
    return ~stored.superseded(np.where(has_agreements, ranks(stored.provider), 0))
