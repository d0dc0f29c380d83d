"""How far forecasts of each border's price spread were off (4.4)."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexmon.columns import Floats, Ints
from flexmon.crosszonal.clearing import Cleared
from flexmon.crosszonal.grid import BORDERS
from flexmon.crosszonal.hours import REFERENCE_LAG, hours_of_day
from flexmon.crosszonal.market import Market
from flexmon.crosszonal.series import Series

METHODS = ("model", "previous_day", "zero_spread")


@dataclass(frozen=True)
class Modelled:
    """A market, and the model's clearing of it."""

    market: Market
    cleared: Cleared


def spread_errors(hours: Ints, prices: Series, model: Modelled | None) -> pl.DataFrame:
    """A row for each border, method and hour. A border's methods all have the same hours."""
    parts = []
    for border in BORDERS:
        own, forecasts = hours, dict[str, Floats]()
        if model and border in model.market.borders:
            own, spreads = model.market.hours, model.market.spreads(model.cleared.prices)
            forecasts["model"] = spreads[:, model.market.borders.index(border)]
        actual, earlier = (
            np.diff(prices.at(own - lag, border))[:, 0] for lag in (0, REFERENCE_LAG)
        )
        forecasts |= {"previous_day": earlier, "zero_spread": np.zeros(len(own))}
        is_known = np.isfinite(actual + earlier)
        parts += [
            pl.DataFrame({"hour_cet": hours_of_day(own), "error": np.abs(forecast - actual)})
            .filter(is_known)
            .with_columns(border=pl.lit(border.name), method=pl.lit(method))
            for method, forecast in forecasts.items()
        ]
    return pl.concat(parts)


def mean_errors(errors: pl.DataFrame, *groups: str) -> pl.DataFrame:
    in_order = pl.col("border").cast(pl.Enum([border.name for border in BORDERS]))
    return (
        errors.group_by("border", "method", *groups)
        .agg(mae_eur_mwh=pl.mean("error"), hours=pl.len())
        .sort(in_order, "method", *groups)
    )


def side_by_side(means: pl.DataFrame) -> pl.DataFrame:
    """The mean errors with a row for each border, and a column for each method."""
    wide = means.pivot("method", index=["border", "hours"], values="mae_eur_mwh")
    shown = [pl.col(method).alias(f"{method}_eur_mwh") for method in METHODS if method in wide]
    return wide.select("border", "hours", *shown)
