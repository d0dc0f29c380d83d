"""The points' agreements, and which of them are valid in a period.

An agreement that arrives after a period has expired must not change that period, not even in a
replay. So each version keeps the hours in which it was the latest, and a period is judged by the
versions of the hour in which it expires.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from flexmon.columns import Flags, Ints, Texts, distinct, ranges, ranks, run_ends, run_starts
from flexmon.engine.facts.points import Points
from flexmon.engine.facts.retention import HOUR_MS
from flexmon.records.inputs.agreements import AgreementRows
from flexmon.rules.agreements import Methodology, is_valid
from flexmon.state.blocks import Keyed
from flexmon.state.store import NEVER
from flexmon.state.tables import Tables

NONE = -1
_BLOCK_BITS = 10


@dataclass
class AgreementVersions(Keyed):
    """Versions of agreements, each with the hours in which it was the latest.

    The key is the point's number. Rows are in order of point, first period, provider and age.
    """

    first: Ints
    end: Ints
    provider: Texts
    provider_brp: Texts
    point_brp: Texts
    methodology: Ints
    stamp: Ints
    from_hour: Ints
    until_hour: Ints
    unqualified: Ints


class Overlap(NamedTuple):
    """A span of periods in which two providers have an agreement for one point."""

    point: str
    providers: tuple[str, str]
    first: int
    end: int


@dataclass(frozen=True)
class ValidAgreements:
    """The agreements that are valid in some periods.

    `rows` and `valid` are pairs: a period's place among those asked about, and a row of `versions`.
    """

    versions: AgreementVersions
    has_any: Flags
    rows: Ints
    valid: Ints

    @property
    def governing(self) -> Ints:
        """Each period's valid agreement that began last, or NONE."""
        found = np.full(len(self.has_any), NONE)
        found[self.rows] = self.valid
        return found

    def of_each_provider(self) -> tuple[Ints, Ints]:
        """`rows` and `valid`, with only the agreement that began last for each provider."""
        if (self.rows[1:] != self.rows[:-1]).all():
            return self.rows, self.valid
        providers = ranks(self.versions.provider[self.valid])
        order = np.lexsort((providers, self.rows))
        latest = order[run_ends(self.rows[order], providers[order])]
        return self.rows[latest], self.valid[latest]

    def pairs_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """Pair each place in `rows` with its valid agreements. A row may come more than once."""
        starts = self.rows.searchsorted(rows)
        counts = self.rows.searchsorted(rows, "right") - starts
        return np.repeat(np.arange(len(rows)), counts), self.valid[ranges(starts, counts)]

    def overlapping(self) -> dict[int, list[str]]:
        """The providers of each row that has several."""
        shared = np.bincount(self.rows, minlength=len(self.has_any))[self.rows] > 1
        providers: defaultdict[int, set[str]] = defaultdict(set)
        for row, name in zip(
            self.rows[shared].tolist(), self.versions.provider[self.valid[shared]], strict=True
        ):
            providers[row].add(name)
        return {row: sorted(names) for row, names in providers.items() if len(names) > 1}

    def methodology(self, agreements: Ints) -> Ints:
        """Each agreement's methodology, or 0 where there is no agreement."""
        found = np.zeros(len(agreements), np.int64)
        found[agreements != NONE] = self.versions.methodology[agreements[agreements != NONE]]
        return found


class Agreements:
    """Every version of every point's agreements that a period may still rest on."""

    def __init__(self, tables: Tables) -> None:
        self._store = store = tables.store
        tables.on_save(self._save)
        blocks = [store.get(name) or b"" for name in store.names("agreements")]
        self._versions = (
            AgreementVersions.from_blocks(blocks)
            if blocks
            else AgreementVersions.blank(np.empty(0, np.int64))
        )
        self._unsorted: list[AgreementVersions] = []
        self._dirty: set[int] = set()

    @property
    def versions(self) -> AgreementVersions:
        if self._unsorted:
            self._versions = _in_order(AgreementVersions.concat([self._versions, *self._unsorted]))
            self._unsorted = []
        return self._versions

    @property
    def current(self) -> AgreementVersions:
        return self.versions.take(self.versions.until_hour == NEVER)

    @property
    def any_submit_baselines(self) -> bool:
        return bool((self.versions.methodology == Methodology.SUBMITTED).any())

    def has_any(self, points: Ints) -> Flags:
        return np.isin(points, self.versions.key)

    def add(self, points: Ints, new: AgreementRows, stamps: Ints, arrivals_ms: Ints) -> None:
        fields = {name: new.columns[name] for name in new.columns.keys() - {"record", "period"}}
        hours = arrivals_ms // HOUR_MS
        self._unsorted.append(
            AgreementVersions(
                points, new.period, stamp=stamps, from_hour=hours, until_hour=hours, **fields
            )
        )
        self._dirty.update(distinct(points >> _BLOCK_BITS).tolist())

    def valid_in(self, points: Ints, periods: Ints, last_hours: Ints | int) -> ValidAgreements:
        """Find each period's valid agreements, as of `last_hours`, in which the periods expire."""
        versions = self.versions
        edges = versions.key.searchsorted(np.arange(points.max(initial=0) + 2))
        starts, counts = edges[points], np.diff(edges)[points]
        rows, found, hours = np.arange(len(points)), starts, last_hours
        if not (counts == 1).all():
            rows, found = np.repeat(rows, counts), ranges(starts, counts)
            periods, hours = periods[rows], hours if isinstance(hours, int) else hours[rows]
        stands = (versions.from_hour[found] <= hours) & (hours < versions.until_hour[found])
        valid = stands & is_valid(versions.first[found], versions.end[found], periods)
        if valid.all():
            return ValidAgreements(versions, counts > 0, rows, found)
        has_any = np.zeros(len(points), bool)
        has_any[rows[stands]] = True
        return ValidAgreements(versions, has_any, rows[valid], found[valid])

    def overlaps(self, points: Points) -> Iterator[Overlap]:
        """Where two providers have an agreement for one point at once."""
        current = self.current
        for run in _runs_of_several(current.key):
            rows = zip(
                current.first[run].tolist(),
                current.end[run].tolist(),
                current.provider[run],
                strict=True,
            )
            for (_, end, provider), (first, other_end, other) in combinations(rows, 2):
                if provider != other and first < min(end, other_end):
                    point = points.names[current.key[run.start]]
                    yield Overlap(point, (provider, other), first, min(end, other_end))

    def forget_replaced(self, before_hour: int) -> None:
        if (gone := self.versions.until_hour < before_hour).any():
            self._dirty.update(distinct(self._versions.key[gone] >> _BLOCK_BITS).tolist())
            self._versions = self._versions.take(~gone)

    def _save(self) -> None:
        for block in self._dirty:
            rows = self.versions.take(self.versions.key >> _BLOCK_BITS == block)
            self._store.put(f"agreements/{block:08d}", rows.to_block())
        self._dirty.clear()


def _in_order(versions: AgreementVersions) -> AgreementVersions:
    providers = ranks(versions.provider)
    order = np.lexsort((versions.stamp, providers, versions.first, versions.key))
    versions, providers = versions.take(order), providers[order]
    versions.until_hour = np.append(versions.from_hour[1:], NEVER)
    versions.until_hour[run_ends(versions.key, versions.first, providers)] = NEVER
    return versions.take(versions.from_hour < versions.until_hour)


def _runs_of_several(keys: Ints) -> list[slice]:
    starts, ends = run_starts(keys), run_ends(keys) + 1
    several = ends - starts > 1
    return list(map(slice, starts[several].tolist(), ends[several].tolist()))
