"""`--where`: reading only some of a table's rows."""

from collections.abc import Iterator

import polars as pl

from flexmon.formats.containers.table import Places, Row, Table
from flexmon.formats.drafts import GOOD
from flexmon.formats.input_file import WrongKind
from flexmon.formats.read_summary import listed
from flexmon.formats.tables.layout import Layout
from flexmon.formats.tables.quality import is_quality
from flexmon.records.faults import shown


class _Selected(Table):
    """The rows of a table that have one of the wanted texts in each of some columns."""

    def __init__(self, table: Table, wanted: dict[int, list[str]]) -> None:
        self._table, self._wanted = table, wanted
        self.kind, self.head = table.kind, table.head
        self.sheet, self.delimiter = table.sheet, table.delimiter
        self.left_out = 0
        """Rows, in the latest pass through the table."""

    def rows(self, header: Row, places: Places) -> Iterator[pl.DataFrame]:
        columns = {f"#where {place}": place for place in self._wanted}
        is_wanted = pl.all_horizontal(
            pl.col(name).fill_null("").str.strip_chars().is_in(self._wanted[place])
            for name, place in columns.items()
        )
        left_out = 0
        for rows in self._table.rows(header, {**places, **columns}):
            kept = rows.filter(~GOOD | is_wanted)
            self.left_out = left_out = left_out + len(rows) - len(kept)
            yield kept.drop(columns)

    def below(self, header: Row) -> list[Row]:
        return self._table.below(header)


def select_rows(layout: Layout) -> None:
    """Narrow the table. A column of quality is left to `Quality`, which makes gaps instead."""
    file = layout.file
    for place, values in layout.wanted.items():
        texts = layout.distinct_cells(place)
        layout.wanted[place] = [text for v in values for text in _spelt(layout, place, v, texts)]
        file.summary.note(f"where {layout.named(place)} is {listed(layout.wanted[place])}")
    if wanted := {p: values for p, values in layout.wanted.items() if not is_quality(layout, p)}:
        layout.table = selected = _Selected(layout.table, wanted)
        if not sum(len(rows.filter(GOOD)) for rows in selected.rows(layout.header, {})):
            raise file.refusal("no row meets every --where at once", kind=WrongKind)
        file.summary.count("rows that --where leaves out", selected.left_out)


def _spelt(layout: Layout, place: int, value: str, texts: list[str]) -> list[str]:
    """The wanted value as the column has it, which may be in another case."""
    found = [value] if value in texts else [t for t in texts if t.casefold() == value.casefold()]
    if not found:
        raise layout.file.refusal(
            f"--where: column {layout.named(place)} never has {shown(value)}; "
            f"it has {listed(texts) or 'no rows'}",
            kind=WrongKind,
        )
    return found
