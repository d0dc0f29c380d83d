"""What current events add to the totals and the counts, so that no page has to sum events."""

from collections import Counter, defaultdict
from operator import itemgetter

import sqlalchemy as sa

from flexmon.records.outputs.portfolio_imbalances import PortfolioImbalance
from flexmon.records.outputs.progress import Progress
from flexmon.records.outputs.validations import Validation
from flexmon.rules.direction import direction_of
from flexmon.server.database import upsert
from flexmon.server.results.entries import Entry, wh
from flexmon.server.results.tables import COUNTS, NO_PROVIDER, SUMS, TOTALS

Pool = tuple[str | None, str, str]
"""A provider, a market and a direction."""
Part = tuple[Pool, dict[str, int]]


class Tallies:
    """The changes that some events make, gathered for one write."""

    def __init__(self) -> None:
        self._terms = defaultdict[tuple[int, Pool, str, int], list[dict[str, int]]](list)
        """By period, pool, topic and sign."""
        self._counts: Counter[tuple[str, int, str, str]] = Counter()

    def add(self, entry: Entry, parts: list[Part], sign: int = 1) -> None:
        for pool, values in parts:
            self._terms[entry.period, pool, entry.topic, sign].append(values)
        for word in (entry.status, entry.due):
            if word:
                self._counts[entry.topic, entry.period, entry.provider or NO_PROVIDER, word] += sign

    def remove(self, entry: Entry) -> None:
        self.add(entry, parts_of(entry), -1)

    def write(self, connection: sa.Connection) -> None:
        changes = defaultdict[tuple[object, ...], Counter[str]](Counter)
        for (period, (provider, *market), _, sign), terms in self._terms.items():
            sums = {name: sign * sum(map(itemgetter(name), terms)) for name in terms[0]}
            changes[period, provider or NO_PROVIDER, *market].update(sums)
        totals = [(*key, *(sums[name] for name in SUMS)) for key, sums in changes.items()]
        _add_to(connection, TOTALS, totals)
        _add_to(connection, COUNTS, [(*key, n) for key, n in self._counts.items() if n])


def parts_of(entry: Entry) -> list[Part]:
    match event := entry.event:
        case Validation():
            return _of_validation(event)
        case Progress():
            return _of_progress(event)
        case PortfolioImbalance():
            return [((event.provider, event.market, event.direction), _of_pool(event))]
    return []


def _of_validation(event: Validation) -> list[Part]:
    is_pending = event.verdict == "pending"
    return [
        (
            (each.provider, each.market, direction_of(each.declared_kwh)),
            {
                "declared_wh": declared_wh,
                "delivered_wh": wh(each.delivered_kwh),
                "pending_wh": declared_wh * is_pending,
                "provisional_wh": declared_wh * (not event.final),
            },
        )
        for each in event.declarations
        if (declared_wh := wh(each.declared_kwh))
    ]


def _of_pool(event: PortfolioImbalance) -> dict[str, int]:
    ordered_wh, delivered_wh = wh(event.ordered_kwh), wh(event.delivered_kwh)
    open_wh = ordered_wh - delivered_wh - wh(event.least_short_kwh)
    return {
        "ordered_wh": ordered_wh,
        "pool_delivered_wh": delivered_wh,
        "pool_pending_wh": open_wh * (event.status == "pending"),
        "pool_provisional_wh": ordered_wh * (not event.final),
    }


def _of_progress(event: Progress) -> list[Part]:
    return [
        (
            (pool.provider, pool.market, pool.direction),
            {
                "seen_wh": declared_wh * (pool.delivered_so_far_kwh is not None),
                "so_far_wh": wh(pool.delivered_so_far_kwh),
                "foreseen_wh": declared_wh * (pool.projected_kwh is not None),
                "projected_wh": (projected_wh := wh(pool.projected_kwh)),
                "behind_wh": (declared_wh - projected_wh) * (event.status == "behind"),
                "no_data_wh": declared_wh * (event.status == "no_data"),
                "waiting_wh": declared_wh * (event.status == "waiting"),
            },
        )
        for pool in event.pools
        if (declared_wh := wh(pool.declared_kwh))
    ]


def _add_to(connection: sa.Connection, table: sa.Table, rows: list[tuple[object, ...]]) -> None:
    """Add to the rows with the same keys, and drop those that come to nothing."""
    if not rows:
        return
    named = [dict(zip(table.c.keys(), row, strict=True)) for row in rows]
    values, insert = [c for c in table.c if not c.primary_key], upsert(connection, table)
    added = {column.name: column + insert.excluded[column.name] for column in values}
    connection.execute(
        insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=added), named
    )
    same_key = (column == sa.bindparam(column.name) for column in table.primary_key)
    connection.execute(table.delete().where(*same_key, *(column == 0 for column in values)), named)
