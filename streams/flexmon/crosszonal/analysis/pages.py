"""The pages of `slopes` and `backtest`."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import polars as pl

from flexmon.crosszonal.analysis.regression import GROUPS, HIGHEST_PRICE, LOWEST_PRICE
from flexmon.crosszonal.analysis.spread_errors import side_by_side
from flexmon.reports.html.figures import Figure, Section, Trace, lines, write_figures

_SLOPE, _HOUR, _ERROR = "slope, MW per EUR/MWh", "hour of day, CET", "error, MW"


def write_slopes_page(
    sample: pl.DataFrame, tables: Mapping[str, pl.DataFrame], notes: list[str], path: Path
) -> None:
    by_week = lines(tables["by_week"].sort("week"), "zone", "week", "slope")
    by_hour = lines(tables["by_hour"], "zone", "hour_cet", "slope")
    figures = [Figure("By week", "", _SLOPE, by_week), Figure("By hour", _HOUR, _SLOPE, by_hour)]
    about = f"Hours priced from {LOWEST_PRICE} to {HIGHEST_PRICE} EUR/MWh, by least squares."
    sections = [
        Section("By year", about, tables["by_year"], list(_clouds(sample, tables["by_year"]))),
        Section("Within the year and the day", "", None, figures),
    ]
    write_figures(path, "Dispatchable generation against price", notes, sections)


def write_backtest_page(tables: Mapping[str, pl.DataFrame], notes: list[str], path: Path) -> None:
    by_hour = [
        Figure(border, _HOUR, "error, EUR/MWh", lines(rows, "method", "hour_cet", "mae_eur_mwh"))
        for (border,), rows in tables["errors_by_hour"].group_by("border", maintain_order=True)
    ]
    about = "Mean absolute error. A border's methods are scored on the same hours."
    sections = [Section("Price spreads", about, side_by_side(tables["errors"]), by_hour)]
    if "flow_errors" in tables:
        about = "By the direction that was forecast. An error is positive if more went that way."
        sections.append(Section("Flows", about, tables["flow_errors"], list(_flows(tables))))
    write_figures(path, "Errors of cross-zonal forecasts", notes, sections)


def _clouds(sample: pl.DataFrame, years: pl.DataFrame) -> Iterator[Figure]:
    for zone, year, slope, intercept in years["zone", "year", "slope", "intercept_mw"].rows():
        own = sample.filter(pl.col("zone") == zone, GROUPS["year"] == year)
        prices, mw = own["price"].round(2).to_list(), own["mw"].round(1).to_list()
        ends = [min(prices), max(prices)]
        cloud = {"name": "hours", "x": prices, "y": mw, "mode": "markers"}
        trend = {
            "name": f"slope {slope:.2f}",
            "x": ends,
            "y": [intercept + slope * x for x in ends],
        }
        traces: list[Trace] = [
            cloud | {"marker": {"size": 3, "opacity": 0.3}},
            trend | {"mode": "lines"},
        ]
        yield Figure(f"{zone}, {year}", "price, EUR/MWh", "dispatchable generation, MW", traces)


def _flows(tables: Mapping[str, pl.DataFrame]) -> Iterator[Figure]:
    band = pl.format("{} to {}", "band_from_mw", "band_to_mw").fill_null("all").alias("band")
    bands = tables["flow_errors_by_band"].with_columns(band)
    curves = tables["flow_error_durations"].with_columns(band)
    for (direction, method), own in bands.group_by("direction", "method", maintain_order=True):
        title = f"{direction.replace('-', ' to ')}, {method.replace('_', ' ')}"
        extremes = own.select("band", max="max_mw", mean="mean_mw", min="min_mw").unpivot(
            index="band"
        )
        yield Figure(title, "forecast, MW", _ERROR, lines(extremes, "variable", "band", "value"))
        curve = lines(
            curves.filter(direction=direction, method=method), "band", "time_pct", "error_mw"
        )
        yield Figure(f"{title}: duration", "% of the time exceeded", _ERROR, curve)
