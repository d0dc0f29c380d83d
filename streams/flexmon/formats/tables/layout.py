"""A table's layout: its header row, and which of its columns holds which field."""

import re
import shlex
from dataclasses import dataclass, field
from functools import cached_property

from flexmon.errors import CannotRun
from flexmon.formats.containers.table import Row, Table
from flexmon.formats.containers.text import GARBLED
from flexmon.formats.drafts import GOOD, check_size
from flexmon.formats.input_file import InputFile, WrongKind, flag_of
from flexmon.formats.read_summary import listed
from flexmon.formats.tables.headings import Heading, heading, squashed
from flexmon.formats.tables.titles import Titles
from flexmon.formats.tables.vocabulary import Fields
from flexmon.records.faults import shown

TIME_OF_DAY, END = "time_of_day", "period_end"


@dataclass
class Layout:
    """A table's header row, and the column of each field."""

    file: InputFile
    table: Table
    fields: Fields
    header: Row
    places: dict[str, int] = field(default_factory=dict)
    chosen: dict[str, list[int]] = field(default_factory=dict)
    """The columns that `--column` named for each field."""
    wanted: dict[int, list[str]] = field(default_factory=dict)
    """The values that `--where` asks for in each column."""
    labels_end: bool = False
    """Whether a row's time is the end of what it covers."""
    has_spans: bool = False
    """Whether the cells of the time give both a start and an end."""
    series_keys: list[str] = field(default_factory=list)
    """The names in `places` of the columns that tell apart a point's series, to be added up."""
    parts: dict[str, str] = field(default_factory=dict)
    """Where such series stand side by side: the field of each, by its name in `places`."""

    def heading(self, name: str) -> Heading:
        return self.heading_at(self.places[name])

    def heading_at(self, place: int) -> Heading:
        return heading(self.header.cells[place])

    def named(self, place: int) -> str:
        """A column as a message names it."""
        return shown(self.header.cells[place]) if self.header.cells[place] else str(place + 1)

    def option_for(self, place: int) -> str:
        """A column as `--where` takes it, quoted for a shell."""
        text = self.header.cells[place]
        is_usable = text.isprintable() and not re.search(r"[=;]|^\d*$|.{60}", text)
        return shlex.quote(f"{text if is_usable else place + 1}=VALUE")

    def sample(self, place: int) -> list[str]:
        """What a column holds in the first rows, less the empty cells."""
        return list(filter(None, self.first_cells(place)))

    def first_cells(self, place: int) -> list[str]:
        return ["".join(row.cells[place : place + 1]).strip()[:100] for row in self._first_rows]

    def distinct_cells(self, place: int) -> list[str]:
        """Every text in a column, in order of appearance. This reads the whole table."""
        found: dict[str, None] = {}
        for rows in self.table.rows(self.header, {"text": place}):
            texts = rows.filter(GOOD)["text"].fill_null("").str.strip_chars()
            found.update(dict.fromkeys(texts.unique(maintain_order=True)))
            check_size(self.file, len(found))
        return list(found)

    def has(self, *names: str) -> bool:
        """Whether any of these fields has a column."""
        return any(name in self.places for name in names)

    def is_plain(self, *names: str) -> bool:
        """Whether these columns, where present, go by the contract's names."""
        return all(
            squashed(self.heading(name).text) == squashed(name) for name in names if self.has(name)
        )

    def drop(self, *names: str) -> None:
        self.places = {name: place for name, place in self.places.items() if name not in names}

    @property
    def time(self) -> str:
        """The field that orders the rows."""
        return next((name for name, field in self.fields.items() if field.is_time), "")

    @property
    def others(self) -> list[int]:
        """The named columns that hold no field."""
        taken = set(self.places.values())
        return [i for i, text in enumerate(self.header.cells) if text and i not in taken]

    @cached_property
    def titles(self) -> Titles:
        above = [row for row in self.table.head if row.line < self.header.line]
        return Titles(above, self.table.sheet)

    def need(self, *names: str) -> None:
        if missing := [name for name in names if not self.has(name)]:
            raise self.missing(*missing)

    def missing(self, *names: str, hint: str = "") -> CannotRun:
        found = listed([cell for cell in self.header.cells if cell])
        has = f"its columns are {found}" if found else "it has no header"
        cause = (
            f"no column for {', '.join(names)}, which {flag_of(self.file.topic)} needs; {has}. "
            f"Give the heading, or the number, as --column {names[0].split()[0]}=HEADING{hint}"
        )
        if names[0] == "period_start":
            cause += "; add --labels end if that column has the end of each period"
        if GARBLED in found:
            cause += "; or name the file's code page with --encoding"
        return self.file.refusal(cause, self.header.line, WrongKind)

    @cached_property
    def _first_rows(self) -> list[Row]:
        return self.table.below(self.header)
