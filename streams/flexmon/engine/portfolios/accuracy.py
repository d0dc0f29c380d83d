"""The sums behind baseline accuracy: for each period, and for each point, provider and month."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from flexmon.columns import Ints, Texts, ranks, run_starts, runs
from flexmon.engine.facts.agreements import Agreements
from flexmon.engine.facts.totals import Metered
from flexmon.records.field_types import SIDES
from flexmon.rules.accuracy import Weighting, period_terms, side_error
from flexmon.rules.agreements import Methodology
from flexmon.rules.months import months_of
from flexmon.rules.rulebook import Rulebooks
from flexmon.rules.sides import BySide, possible_changes
from flexmon.state.blocks import Keyed
from flexmon.state.documents import Address, block_name
from flexmon.state.long_blocks import get_rows, put_rows
from flexmon.state.tables import Tables

_PARTS_HELD, _ROWS_AT_ONCE = 20, 20_000


@dataclass
class Terms(Keyed):
    """The sums from which baseline error is worked out, for each side."""

    periods: Ints
    consumption_volume: Ints
    consumption_weight: Ints
    consumption_error: Ints
    production_volume: Ints
    production_weight: Ints
    production_error: Ints
    baselines: Ints

    def summed(self, starts: Ints) -> Self:
        sums = {
            name: np.add.reduceat(column, starts)
            for name, column in self.columns.items()
            if name != "key"
        }
        return type(self)(key=self.key[starts], **sums)

    def negated(self) -> Self:
        return type(self)(**{n: c if n == "key" else -c for n, c in self.columns.items()})

    def in_parts(self) -> Iterator[Self]:
        starts = range(0, len(self), _ROWS_AT_ONCE)
        return (self.take(slice(start, start + _ROWS_AT_ONCE)) for start in starts)

    def each(self) -> Iterator[tuple[int, int, int, int]]:
        """Each row's key, error, volume and missing baselines, with few in memory at a time."""
        for some in self.in_parts():
            missing = (some.periods - some.baselines).tolist()
            yield from zip(some.key.tolist(), some.errors, some.volumes_wh, missing, strict=True)

    @property
    def volumes_wh(self) -> list[int]:
        volumes: list[int] = (self.consumption_volume + self.production_volume).tolist()
        return volumes

    @property
    def errors(self) -> list[int]:
        """Each row's mean error times its volume, which can pass 64 bits."""
        sides = (
            map(
                side_error,
                *(
                    self.columns[f"{side}_{term}"].tolist()
                    for term in ("volume", "weight", "error")
                ),
            )
            for side in SIDES
        )
        return list(map(sum, zip(*sides, strict=True)))


def score(
    metered: Metered, agreements: Agreements, weighting: Weighting, rulebooks: Rulebooks
) -> tuple[Terms, Ints, Ints]:
    """The error terms of methodology 1, keyed by point, with their periods and agreements."""
    valid = agreements.valid_in(metered.point, metered.period, metered.last_hour)
    rows, owners = valid.rows, valid.valid
    if not (is_scored := valid.versions.methodology[owners] == Methodology.SUBMITTED).all():
        rows, owners = rows[is_scored], owners[is_scored]
    if not np.array_equal(rows, np.arange(len(metered))):
        metered = metered.take(rows)
    columns, changes_wh = metered.columns, _declared_changes_wh(metered, rulebooks)
    terms = (
        term
        for side, change_wh in zip(SIDES, changes_wh, strict=True)
        for term in period_terms(
            columns[f"baseline_{side}_wh"],
            columns[f"{side}_wh"],
            change_wh,
            weighting,
        )
    )
    columns_of_terms = (
        np.ones(len(metered), np.int64),
        *terms,
        metered.has_baseline.astype(np.int64),
    )
    return Terms(metered.point, *columns_of_terms), metered.period, owners


def _declared_changes_wh(metered: Metered, rulebooks: Rulebooks) -> Ints:
    """A row for each side. Under rulebook 2, a change counts on the side where it is possible."""
    changes_wh = np.array([metered.declared_consumption_wh, metered.declared_production_wh])
    rows = np.flatnonzero(changes_wh[0] | changes_wh[1])
    rows = rows[rulebooks.is_second(metered.period[rows]) & metered.has_baseline[rows]]
    some = metered.take(rows)
    changes_wh[:, rows] = possible_changes(
        some.declared_consumption_wh,
        some.declared_production_wh,
        BySide(some.baseline_consumption_wh, some.baseline_production_wh),
        BySide(some.consumption_wh, some.production_wh),
    )
    return changes_wh


class ScoreBook:
    """A table of terms for each month and provider, with a row for each point."""

    def __init__(self, tables: Tables) -> None:
        self._store = tables.store
        tables.on_save(self._save)
        self._open: dict[Address, list[Terms]] = {}
        self._dirty: set[Address] = set()

    def drain_dirty(self) -> list[Address]:
        dirty, self._dirty = sorted(self._dirty), set()
        return dirty

    def add(self, terms: Terms, periods: Ints, owners: Ints, providers: Texts) -> None:
        """Add terms to their providers' months. Each row's provider is `providers[owner]`."""
        if not len(terms):
            return
        months = months_of(periods)
        starts = run_starts(terms.key, owners, months)
        terms, months, names = terms.summed(starts), months[starts], providers[owners[starts]]
        order = np.lexsort((months, numbers := ranks(names)))
        for run in runs(numbers[order], months[order]):
            address = int(months[order[run.start]]), names[order[run.start]]
            self._dirty.add(address)
            self._parts(address).append(terms.take(order[run]))
            if len(self._open[address]) > _PARTS_HELD:
                self.points(address)

    def points(self, address: Address) -> Terms:
        if len(parts := self._parts(address)) > 1:
            parts[:] = [_by_point(parts)]
        return parts[0]

    def _parts(self, address: Address) -> list[Terms]:
        if address not in self._open:
            saved = list(get_rows(self._store, block_name("scores", address), Terms))
            self._open[address] = saved or [Terms.blank(np.empty(0, np.int64))]
        return self._open[address]

    def _save(self) -> None:
        for address in sorted(self._open):
            put_rows(self._store, block_name("scores", address), self.points(address))
        self._open.clear()


def _by_point(parts: list[Terms]) -> Terms:
    """Sum the parts, and use them up a column at a time, since they can have a million rows."""

    def taken(name: str) -> Ints:
        return np.concatenate([part.columns.pop(name) for part in parts])

    order = np.argsort(keys := taken("key"), kind="stable")
    starts = run_starts(keys := keys[order])
    periods = np.add.reduceat(taken("periods")[order], starts)
    sums = {
        n: np.add.reduceat(taken(n)[order], starts)[periods > 0] for n in list(parts[0].columns)
    }
    return Terms(key=keys[starts][periods > 0], periods=periods[periods > 0], **sums)
