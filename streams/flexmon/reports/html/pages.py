"""HTML pages from the templates. Every value is escaped."""

import re
from datetime import datetime
from decimal import Decimal
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
import polars.selectors as cs
from jinja2 import Environment, PackageLoader, StrictUndefined

from flexmon.reports.html.amounts import energy
from flexmon.reports.html.local_times import clock_time
from flexmon.reports.html.wording import percentage
from flexmon.rules.deadline import MARKET_ZONE

TEMPLATES = Path(__file__).with_name("templates")
PLOTLY = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
_UNITS = {
    "_eur_mwh": ", EUR/MWh",
    "_eur_mw_h": ", EUR/MW/h",
    "_mw_h": ", MW x hours",
    "_kwh": ", kWh",
    "_eur": ", EUR",
    "_pct": ", %",
    "_mwh": ", MWh",
    "_mw": ", MW",
    "_kw": ", kW",
}
_ABBREVIATIONS = re.compile(r"brp|\bcet\b|\bfcr\b")
_OUR_WORDS = ("finding", "item", "market", "verdict", "reason", "outcome", "method")


class Excerpt(NamedTuple):
    """The first rows of a table, which stand for it on a page, and how many it has."""

    rows: pl.DataFrame
    height: int

    def head(self, count: int) -> pl.DataFrame:
        return self.rows.head(count)


def write_page(template: str, path: Path, **values: Any) -> None:
    """Render a page. It replaces an earlier one only once it is whole."""
    draft = path.with_name(f"{path.name}.partial")
    try:
        _environment().get_template(template).stream(values).dump(str(draft), "utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def scripts(*names: str) -> list[str]:
    """The text of Plotly and of these scripts. They go into the page, so it needs no network."""
    own = (TEMPLATES / name for name in names)
    return [script.read_text(encoding="utf-8") for script in (PLOTLY, *own)]


def heading(column: str) -> str:
    if column == "mw":
        return "MW"
    end = next((end for end in _UNITS if column.endswith(end)), "")
    words = column.removesuffix(end).replace("_", " ")
    return _ABBREVIATIONS.sub(lambda word: word[0].upper(), words) + _UNITS.get(end, "")


def cell(value: object, column: str) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case datetime():
            return value.astimezone(MARKET_ZONE).strftime("%Y-%m-%d %H:%M %Z")
        case Decimal() if column.endswith("_eur_mwh"):
            return f"{value:,.6f}".rstrip("0").ljust(len(f"{value:,.6f}") - 4, "0")
        case float() if column == "mw" or column.endswith("_mw"):
            return f"{value:,.3f}".rstrip("0").rstrip(".")
        case int() | float() | Decimal() if column.endswith(tuple(_UNITS)):
            is_energy = column.endswith(("_kwh", "_mwh")) and not column.endswith("_eur_mwh")
            return f"{value:,.{3 if is_energy else 2}f}"
        case float():
            return f"{value:,.2f}"
        case int():
            return f"{value:,}"
    return (
        str(value).replace("_", " ")
        if column in _OUR_WORDS and " " not in str(value)
        else str(value)
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("flexmon.reports.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(
        heading=heading, cell=cell, energy=energy, clock_time=clock_time, percentage=percentage
    )
    environment.globals["numeric"] = cs.numeric()
    return environment
