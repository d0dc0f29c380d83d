"""The points' agreements, and which of them are valid in a period.

An agreement that arrives after a period has expired must not change that period, not even in a
replay. So each version keeps the hours in which it was the latest, and a period is judged by the
versions of the hour in which it expires.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from flexmon.columns import (
    Flags,
    Ints,
    Texts,
    distinct,
    interned,
    matches,
    ranges,
    ranks,
    run_ends,
    run_lengths,
    run_starts,
    runs,
)
from flexmon.engine.facts.retention import HOUR_MS
from flexmon.records.decoded import Decoded
from flexmon.rules.agreements import Methodology, is_valid
from flexmon.state.blocks import Keyed
from flexmon.state.long_blocks import get_rows, put_rows
from flexmon.state.store import NEVER
from flexmon.state.tables import Tables

NONE = -1
TERMS = ("end", "provider_brp", "point_brp", "methodology", "unqualified")
"""What one version of an agreement can change."""
_BLOCK_BITS = 10
_LOOKED_AT_ONCE = 500_000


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

    @classmethod
    def of(cls, points: Ints, decoded: Decoded) -> Self:
        rows, hours = decoded.rows, decoded.batch.arrivals_ms // HOUR_MS
        fields = {name: rows.columns[name] for name in ("provider", *TERMS)}
        stamps = decoded.batch.stamps
        return cls(points, rows.period, stamp=stamps, from_hour=hours, until_hour=hours, **fields)

    @property
    def is_current(self) -> Flags:
        is_current: Flags = self.until_hour == NEVER
        return is_current


class Overlap(NamedTuple):
    """A span of periods in which two providers have an agreement for one point."""

    point: str
    provider: str
    other_provider: str
    first: int
    end: int


@dataclass(frozen=True)
class ValidAgreements:
    """The agreements that are valid in some periods.

    `rows` and `valid` are pairs: a period's place among those asked about, and a row of `versions`.
    Of one provider's agreements, only the one that began last is among them.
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
    """Every version of every point's agreements."""

    def __init__(self, tables: Tables) -> None:
        self._store = tables.store
        tables.on_save(self._save)
        tables.on_drop(self._drop)
        self._dirty: set[int] = set()
        self._may_repeat = True
        self._versions: AgreementVersions | None = self._read()
        self._any_submit: bool | None = None

    @property
    def versions(self) -> AgreementVersions:
        if self._versions is None:
            self._versions = self._read()
        return self._versions

    @property
    def any_submit_baselines(self) -> bool:
        if self._any_submit is None:
            self._any_submit = bool((self.versions.methodology == Methodology.SUBMITTED).any())
        return self._any_submit

    def counts(self, points: Ints) -> Ints:
        """How many versions each point has."""
        keys = self.versions.key
        return keys.searchsorted(points, "right") - keys.searchsorted(points)

    def has_any(self, points: Ints) -> Flags:
        return self.counts(points) > 0

    def current_of(self, points: Ints) -> AgreementVersions:
        own = self.versions.take(matches(self.versions.key, points))
        return own.take(own.is_current)

    def add(self, new: AgreementVersions) -> None:
        held, rows = self.versions, matches(self.versions.key, distinct(new.key))
        merged = _in_order(AgreementVersions.concat([held.take(rows), _with_shared_names(new)]))
        places = np.delete(held.key, rows).searchsorted(merged.key)
        # A column at a time, since a job's table can be too large to hold twice.
        for name, column in merged.columns.items():
            held.columns[name] = np.insert(np.delete(held.columns[name], rows), places, column)
        self._note_changed(new.key)
        self._may_repeat, self._any_submit = True, None

    def forget_repeats(self) -> None:
        """Make room, by joining each version to an earlier one that says the same."""
        if not self._may_repeat:
            return
        held, self._may_repeat = self.versions, False
        firsts = run_starts(*(held.columns[name] for name in ("key", "first", "provider", *TERMS)))
        if len(firsts) < len(held):
            lasts = firsts + run_lengths(firsts, len(held)) - 1
            self._note_changed(held.key[firsts[firsts < lasts]])
            for name, column in held.columns.items():
                held.columns[name] = column[firsts if name == "from_hour" else lasts]

    def valid_in(self, points: Ints, periods: Ints, last_hours: Ints | int) -> ValidAgreements:
        """Find each period's valid agreements, as of `last_hours`, in which the periods expire."""
        if not len(points):
            return ValidAgreements(AgreementVersions.blank(points), points > 0, points, points)
        versions, lowest = self.versions, points.min()
        edges = versions.key.searchsorted(np.arange(lowest, points.max() + 2))
        starts, counts = edges[own := points - lowest], np.diff(edges)[own]
        if (counts == 1).all():
            stands, valid = self._judged(starts, periods, last_hours)
            if valid.all():
                return ValidAgreements(versions, stands, np.arange(len(points)), starts)
        hours = np.broadcast_to(last_hours, len(points))
        has_any, pairs = np.zeros(len(points), bool), []
        for some in runs(np.cumsum(counts) // _LOOKED_AT_ONCE):
            rows = np.repeat(np.arange(some.start, some.stop), counts[some])
            found = ranges(starts[some], counts[some])
            stands, valid = self._judged(found, periods[rows], hours[rows])
            has_any[rows[stands]] = True
            pairs.append(self._last_of_each_provider(rows[valid], found[valid]))
        return ValidAgreements(versions, has_any, *np.concatenate(pairs, axis=1))

    def overlaps(self, names: Sequence[str]) -> Iterator[Overlap]:
        """Where two providers have an agreement for one point at once."""
        held = self.versions
        current = np.flatnonzero(held.is_current)
        for run in _runs_of_several(held.key[current]):
            own = held.take(current[run])
            rows = zip(own.first.tolist(), own.end.tolist(), own.provider, strict=True)
            for (_, end, provider), (first, other_end, other) in combinations(rows, 2):
                if provider != other and first < min(end, other_end):
                    yield Overlap(names[own.key[0]], provider, other, first, min(end, other_end))

    def _judged(self, found: Ints, periods: Ints, hours: Ints | int) -> tuple[Flags, Flags]:
        """Whether each version is the one that stands in its hour, and whether it is valid too."""
        held = self.versions
        stands = (held.from_hour[found] <= hours) & (hours < held.until_hour[found])
        return stands, stands & is_valid(held.first[found], held.end[found], periods)

    def _last_of_each_provider(self, rows: Ints, valid: Ints) -> tuple[Ints, Ints]:
        if (rows[1:] != rows[:-1]).all():
            return rows, valid
        providers = ranks(self.versions.provider[valid])
        order = np.lexsort((providers, rows))
        last = np.sort(order[run_ends(rows[order], providers[order])])
        return rows[last], valid[last]

    def _note_changed(self, points: Ints) -> None:
        self._dirty.update(distinct(points >> _BLOCK_BITS).tolist())

    def _read(self) -> AgreementVersions:
        parts = map(_with_shared_names, get_rows(self._store, "agreements", AgreementVersions))
        return AgreementVersions.concat([AgreementVersions.blank(np.empty(0, np.int64)), *parts])

    def _drop(self) -> None:
        self._versions = None

    def _save(self) -> None:
        for block in self._dirty:
            edges = self.versions.key.searchsorted(np.array([block, block + 1]) << _BLOCK_BITS)
            put_rows(self._store, f"agreements/{block:08d}", self.versions.take(slice(*edges)))
        self._dirty.clear()


def _with_shared_names(versions: AgreementVersions) -> AgreementVersions:
    """The parties are few, so each name is held once."""
    return replace(
        versions,
        provider=interned(versions.provider),
        provider_brp=interned(versions.provider_brp),
        point_brp=interned(versions.point_brp),
    )


def _in_order(versions: AgreementVersions) -> AgreementVersions:
    providers = ranks(versions.provider)
    order = np.lexsort((versions.stamp, providers, versions.first, versions.key))
    versions, providers = versions.take(order), providers[order]
    versions.until_hour = np.append(versions.from_hour[1:], NEVER)
    versions.until_hour[run_ends(versions.key, versions.first, providers)] = NEVER
    return versions.take(versions.from_hour < versions.until_hour)


def _runs_of_several(keys: Ints) -> Iterator[slice]:
    starts, ends = run_starts(keys), run_ends(keys) + 1
    several = ends - starts > 1
    return map(slice, starts[several], ends[several])
