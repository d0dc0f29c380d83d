"""The points and providers that the copy has heard of."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from flexmon.door.view import View
from flexmon.host import now_ms
from flexmon.records.outputs.validations import VALIDATIONS
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.server.database import execute_many, upsert, view_of
from flexmon.server.results.entries import Entry
from flexmon.server.results.tables import EVENTS, NAMES

Kind = Literal["point", "provider"]
_N = NAMES.c


def provider_of(point: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
    """The provider that last declared for a point."""
    return sa.select(_N.provider).where(_N.kind == "point", _N.name == point).scalar_subquery()


PROVIDER_OF_EVENT = sa.func.coalesce(EVENTS.c.provider, provider_of(EVENTS.c.point))


def note_names(connection: sa.Connection, entries: Iterable[tuple[Entry, int]]) -> None:
    """Note the names in some entries, each with the time at which it was published."""
    rows, providers = [], dict[str, tuple[int, int]]()
    for entry, published_ms in entries:
        # A validation names no provider if its declarations name several.
        declarations = getattr(entry.event, "declarations", ()) if entry.point else ()
        for name in filter(None, (provider := entry.provider, *(d.provider for d in declarations))):
            period, time_ms = providers.get(name, (0, 0))
            providers[name] = max(period, entry.period), max(time_ms, published_ms)
        if point := entry.point:
            is_declared = entry.topic == VALIDATIONS.name and provider
            declarer = (provider, entry.period) if is_declared else (None, 0)
            rows.append(("point", point, point.casefold(), *declarer, entry.period, published_ms))
    rows += [("provider", p, p.casefold(), None, 0, *latest) for p, latest in providers.items()]
    insert = upsert(connection, NAMES)

    def by_later(name: str, time: str) -> sa.ColumnElement[Any]:
        return sa.case((insert.excluded[time] >= _N[time], insert.excluded[name]), else_=_N[name])

    later = {
        name: by_later(name, name) for name in ("provider_period", "last_period", "published_ms")
    }
    later["provider"] = by_later("provider", "provider_period")
    change = insert.on_conflict_do_update(index_elements=[_N.kind, _N.name], set_=later)
    execute_many(connection, change, rows)


class Named(NamedTuple):
    """A provider, or a point with the provider that last declared for it."""

    name: str
    provider: str | None
    last_period: int


_NAMED = sa.select(*(_N[field] for field in Named._fields))


def named(connection: sa.Connection, kind: Kind, name: str) -> Named | None:
    if view := view_of(connection):
        return _in_view(view, kind, name)
    row = connection.execute(_NAMED.where(_N.kind == kind, _N.name == name)).first()
    return Named(*row) if row else None


def search(connection: sa.Connection, kind: Kind, text: str, rows: slice) -> list[Named]:
    """Those whose name holds the text, in any case."""
    if view := view_of(connection):
        own = sorted(view.points) if kind == "point" else [view.provider]
        matches = [name for name in own if text.casefold() in name.casefold()][rows]
        return [found for name in matches if (found := _in_view(view, kind, name))]
    holds = _N.folded.contains(text.casefold(), autoescape=True)
    query = _NAMED.where(_N.kind == kind, holds).order_by(_N.name)
    return [Named(*row) for row in connection.execute(query.slice(rows.start, rows.stop))]


def _in_view(view: View, kind: Kind, name: str) -> Named | None:
    """By the agreements alone, since the stored names also tell what other holders did."""
    now = now_ms() // 1000 // PERIOD_SECONDS
    if kind == "provider":
        return Named(name, None, now) if name == view.provider else None
    nearest = [
        min(max(now, own.start), own[-1]) for own in view.holdings.spans(name, view.provider)
    ]
    last = min(nearest, key=lambda period: (period > now, abs(period - now)), default=None)
    return None if last is None else Named(name, view.provider, last)
