"""Reading events from the copy.

An event can take megabytes, so a query first finds the *heads* of its rows, which are small.
Every body is read by `bodies`, which narrows it to the view of the snapshot's reader.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import sqlalchemy as sa

from flexmon.door.view import View
from flexmon.records.outputs import DECODERS, OUTPUTS
from flexmon.records.outputs.rejected import REJECTED
from flexmon.records.outputs.validations import VALIDATIONS
from flexmon.server.database import AnyRow, view_of
from flexmon.server.results.names import PROVIDER_OF_EVENT
from flexmon.server.results.tables import EVENTS, ORIGIN, PERIODS

Head = AnyRow
Key = tuple[int, str]
"""A period and a subject."""

ALL_PERIODS = range(2**31 - 1)
_E = EVENTS.c
HEADS = sa.select(
    *(_E.sequence, _E.topic, _E.period, _E.subject, _E.published_ms),
    sa.func.length(_E.body).label("size"),
)
ABOUT_POINTS = [name for name, output in OUTPUTS.items() if "metering_point" in output.key]
_WITH_PROVIDER = [n for n, each in OUTPUTS.items() if "provider" in each.record.__struct_fields__]
_BYTES_AT_ONCE = 8_000_000
_SEQUENCES_AT_ONCE = 10_000
_SIFTED_AT_ONCE = 500
_FEW_POINTS = 1000
_VALIDATION = EVENTS.alias("validation")
_V = _VALIDATION.c


@dataclass(frozen=True)
class Filters:
    """What a list of current events is narrowed to."""

    provider: str | None = None
    point: str | None = None
    periods: range = ALL_PERIODS
    verdict: str | None = None
    since_ms: int = 0
    """For the stream only: the earliest time of publication."""


def current(
    connection: sa.Connection, topic: str, filters: Filters, after: Key | None, limit: int
) -> Sequence[Head]:
    """The current events of a topic, in order of key."""
    query, lead = HEADS.where(_E.topic == topic, _E.is_current), _E
    provider, verdict = filters.provider, filters.verdict
    points = [filters.point] if filters.point else None
    if view := view_of(connection):
        if provider not in (None, view.provider):
            return []
        # The stored status is that of the whole validation, which may be another's.
        query, provider, verdict = query.where(may_be_of(view, topic)), None, None
        if not points and topic in ABOUT_POINTS and len(view.points) <= _FEW_POINTS:
            points = list(view.points)
    if topic != VALIDATIONS.name and (verdict or (provider and topic not in _WITH_PROVIDER)):
        # The validations have the indexes for these filters, so they lead.
        query, lead = _through_validations(topic), _V
    if provider:
        query = query.where(
            (PROVIDER_OF_EVENT if topic == REJECTED.name else lead.provider) == provider
        )
    if verdict:
        query = query.where(lead.status == verdict)
    first, stop = max(filters.periods.start, after[0] if after else 0), filters.periods.stop
    if points is not None and topic in ABOUT_POINTS:
        periods = sa.select(PERIODS).where(PERIODS.c.period >= first, PERIODS.c.period < stop)
        query = query.where(lead.period.in_(periods), lead.subject.in_(points))
        if after:
            query = query.where(
                sa.case((lead.period == after[0], lead.subject > after[1]), else_=True)
            )
    else:
        start = max(after or (0, ""), (first, ""))
        later = sa.tuple_(lead.period, lead.subject) >= start
        query = query.where(later, lead.period < stop)
        if after:
            query = query.where(sa.tuple_(lead.period, lead.subject) != after)
        if filters.point:
            query = query.where(_E.point == filters.point)
    in_order = query.order_by(lead.period, lead.subject)
    return seen(connection, in_order, slice(0, limit), filters.verdict)


def may_be_of(view: View, topic: str) -> sa.ColumnElement[bool]:
    """A first sifting, which the database can do."""
    is_named = _E.provider == view.provider
    is_of_points = topic in ABOUT_POINTS or topic == REJECTED.name
    return sa.or_(is_named, _E.provider.is_(None)) if is_of_points else is_named


def seen(
    connection: sa.Connection,
    events: sa.Select[*tuple[Any, ...]],
    rows: slice,
    verdict: str | None = None,
) -> list[Head]:
    """The heads of some of the events that the reader sees. The others are not counted.

    With a view, `verdict` keeps only the periods that have that verdict in the view.
    """
    columns = *HEADS.selected_columns, _E.point, _E.provider
    query = events.with_only_columns(*columns, maintain_column_froms=True)
    if not (view := view_of(connection)):
        return list(connection.execute(query.slice(rows.start, rows.stop)))
    found, points = list[Head](), view.points
    with connection.execute(query, execution_options={"yield_per": _SEQUENCES_AT_ONCE}) as heads:
        likely = (h for h in heads if h.point in points or h.provider == view.provider)
        while len(found) < rows.stop:
            if not (lot := list(islice(likely, min(rows.stop, _SIFTED_AT_ONCE)))):
                break
            if verdict:
                lot = _with_verdict(connection, lot, verdict)
            found += [head for head, _ in bodies(connection, lot)]
    return found[rows]


def _with_verdict(connection: sa.Connection, heads: list[Head], verdict: str) -> list[Head]:
    judged = of_points(
        connection, VALIDATIONS.name, {h.period for h in heads}, {h.subject for h in heads}
    )
    keys = {key for key, validation in judged.items() if validation.verdict == verdict}
    return [head for head in heads if (head.period, head.subject) in keys]


def _through_validations(topic: str) -> sa.Select[*tuple[Any, ...]]:
    """Joined by sequence, since with a join by key SQLite may scan a period for each row."""
    twin = EVENTS.alias("twin").c
    same_key = twin.topic == topic, twin.period == _V.period, twin.subject == _V.subject
    sequence = sa.select(twin.sequence).where(*same_key, twin.is_current).correlate(_VALIDATION)
    query = HEADS.join_from(_VALIDATION, EVENTS, _E.sequence == sequence.scalar_subquery())
    return query.where(_V.topic == VALIDATIONS.name, _V.is_current)


def of_points(
    connection: sa.Connection, topic: str, periods: Iterable[int], points: Iterable[str]
) -> dict[tuple[int, str], Any]:
    """The current events of some points in some periods."""
    keys = _E.topic == topic, _E.period.in_(periods), _E.subject.in_(points), _E.is_current
    heads = connection.execute(HEADS.where(*keys)).all()
    return {(head.period, head.subject): event for head, event in events(connection, heads)}


def history(connection: sa.Connection, point: str, period: int) -> Sequence[Head]:
    """Every event that is kept about a point's period, oldest first."""
    of_key = _E.topic.in_(ABOUT_POINTS), _E.period == period, _E.subject == point
    heads = connection.execute(HEADS.add_columns(_E.is_current).where(*of_key)).all()
    return sorted(heads, key=lambda head: (head.published_ms, head.sequence))


