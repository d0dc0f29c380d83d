"""What a view consists of. Nothing here is markup, so users' text cannot become any."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

ALL_PROVIDERS = "All providers"


class Link(NamedTuple):
    """A text, and where it leads."""

    text: str
    address: str


class Cell(NamedTuple):
    """One cell of a table."""

    text: str
    value: object
    """What the CSV file has. None is an empty cell, and stands for unknown."""
    link: str = ""
    style: str = ""
    note: str = ""
    bar: tuple[float, float] | None = None
    """The shares, of 1, that are delivered and that are expected on top."""


Row = dict[str, Cell]
"""A table's cells, by the names of their columns in the CSV file."""


@dataclass(frozen=True)
class Table:
    """A table whose rows are read only as far as they are shown."""

    name: str
    title: str
    headings: dict[str, str]
    """Each column's heading, by its name. A column with no heading is only in the CSV file."""
    rows: Callable[[slice], Sequence[Row]]
    if_empty: str = ""
    """With no such sentence, an empty table is left out."""
    note: str = ""
    shown: int = 20


class Tile(NamedTuple):
    """One figure at the top of a page."""

    label: str
    text: str
    note: str = ""
    style: str = ""
    link: str = ""


class Picker(NamedTuple):
    """A form that chooses a day for a view."""

    path: str
    day: date
    kept: dict[str, str | None]


@dataclass
class Page:
    """One view."""

    section: str
    title: str
    subtitle: str = ""
    above: list[Link] = field(default_factory=list)
    """The views that this one is a part of, and those of the same subject."""
    earlier: str = ""
    later: str = ""
    picker: Picker | None = None
    tiles: list[Tile] = field(default_factory=list)
    hints: list[Link] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    template: str = "view.html"
    more: dict[str, Any] = field(default_factory=dict)
    """What its own template needs."""
