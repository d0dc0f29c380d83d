"""A page of tables and plots."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import polars as pl

from flexmon.reports.html.pages import scripts, write_page

Trace = dict[str, Any]


@dataclass(frozen=True)
class Figure:
    """One plot. Plotly reads markup in these texts, so none may come from a user's file."""

    title: str
    x_title: str
    y_title: str
    traces: list[Trace]


@dataclass(frozen=True)
class Section:
    """One section of a page: a title, a note, perhaps a table, and plots."""

    title: str
    note: str
    rows: pl.DataFrame | None
    figures: list[Figure]


def lines(rows: pl.DataFrame, by: str, x: str, y: str) -> list[Trace]:
    return [
        {"name": name.replace("_", " "), "x": own[x].to_list(), "y": own[y].round(3).to_list()}
        for (name,), own in rows.group_by(by, maintain_order=True)
    ]


def write_figures(path: Path, title: str, notes: list[str], sections: list[Section]) -> None:
    figures = [asdict(figure) for section in sections for figure in section.figures]
    values = {"title": title, "notes": notes, "sections": sections, "figures": figures}
    write_page("figures.html", path, scripts=scripts("figures.js"), **values)