def position(connection: sa.Connection) -> tuple[str, int]:
    """The copy's generation, and the sequence of its last event."""
    origin = connection.execute(ORIGIN.select()).one()
    return origin.generation, origin.last_sequence


def following(
    connection: sa.Connection, sequence: int, topics: Sequence[str], filters: Filters
) -> tuple[Sequence[Head], int]:
    """Some events that came after a sequence, and the sequence up to which there are no others."""
    if not (
        first := connection.scalar(
            sa.select(sa.func.min(_E.sequence)).where(_E.sequence > sequence)
        )
    ):
        return [], sequence
    last = min(first + _SEQUENCES_AT_ONCE, position(connection)[1])
    query = HEADS.add_columns(_E.point, _E.provider).where(_E.sequence.between(first, last))
    view = view_of(connection)
    if view and filters.provider not in (None, view.provider):
        return [], last
    if filters.provider and not view:
        same_key = _V.topic == VALIDATIONS.name, _V.period == _E.period, _V.subject == _E.subject
        of_validation = sa.select(_V.provider).where(*same_key, _V.is_current).scalar_subquery()
        provider = sa.case(
            (_E.topic == REJECTED.name, PROVIDER_OF_EVENT),
            (_E.topic.in_(_WITH_PROVIDER), _E.provider),
            else_=of_validation,
        )
        query = query.where(provider == filters.provider)
    return [
        head
        for head in connection.execute(query.order_by(_E.sequence))
        if head.topic in topics
        and filters.point in (None, head.point)
        and head.published_ms >= filters.since_ms
        and (not view or head.point in view.points or head.provider == view.provider)
    ], last


def before_time(connection: sa.Connection, topics: Sequence[str], time_ms: int) -> int:
    """A sequence that every event of these topics comes after, if it was published from then on."""
    query = sa.select(sa.func.min(_E.sequence + 0))  # The sum leaves only the index of ages to use.
    first = connection.scalar(query.where(_E.topic.in_(topics), _E.published_ms >= time_ms))
    return first - 1 if first else position(connection)[1]


def first_lot(heads: Sequence[Head]) -> Sequence[Head]:
    """As many of the heads, from the first, as may be in memory at once with their bodies."""
    size = 0
    for number, head in enumerate(heads[:_SEQUENCES_AT_ONCE]):
        if number and (size + head.size) > _BYTES_AT_ONCE:
            return heads[:number]
        size += head.size
    return heads[:_SEQUENCES_AT_ONCE]


def bodies(connection: sa.Connection, heads: Sequence[Head]) -> Iterator[tuple[Head, bytes]]:
    view = view_of(connection)
    while lot := first_lot(heads):
        query = sa.select(_E.sequence, _E.body).where(_E.sequence.in_(h.sequence for h in lot))
        found = dict(connection.execute(query).all())
        for head in lot:
            whole = found[head.sequence]
            if body := view.body(head.topic, whole) if view else whole:
                yield head, body
        heads = heads[len(lot) :]


def events(connection: sa.Connection, heads: Sequence[Head]) -> Iterator[tuple[Head, Any]]:
    return ((h, DECODERS[h.topic].decode(body)) for h, body in bodies(connection, heads))


def last_of(history: Iterable[tuple[Head, Any]]) -> dict[str, Any]:
    """The current event of each topic, from the events of one key."""
    return {head.topic: event for head, event in history if head.is_current}
