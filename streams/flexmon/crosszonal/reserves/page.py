"""The page of `allocate`."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from flexmon.reports.html.figures import Figure, Section, Trace, lines, write_figures

_START, _PRICE = "hour_start", "price_eur_mw_h"


def write_auction_page(
    tables: Mapping[str, pl.DataFrame], notes: list[str], minutes: int, path: Path
) -> None:
    """`minutes` is the length of a period."""
    sections = [
        Section("Payments", "At each period's price in the bid's zone.", tables["payments"], []),
        Section("Bids not taken", "Each is in bids_not_taken.csv.", by_reason(tables), []),
    ]
    prices = []
    if "reserves" in tables:
        has_price = pl.col(_PRICE).is_not_null().any().over("zone", "product", "direction")
        priced = tables["reserves"].filter(has_price)
        for product, rows in priced.group_by("product", "direction", maintain_order=True):
            traces = _steps(rows, "zone", _PRICE, minutes)
            prices.append(Figure(" ".join(map(str, product)), "UTC", "EUR/MW an hour", traces))
        way = pl.format("{} to {}", "from", "to").alias("way")
        used = tables["borders"].filter(pl.max("reserved_mw").over("from", "to") > 0)
        traces = _steps(used.with_columns(way), "way", "reserved_mw", minutes)
        figures = [Figure("Set aside for reserves", "UTC", "MW", traces)] * bool(traces)
        sections += [Section("Borders", "", None, figures)] * bool(figures)
    if "fcr_auction" in tables:
        both = tables["fcr_auction"].select(_START, inside=_PRICE, outside=f"outside_{_PRICE}")
        traces = _steps(both.unpivot(index=_START), "variable", "value", minutes)
        prices.append(Figure("FCR", "UTC", "EUR/MW an hour", traces))
    sections.insert(
        0, Section("Prices", "Zones that have one price lie on one line.", None, prices)
    )
    write_figures(path, "The Baltic capacity auction", notes, sections)


def by_reason(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    counts = tables["bids_not_taken"].group_by("provider", "reason").agg(bids=pl.len())
    return counts.sort("provider", "reason") if len(counts) else counts


def _steps(rows: pl.DataFrame, by: str, y: str, minutes: int) -> list[Trace]:
    """A value holds from its period's start to its end, and the line breaks where none follows."""
    end = pl.col(_START) + pl.duration(minutes=minutes)
    rows = rows.with_row_index()
    ends = rows.with_columns(end)
    breaks = rows.filter(end != pl.col(_START).shift(-1).over(by))
    points = pl.concat([rows, ends, breaks.with_columns(end, pl.lit(None, pl.Float64).alias(y))])
    points = points.sort("index", maintain_order=True)
    as_text = pl.col(_START).dt.strftime("%Y-%m-%d %H:%M")
    return [each | {"mode": "lines"} for each in lines(points.with_columns(as_text), by, _START, y)]
