"""The tables of the copy. A change here needs a migration."""

from typing import Any

import sqlalchemy as sa

from flexmon.server.database import Name

SCHEMA = sa.MetaData()
SUMS = (
    # From `validations`. The last two are the declared energy that is so.
    "declared_wh",
    "delivered_wh",
    "pending_wh",
    "provisional_wh",
    # The same from `portfolio-imbalances`, against the orders.
    "ordered_wh",
    "pool_delivered_wh",
    "pool_pending_wh",
    "pool_provisional_wh",
    # From `progress`: the declared energy whose delivery so far is known, and that delivery.
    "seen_wh",
    "so_far_wh",
    # The declared energy whose delivery can be projected, and that projection.
    "foreseen_wh",
    "projected_wh",
    # What points that are behind will miss, and the declared energy of those in two more states.
    "behind_wh",
    "no_data_wh",
    "waiting_wh",
)
NO_PROVIDER = ""
"""Stands for a provider that is not named, where a column is part of a key."""


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _needed(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


EVENTS = sa.Table(
    "events",
    SCHEMA,
    # Counts the events in the order in which they were copied.
    _key("sequence", sa.BigInteger().with_variant(sa.Integer, "sqlite")),
    _needed("topic", sa.Text),
    _needed("period", sa.Integer),
    # The key without its period. Keys begin with the period, so that new rows lie together.
    _needed("subject", Name),
    _needed("is_current", sa.Boolean),
    _needed("published_ms", sa.BigInteger),
    sa.Column("point", Name),
    sa.Column("provider", Name),
    # These three are null once a later event has replaced this one.
    sa.Column("status", sa.Text),
    sa.Column("due", sa.Text),
    sa.Column("short_wh", sa.BigInteger),
    _needed("body", sa.LargeBinary),
)


def _index(name: str, *columns: Any, having: str | None = None) -> None:
    where = sa.text(f"{having} IS NOT NULL") if having else None
    sa.Index(name, *columns, sqlite_where=where, postgresql_where=where)


_E = EVENTS.c
_index("events_by_key", _E.topic, _E.period, _E.subject)
_index("events_by_age", _E.topic, _E.published_ms)
_index("events_by_provider", _E.provider, _E.topic, _E.period, _E.subject, having="provider")
_index("events_by_status", _E.status, _E.topic, _E.period, _E.subject, _E.provider, having="status")
_index("events_due", _E.provider, _E.period, _E.subject, _E.due, having="due")
_index(
    "events_worst_first",
    *(_E.topic, _E.period, _E.short_wh.desc(), _E.subject, _E.provider),
    having="short_wh",
)

TOTALS = sa.Table(
    "totals",
    SCHEMA,
    _key("period", sa.Integer),
    *(_key(name, Name) for name in ("provider", "market", "direction")),
    *(_needed(name, sa.BigInteger) for name in SUMS),
)
"""What the current events add up to, for each pool. Nothing has a sign."""
COUNTS = sa.Table(
    "counts",
    SCHEMA,
    _key("topic", sa.Text),
    _key("period", sa.Integer),
    _key("provider", Name),
    _key("word", sa.Text),
    _needed("points", sa.BigInteger),
)
"""How many current events have each status, and each kind of data due."""
NAMES = sa.Table(
    "names",
    SCHEMA,
    _key("kind", sa.Text),
    _key("name", Name),
    _needed("folded", Name),
    sa.Column("provider", Name),
    _needed("provider_period", sa.Integer),
    _needed("last_period", sa.Integer),
    _needed("published_ms", sa.BigInteger),
)
"""Each provider, and each point with the provider that last declared for it."""
PERIODS = sa.Table(
    "periods",
    SCHEMA,
    _key("period", sa.Integer),
)
"""Those with an event about a point. A point's rows are looked up in each."""
POSITIONS = sa.Table(
    "positions",
    SCHEMA,
    _key("topic", sa.Text),
    _key("partition", sa.Integer),
    _needed("next_offset", sa.BigInteger),
)
ORIGIN = sa.Table(
    "origin",
    SCHEMA,
    _key("prefix", sa.Text),
    # A rebuild numbers the events anew, and so begins a new generation. No answer shows it.
    _needed("generation", sa.Text),
    _needed("last_sequence", sa.BigInteger),
    sa.Column("cluster_id", sa.Text),
)
