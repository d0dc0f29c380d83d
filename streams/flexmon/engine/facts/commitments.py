"""The capacity that points have sold, and whose it is under their agreements."""

from dataclasses import dataclass

import numpy as np

from flexmon.columns import Flags, Ints, Texts, interned, run_ends, sums_by
from flexmon.engine.facts.agreements import NONE, ValidAgreements
from flexmon.engine.facts.declarations import permission
from flexmon.records.field_types import MARKETS, Market
from flexmon.records.inputs.commitments import WAYS, CommitmentRows
from flexmon.records.rows import NOT_GIVEN
from flexmon.rules.direction import Direction
from flexmon.state.blocks import Keyed
from flexmon.state.tables import Tables

_FOLLOWS_A_SIGNAL = np.isin(MARKETS, ("fcr", "afrr"))


@dataclass
class StoredCommitments(Keyed):
    """The latest commitment of each period, market and direction. Withdrawn ones stay."""

    market: Ints
    direction: Ints
    provider: Texts
    capacity_w: Ints
    price: Ints
    baseline_w: Ints
    stamp: Ints


class Commitments:
    """The table of commitments."""

    def __init__(self, tables: Tables) -> None:
        self.table = tables.paged("commitments", StoredCommitments)
        self.has_any = bool(self.table.saved_pages_from(1, 1))
        """Without any, a partition spends nothing on reserves."""

    def add(self, keys: Ints, new: CommitmentRows, stamps: Ints) -> None:
        fields = {name: new.columns[name] for name in new.columns.keys() - {"record", "period"}}
        fields["provider"] = interned(new.provider)
        arrived, written = StoredCommitments(key=keys, stamp=stamps, **fields), np.unique(keys)
        both = StoredCommitments.concat([self.table.get_all(written), arrived])
        both = both.take(np.lexsort((both.stamp, both.direction, both.market, both.key)))
        self.table.replace(written, both.take(run_ends(both.key, both.market, both.direction)))
        self.has_any = True


class Committed:
    """The commitments of some sorted periods. `row` is each one's place among `keys`."""

    def __init__(self, keys: Ints, stored: StoredCommitments, agreements: ValidAgreements) -> None:
        self.keys, self.stored, self.row = keys, stored, keys.searchsorted(stored.key)
        agreement, self.reason = permission(stored.provider, stored.market, self.row, agreements)
        versions, is_agreed = agreements.versions, agreement != NONE
        stored.provider[is_agreed] = versions.provider[agreement[is_agreed]]
        self.point_brp = np.full(len(stored), "", object)
        self.point_brp[is_agreed] = versions.point_brp[agreement[is_agreed]]
        self._is_followed = _FOLLOWS_A_SIGNAL[stored.market]
        self._stands = self._is_followed & (stored.capacity_w > 0)

    def ever_had(self, market: Market) -> Flags:
        return self._sums(self.stored.market == MARKETS.index(market)) > 0

    def capacity_w(self, market: Market, direction: Direction) -> Ints:
        own = self.stored
        counts = np.isin(own.direction, (WAYS.index(direction), WAYS.index("both")))
        return self._sums(own.capacity_w * (counts & (own.market == MARKETS.index(market))))

    def baselines_w(self) -> tuple[Ints, Flags]:
        """Each period's baseline or NOT_GIVEN, and whether its commitments give different ones."""
        given = self._stands & (self.stored.baseline_w != NOT_GIVEN)
        rows, watts = self.row[given], self.stored.baseline_w[given]
        found, differ = np.full(len(self.keys), NOT_GIVEN), np.zeros(len(self.keys), bool)
        found[rows] = watts
        differ[rows[found[rows] != watts]] = True
        return np.where(differ, NOT_GIVEN, found), differ

    def providers(self) -> list[str]:
        """The provider of each period's FCR and aFRR, or "" if there is none or several."""
        found = np.full(len(self.keys), "", object)
        for chosen in (self._is_followed, self._stands):
            rows, names = self.row[chosen], self.stored.provider[chosen]
            found[rows] = names
            found[rows[found[rows] != names]] = ""
        listed: list[str] = found.tolist()
        return listed

    def _sums(self, values: Ints | Flags) -> Ints:
        return sums_by(self.row, values, len(self.keys))
