"""The slope of dispatchable generation against price (4.2, 4.3)."""

from dataclasses import dataclass

import polars as pl

from flexmon.columns import Ints
from flexmon.crosszonal.grid import ZONES
from flexmon.crosszonal.hours import on_market_clock
from flexmon.crosszonal.series import Series

LOWEST_PRICE, HIGHEST_PRICE = 0, 300
"""Hardly any plant's marginal cost is outside these."""
_LEAST_HOURS = 3
_TIME, _PRICE, _MW = pl.col("time"), pl.col("price"), pl.col("mw")
GROUPS = {
    "year": _TIME.dt.strftime("%Y"),
    "week": _TIME.dt.strftime("%G-W%V"),
    "hour_cet": _TIME.dt.hour(),
}


@dataclass(frozen=True)
class Sample:
    """The hours that the regression uses, and counts of those left out for their price."""

    rows: pl.DataFrame
    unpriced: int
    out_of_range: int


def sample(hours: Ints, generation: Series, prices: Series) -> Sample:
    time = on_market_clock(hours).alias("time")
    rows = pl.concat(
        pl.DataFrame(
            {
                "time": time,
                "mw": generation.at(hours, [z])[:, 0],
                "price": prices.at(hours, [z])[:, 0],
            },
            nan_to_null=True,
        ).with_columns(zone=pl.lit(z))
        for z in ZONES
    ).drop_nulls("mw")
    kept = rows.filter(_PRICE.is_between(LOWEST_PRICE, HIGHEST_PRICE))
    unpriced = rows["price"].null_count()
    return Sample(kept, unpriced, len(rows) - len(kept) - unpriced)


def slopes(rows: pl.DataFrame, *groups: str) -> pl.DataFrame:
    """Fit each group's slope by least squares. One with too few hours, or one price, has no row."""
    slope = pl.cov(_PRICE, _MW) / _PRICE.var()
    return (
        rows.group_by("zone", *(GROUPS[name].alias(name) for name in groups))
        .agg(
            slope=slope,
            intercept_mw=_MW.mean() - slope * _PRICE.mean(),
            r2=(pl.corr(_PRICE, _MW) ** 2).fill_nan(None),
            hours=pl.len(),
            prices=_PRICE.n_unique(),
        )
        .filter(pl.col("hours") >= _LEAST_HOURS, pl.col("prices") > 1)
        .drop("prices")
        .sort(pl.col("zone").cast(pl.Enum(ZONES)), *groups)
    )
