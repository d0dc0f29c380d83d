"""The overview of all providers, or of one: the sums, the worst points and the course over time."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.reports.html.over_time import over_time

_WORST_POINTS = 10
_MOST_MISSING = 0 - pl.col("missing").round(3)
_IS_JUDGED = pl.col("verdict") != "pending"


@dataclass(frozen=True)
class Overview:
    """What the report shows for one choice of its filter."""

    provider: str | None
    """None for all of them."""
    sums: dict[str, Any]
    worst: list[dict[str, Any]]
    over_time: dict[str, Any]


def overviews(parts: DiskTable, most_providers: int) -> tuple[list[Overview], int]:
    """The overview of all and those of the providers that fell furthest short, and their count."""
    providers = parts.many_sums(["provider"], pl.sum("missing"))
    names = providers.sorted(_MOST_MISSING, "provider").head(most_providers)["provider"].to_list()
    is_chosen = pl.col("provider").is_in(names)
    own = DiskTable(rows.filter(is_chosen) for rows in parts.parts()).split("provider")
    return [_overview(None, parts), *(_overview(n, own[n]) for n in names)], len(providers)


def _overview(provider: str | None, parts: DiskTable) -> Overview:
    # The rows of one period are always in one part, so the counts of periods add up.
    of_points = parts.many_sums(
        ["point"],
        pl.col("declared", "missing").filter(_IS_JUDGED).sum(),
        pl.col("key").filter(_IS_JUDGED).n_unique().alias("periods"),
    )
    worst = of_points.sorted(_MOST_MISSING, "point").head(_WORST_POINTS)
    worst = worst.with_columns(pl.col("missing").round(3)).filter(pl.col("missing") > 0)
    sums = {"points": len(of_points), **_sums(parts)}
    return Overview(provider, sums, worst.to_dicts(), over_time(parts))


def _sums(parts: DiskTable) -> dict[str, Any]:
    """Up and down are added without signs, so that they do not cancel out."""
    declared = pl.col("declared")
    sums = pl.concat(
        rows.select(
            periods=pl.n_unique("key"),
            provisional=pl.col("key").filter(_IS_JUDGED & ~pl.col("final")).n_unique(),
            declared=declared.filter(_IS_JUDGED).sum(),
            delivered=pl.sum("delivered"),
            missing=pl.sum("missing"),
            unverifiable=declared.filter(verdict="unverifiable").sum(),
            pending=declared.filter(~_IS_JUDGED).sum(),
            judged=_IS_JUDGED.sum(),
        )
        for rows in parts.parts()
    ).sum()
    known = pl.when(pl.col("judged") > 0).then(pl.col("delivered", "missing"))
    return sums.with_columns(known).drop("judged").row(0, named=True)
