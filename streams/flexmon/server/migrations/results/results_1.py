"""Format 1 of the copy of the results."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision, down_revision = "1", None

_NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
_SUMS = (
    "declared", "delivered", "pending", "provisional",
    "ordered", "pool_delivered", "pool_pending", "pool_provisional",
    "seen", "so_far", "foreseen", "projected", "behind", "no_data", "waiting",
)  # fmt: skip


def upgrade() -> None:
    op.create_table(
        "events",
        _key("sequence", sa.BigInteger().with_variant(sa.Integer, "sqlite")),
        _needed("topic", sa.Text),
        _needed("period", sa.Integer),
        _needed("subject", _NAME),
        _needed("is_current", sa.Boolean),
        _needed("published_ms", sa.BigInteger),
        sa.Column("point", _NAME),
        sa.Column("provider", _NAME),
        sa.Column("status", sa.Text),
        sa.Column("due", sa.Text),
        sa.Column("short_wh", sa.BigInteger),
        _needed("body", sa.LargeBinary),
    )
    _index("events_by_key", "topic", "period", "subject")
    _index("events_by_age", "topic", "published_ms")
    _index("events_by_provider", "provider", "topic", "period", "subject", having="provider")
    _index("events_by_status", "status", "topic", "period", "subject", "provider", having="status")
    _index("events_due", "provider", "period", "subject", "due", having="due")
    _index(
        "events_worst_first",
        *("topic", "period", sa.text("short_wh DESC"), "subject", "provider"),
        having="short_wh",
    )
    op.create_table(
        "totals",
        _key("period", sa.Integer),
        *(_key(name, _NAME) for name in ("provider", "market", "direction")),
        *(_needed(f"{name}_wh", sa.BigInteger) for name in _SUMS),
    )
    op.create_table(
        "counts",
        _key("topic", sa.Text),
        _key("period", sa.Integer),
        _key("provider", _NAME),
        _key("word", sa.Text),
        _needed("points", sa.BigInteger),
    )
    op.create_table(
        "names",
        _key("kind", sa.Text),
        _key("name", _NAME),
        _needed("folded", _NAME),
        sa.Column("provider", _NAME),
        _needed("provider_period", sa.Integer),
        _needed("last_period", sa.Integer),
        _needed("published_ms", sa.BigInteger),
    )
    op.create_table("periods", _key("period", sa.Integer))
    op.create_table(
        "positions",
        _key("topic", sa.Text),
        _key("partition", sa.Integer),
        _needed("next_offset", sa.BigInteger),
    )
    op.create_table(
        "origin",
        _key("prefix", sa.Text),
        _needed("generation", sa.Text),
        _needed("last_sequence", sa.BigInteger),
        sa.Column("cluster_id", sa.Text),
    )


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _needed(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _index(name: str, *columns: str | sa.TextClause, having: str | None = None) -> None:
    where = sa.text(f"{having} IS NOT NULL") if having else None
    op.create_index(name, "events", columns, sqlite_where=where, postgresql_where=where)
