"""The weeks' compensation as a page, with a plot of the hours that cost money."""

from pathlib import Path

import polars as pl

from flexmon.mfrr import amounts
from flexmon.mfrr.capacity import Capacity
from flexmon.mfrr.rules.calendar import FINLAND
from flexmon.reports.html.pages import scripts, write_page
from flexmon.rules.periods import HOUR_SECONDS

PAGE = "capacity.html"
_CLOCK = "%Y-%m-%d %H:%M"


def write_capacity_page(
    capacity: Capacity, hours: pl.DataFrame, notes: list[str], path: Path
) -> None:
    local = pl.col("hour_start").dt.convert_time_zone(FINLAND.key)
    costly = capacity.costly_hours.with_columns(cost=pl.col("sanction_eur") + pl.col("lost_eur"))
    sums = hours.group_by("direction", "hour_start").agg(pl.sum("mw", "available") / 1e6)
    # An hour of nothing after each stretch, so that the line ends where the obligations do.
    after = sums.with_columns(pl.col("hour_start") + HOUR_SECONDS, mw=0.0, available=0.0)
    power = (
        pl.concat([sums, after])
        .unique(["direction", "hour_start"], keep="first")
        .sort("direction", "hour_start")
        .with_columns(amounts.as_time("hour_start"))
    )
    costs = costly.group_by("cause", "hour_start").agg(pl.sum("cost").round(2)).sort("hour_start")

    def series(rows: pl.DataFrame, by: str) -> dict[str, object]:
        parts = rows.with_columns(local.dt.strftime(_CLOCK)).partition_by(by, as_dict=True)
        return {name: part.drop(by).to_dict(as_series=False) for (name,), part in parts.items()}

    write_page(
        "mfrr_capacity.html",
        path,
        notes=notes,
        total=capacity.weeks["compensation_eur"].sum(),
        full=capacity.weeks["full_eur"].sum(),
        weeks=capacity.weeks.drop("unpriced_hours"),
        costly=costly.sort("cost", descending=True, maintain_order=True).drop(
            "cost", "week", "at_deadline_mw", "withdrawn_mw"
        ),
        plot={"power": series(power, "direction"), "costs": series(costs, "cause")},
        scripts=scripts("mfrr_capacity.js"),
    )
