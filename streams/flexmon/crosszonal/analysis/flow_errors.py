"""How far forecasts of each border's flow were off (4.1)."""

import numpy as np
import polars as pl

from flexmon.columns import Ints
from flexmon.crosszonal.analysis.spread_errors import Modelled
from flexmon.crosszonal.grid import BORDERS, DIRECTIONS
from flexmon.crosszonal.hours import REFERENCE_LAG
from flexmon.crosszonal.series import Series

BAND_MW = 200
_PERCENTILES = (1, 5, 95, 99)
_COLUMNS = {"direction": str, "forecast_mw": float, "error_mw": float, "method": str}
_ERROR = pl.col("error_mw")


def flow_errors(hours: Ints, flows: Series, given: Series, model: Modelled | None) -> pl.DataFrame:
    """A row for each method and hour, under the direction that was forecast.

    An error is positive if more went that way. A border's methods all have the same hours.
    """
    parts = [pl.DataFrame(schema=_COLUMNS)]
    for border in filter(flows.covers, BORDERS):
        own, forecasts = hours, {}
        if model and border in model.market.borders:
            own = model.market.hours
            forecasts["model"] = model.cleared.flows[:, model.market.borders.index(border)].round(3)
        if given.covers(border):
            forecasts["given"] = given.net_flow(own, border)
        forecasts["previous_day"] = flows.net_flow(own - REFERENCE_LAG, border)
        actual = flows.net_flow(own, border)
        is_known = np.isfinite(actual + sum(forecasts.values()))
        for method, forecast in forecasts.items():
            is_back = forecast < 0
            columns = {
                "direction": np.where(is_back, border.back.name, border.name),
                "forecast_mw": np.abs(forecast),
                "error_mw": np.where(is_back, forecast - actual, actual - forecast),
            }
            parts.append(pl.DataFrame(columns).filter(is_known).with_columns(method=pl.lit(method)))
    band = (pl.col("forecast_mw") // BAND_MW * BAND_MW).cast(pl.Int64)
    return pl.concat(parts).with_columns(band_from_mw=band, band_to_mw=band + BAND_MW)


def summary(errors: pl.DataFrame, *groups: str) -> pl.DataFrame:
    return _in_order(
        errors.group_by("direction", "method", *groups).agg(
            pl.len().alias("hours"),
            _ERROR.min().alias("min_mw"),
            _ERROR.mean().alias("mean_mw"),
            _ERROR.max().alias("max_mw"),
            *(_ERROR.quantile(p / 100, "linear").alias(f"p{p}_mw") for p in _PERCENTILES),
        ),
        *groups,
    )


def durations(errors: pl.DataFrame, *groups: str) -> pl.DataFrame:
    """The error that is exceeded for each whole percent of the time."""
    shares = list(range(101))
    curve = pl.concat_list(_ERROR.quantile(1 - share / 100, "linear") for share in shares)
    curves = errors.group_by("direction", "method", *groups).agg(error_mw=curve)
    curves = _in_order(curves, *groups).select(
        pl.exclude("error_mw"), time_pct=shares, error_mw=_ERROR
    )
    return curves.explode("time_pct", "error_mw")


def _in_order(rows: pl.DataFrame, *groups: str) -> pl.DataFrame:
    directions = pl.Enum([direction.name for direction in DIRECTIONS])
    return rows.sort(pl.col("direction").cast(directions), "method", *groups)
