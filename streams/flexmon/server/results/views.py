"""The console's questions. None costs more as the copy grows: each reads totals, or an index."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from flexmon.records.outputs.findings import FINDINGS
from flexmon.records.outputs.rejected import REJECTED
from flexmon.server.database import AnyRow, view_of
from flexmon.server.results.entries import SILENT
from flexmon.server.results.names import PROVIDER_OF_EVENT, provider_of
from flexmon.server.results.reading import ALL_PERIODS, HEADS, Head, may_be_of, seen
from flexmon.server.results.tables import COUNTS, EVENTS, SUMS, TOTALS

Sums = AnyRow
"""The columns of `totals`, and three that hold whether or not the operator's orders are known."""
RECENT_REJECTIONS = 10_000

_E, _T = EVENTS.c, TOTALS.c
_ALL = slice(0, 2**62)


def _by_orders(of_pool: Any, of_points: Any) -> Any:
    return sa.case((_T.ordered_wh > 0, of_pool), else_=of_points)


_SUMMED = {name: _T[name] for name in SUMS} | {
    "owed_wh": _by_orders(_T.ordered_wh, _T.declared_wh),
    "delivered_wh": _by_orders(_T.pool_delivered_wh, _T.delivered_wh),
    "pending_wh": _by_orders(_T.pool_pending_wh, _T.pending_wh),
    "provisional_wh": _by_orders(_T.pool_provisional_wh, _T.provisional_wh),
}


def sums(
    connection: sa.Connection, periods: range, provider: str | None, *by: str
) -> Sequence[Sums]:
    """Totals by some of period, provider, market and direction.

    `owed_wh` is what was ordered or, where no order is known, what was declared. Delivery counts
    against that, so that one pool's surplus hides nothing of another's shortfall.
    """
    groups = [_T[name] for name in by]
    summed = (
        sa.cast(sa.func.coalesce(sa.func.sum(column), 0), sa.BigInteger).label(name)
        for name, column in _SUMMED.items()
    )
    query = sa.select(*groups, *summed).where(*_within(TOTALS, periods, provider))
    return connection.execute(query.group_by(*groups).order_by(*groups)).all()


def counts(
    connection: sa.Connection, topic: str, periods: range, provider: str | None, by: str = "topic"
) -> dict[Any, Counter[str]]:
    """How many current events have each status or lack each kind of data, by one column."""
    groups = COUNTS.c[by], COUNTS.c.word
    query = sa.select(*groups, sa.func.sum(COUNTS.c.points)).group_by(*groups)
    query = query.where(COUNTS.c.topic == topic, *_within(COUNTS, periods, provider))
    found = defaultdict[Any, Counter[str]](Counter)
    for group, word, points in connection.execute(query):
        found[group][word] = int(points)
    return found


def undeclared(connection: sa.Connection, periods: range, provider: str | None) -> Sequence[Sums]:
    """The pools that still wait for any declaration."""
    waits = _T.pool_pending_wh > 0, _T.declared_wh == 0
    query = TOTALS.select().where(*waits, *_within(TOTALS, periods, provider))
    return connection.execute(query.order_by(*TOTALS.primary_key)).all()


def worst_first(
    connection: sa.Connection, topic: str, period: int, provider: str | None, rows: slice
) -> Sequence[Head]:
    query = sa.select(_E.sequence).where(_E.topic == topic, _E.period == period)
    query = query.where(_E.short_wh.is_not(None)).order_by(_E.short_wh.desc(), _E.subject)
    if view := view_of(connection):
        query = query.where(sa.func.coalesce(_E.provider, view.provider) == view.provider)
    elif provider:
        # An expression, to rule out the provider's own index, which is in another order.
        query = query.where(_E.provider.concat("") == provider)
    return _heads(connection, query, rows)


def silent(connection: sa.Connection, provider: str | None, rows: slice) -> Sequence[Head]:
    """The findings of silence that hold, longest first."""
    query = _silent(None if view_of(connection) else provider)
    return _heads(connection, query.order_by(_E.period, _E.subject), rows)


def silent_count(connection: sa.Connection, provider: str | None) -> int:
    if view_of(connection):
        return len(seen(connection, _silent(None), _ALL))
    if not provider:
        return counts(connection, FINDINGS.name, ALL_PERIODS, None)[FINDINGS.name][SILENT]
    return (
        connection.scalar(sa.select(sa.func.count()).select_from(_silent(provider).subquery())) or 0
    )


def _silent(provider: str | None) -> sa.Select[Any]:
    query = sa.select(_E.sequence).where(_E.status == SILENT, _E.topic == FINDINGS.name)
    return query.where(provider_of(_E.subject) == provider) if provider else query


def due(connection: sa.Connection, periods: range, provider: str, rows: slice) -> Sequence[Head]:
    """A provider's validations that wait for its data, oldest first."""
    of_provider = _E.provider == provider if provider else _E.provider.is_(None)
    query = sa.select(_E.sequence).where(_E.due.is_not(None), of_provider)
    query = query.where(*_within(EVENTS, periods, None)).order_by(_E.period, _E.subject)
    return _heads(connection, query, rows)


def rejections(connection: sa.Connection, since_ms: int) -> Sequence[Sequence[Any]]:
    """The sequence and the provider of the latest rejections, newest first."""
    query = sa.select(_E.sequence, PROVIDER_OF_EVENT).where(_E.topic == REJECTED.name)
    query = query.where(_E.published_ms >= since_ms, _E.is_current).order_by(_E.published_ms.desc())
    if view := view_of(connection):
        own = query.where(may_be_of(view, REJECTED.name))
        heads = seen(connection, own, slice(0, RECENT_REJECTIONS))
        return [(head.sequence, view.provider) for head in heads]
    return connection.execute(query.limit(RECENT_REJECTIONS)).all()


def heads_of(connection: sa.Connection, sequences: Sequence[int]) -> Sequence[Head]:
    view = view_of(connection)
    provider = sa.literal(view.provider, _E.provider.type) if view else PROVIDER_OF_EVENT
    query = HEADS.add_columns(provider.label("provider"))
    found = {h.sequence: h for h in connection.execute(query.where(_E.sequence.in_(sequences)))}
    return [found[sequence] for sequence in sequences]


def neighbours(
    connection: sa.Connection, periods: range, provider: str | None
) -> tuple[int | None, int | None]:
    """The nearest periods with an order or a declaration, before and after some periods."""
    before, after = range(periods.start), range(periods.stop, ALL_PERIODS.stop)
    query = sa.select(_T.period).limit(1)
    return (
        connection.scalar(
            query.where(*_within(TOTALS, before, provider)).order_by(_T.period.desc())
        ),
        connection.scalar(query.where(*_within(TOTALS, after, provider)).order_by(_T.period)),
    )


def _heads(connection: sa.Connection, sequences: sa.Select[Any], rows: slice) -> Sequence[Head]:
    if view_of(connection):
        return heads_of(connection, [head.sequence for head in seen(connection, sequences, rows)])
    return heads_of(connection, connection.scalars(sequences.slice(rows.start, rows.stop)).all())


def _within(table: sa.Table, periods: range, provider: str | None) -> list[sa.ColumnElement[bool]]:
    conditions = [table.c.period >= periods.start, table.c.period < periods.stop]
    return [*conditions, table.c.provider == provider] if provider else conditions
