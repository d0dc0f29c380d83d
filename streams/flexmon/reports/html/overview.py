"""The overview of all providers, or of one: the sums, the worst points and the course over time."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from flexmon.reports.html.over_time import over_time

_WORST_POINTS = 10
_IS_JUDGED = pl.col("verdict") != "pending"


@dataclass(frozen=True)
class Overview:
    """What the report shows for one choice of its filter."""

    provider: str | None
    """None for all of them."""
    sums: dict[str, Any]
    worst: list[dict[str, Any]]
    over_time: dict[str, Any]


def overviews(parts: pl.DataFrame, most_providers: int) -> list[Overview]:
    """The overview of all, and then those of the providers that fell furthest short."""
    providers = (
        parts.group_by("provider")
        .agg(pl.sum("missing").round(3))
        .sort("missing", "provider", descending=[True, False])
        .head(most_providers)["provider"]
    )
    chosen = {None: parts} | {name: parts.filter(provider=name) for name in providers}
    return [Overview(name, _sums(own), _worst(own), over_time(own)) for name, own in chosen.items()]


def _sums(parts: pl.DataFrame) -> dict[str, Any]:
    """Up and down are added without signs, so that they do not cancel out."""
    declared, judged = pl.col("declared"), pl.when(_IS_JUDGED.any())
    return parts.select(
        points=pl.n_unique("point"),
        periods=pl.n_unique("key"),
        provisional=pl.col("key").filter(_IS_JUDGED & ~pl.col("final")).n_unique(),
        declared=declared.filter(_IS_JUDGED).sum(),
        delivered=judged.then(pl.sum("delivered")),
        missing=judged.then(pl.sum("missing")),
        unverifiable=declared.filter(verdict="unverifiable").sum(),
        pending=declared.filter(~_IS_JUDGED).sum(),
    ).row(0, named=True)


def _worst(parts: pl.DataFrame) -> list[dict[str, Any]]:
    return (
        parts.filter(_IS_JUDGED)
        .group_by("point")
        .agg(pl.sum("declared"), pl.sum("missing").round(3), periods=pl.n_unique("key"))
        .filter(pl.col("missing") > 0)
        .sort("missing", "point", descending=[True, False])
        .head(_WORST_POINTS)
        .to_dicts()
    )
