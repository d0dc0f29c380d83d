"""A table's cells as drafts: each column read as its field's kind, in the contract's units."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import polars as pl

from flexmon.formats.containers.text import GARBLED
from flexmon.formats.drafts import GOOD, SERIES, with_causes, with_fault, with_needed
from flexmon.formats.input_file import ODD_SPACE
from flexmon.formats.read_summary import listed
from flexmon.formats.tables.headings import squashed
from flexmon.formats.tables.layout import END, TIME_OF_DAY, Layout
from flexmon.formats.tables.numbers import Numbers
from flexmon.formats.tables.repeated_hour import RepeatedHour, without_order
from flexmon.formats.tables.row_ends import (
    CLOCK_ALONE,
    MIDNIGHT,
    midnight_ends_its_date,
    start_and_end,
)
from flexmon.formats.tables.time_columns import WHICH_EDGE, states_its_edge
from flexmon.formats.tables.times import Times
from flexmon.formats.tables.units import Unit
from flexmon.formats.tables.vocabulary import SIGNED_SIDES, WORDS
from flexmon.records.faults import shown
from flexmon.records.inputs import CHOICES

T = TypeVar("T")
WIDE = "#wide"
_NUMERIC = ("power", "energy", "price", "number", "frequency")
_POINT_GUESSED = "1.234 is taken as a decimal; if it means 1234, pass --decimal-mark comma"
SHORTENED_ID = r"^[0-9][.,][0-9]+E\+[0-9]{2}$"


class Cells:
    """The reader of a table's cells, which turns them into drafts.

    The first time field orders the rows. Fields without a column come from `--fill`.
    """

    def __init__(
        self,
        layout: Layout,
        *,
        usual_unit: str | None = None,
        usual_mark: str | None = None,
        wide: Sequence[int] = (),
        prepare: Callable[[pl.DataFrame], pl.DataFrame] = lambda rows: rows,
    ) -> None:
        """Set up the columns. `wide` ones come as one list of texts. `prepare` gets texts first."""
        self._layout, self._file, self._prepare = layout, layout.file, prepare
        self._wide = {WIDE: list(wide)} if wide else {}
        self._fills = _fills(layout)
        self._midnight_ends_its_date = False
        if layout.labels_end and layout.has(TIME_OF_DAY):
            halves = {"day": layout.places[layout.time], "clock": layout.places[TIME_OF_DAY]}
            self._midnight_ends_its_date = midnight_ends_its_date(
                layout.table.rows(layout.header, halves)
            )
        self._fields = {n: f for n, f in layout.fields.items() if layout.has(n) or n in self._fills}
        for name, places in layout.chosen.items():
            if len(places) > 1 and name != layout.time and name not in layout.parts:
                named = " and ".join(map(layout.named, places))
                raise self._file.refusal(f"--column names {named} for {name}; name only one")
        numeric = [name for name, field in self._fields.items() if field.kind in _NUMERIC]
        self._units = {name: Unit(layout, name, usual_unit) for name in numeric}
        self.numbers = Numbers(
            self._file,
            layout.table.delimiter,
            usual_mark,
            lambda: self._all([*numeric, *self._wide]),
        )
        self._times = {
            name: Times(layout, name, lambda: self._all(list(self._times)))
            for name, field in self._fields.items()
            if field.is_time
        }
        self._describe(set(wide))

    def read(
        self, series: Sequence[str] = (), *, continuous: bool = True
    ) -> Iterator[pl.DataFrame]:
        """Yield the drafts. `series` are the fields that tell apart rows which share a time."""
        return self.read_parts(self._parts(), series, continuous=continuous)

    def read_parts(
        self, parts: Iterable[pl.DataFrame | T], series: Sequence[str], *, continuous: bool
    ) -> Iterator[pl.DataFrame | T]:
        """Yield the drafts of these parts.

        One that is not a frame was read already, and keeps its place.
        """
        ordering = next(iter(self._times), "")
        series = [name for name in series if name in self._fields]
        series += [SERIES] * bool(self._layout.series_keys)
        repeated = RepeatedHour(ordering, series, continuous=continuous)
        for part in parts:
            if not isinstance(part, pl.DataFrame):
                yield part
                continue
            self._file.summary.rows += len(part)
            rows = self._prepare(self._texts(part))
            for name, field in self._fields.items():
                rows = self._checked(rows, name) if field.kind == "text" else rows
            for name, times in reversed(self._times.items()):
                if name != ordering:
                    rows = without_order(times.read(rows), name)
                elif END in rows.columns:
                    rows = times.read_with_lengths(with_needed(rows, [name]))
                else:
                    rows = times.read(with_needed(rows, [name]))
            for name, unit in self._units.items():
                is_measured = self._fields[name].kind != "number"
                rows = unit.convert(self.numbers.read(rows, name, is_measured=is_measured))
                if unit.is_small and self.numbers.guessed_a_point:
                    self._file.summary.warn(_POINT_GUESSED)
            yield repeated.others(rows)
        if (held := repeated.resolved()) is not None:
            yield held

    def refuse_if_ends_are_likely(self) -> None:
        """For rows that each cover a period: none is likely to start at 24:00."""
        if self._times[self._layout.time].has_24 and not states_its_edge(self._layout):
            raise self._file.refusal(f"it has the time 24:00, which ends a day; {WHICH_EDGE}")

    def need_point(self) -> None:
        head = [row for row in self._layout.table.head if row.line > self._layout.header.line]
        place = self._layout.places.get("metering_point")
        is_empty = place is None or (head and not any("".join(r.cells[place:][:1]) for r in head))
        if is_empty and "metering_point" not in self._fills:
            self._file.lacks("it names no metering point; pass --point ID")

    def _parts(self) -> Iterator[pl.DataFrame]:
        return self._layout.table.rows(self._layout.header, {**self._layout.places, **self._wide})

    def _texts(self, rows: pl.DataFrame) -> pl.DataFrame:
        layout = self._layout
        rows = rows.with_columns(trimmed(pl.col(name)) for name in layout.places)
        if layout.has_spans:
            name = TIME_OF_DAY if layout.has(TIME_OF_DAY) else layout.time
            start, end = start_and_end(pl.col(name))
            rows = rows.with_columns(start.alias(name), end.alias(END))
        if self._midnight_ends_its_date:
            rows = rows.with_columns(pl.col(TIME_OF_DAY).str.replace(MIDNIGHT, "24:00"))
        if layout.has(TIME_OF_DAY):
            rows = rows.with_columns(_date_and_clock(layout).alias(layout.time))
        if layout.series_keys:
            keys = pl.col(layout.series_keys).fill_null("")
            rows = rows.with_columns(pl.concat_str(keys, separator=" ").alias(SERIES))
        for unit in self._units.values():
            rows = unit.split(rows)
        return rows.with_columns(
            (pl.col(name).fill_null(value) if layout.has(name) else pl.lit(value)).alias(name)
            for name, value in self._fills.items()
        )

    def _all(self, names: list[str]) -> Iterator[pl.Series]:
        for part in self._parts():
            rows = self._texts(part).filter(GOOD)
            columns = (rows[n].explode().str.strip_chars() if n == WIDE else rows[n] for n in names)
            yield pl.concat([column.alias("text") for column in columns]).drop_nulls()

    def _checked(self, rows: pl.DataFrame, name: str) -> pl.DataFrame:
        text, distinct = pl.col(name), rows[name].unique().drop_nulls()
        if distinct.str.contains(GARBLED, literal=True).any():
            cause = f"{name}: not UTF-8; name the file's code page with --encoding, such as cp1257"
            rows = with_fault(rows, text.str.contains(GARBLED, literal=True), cause)
        if name in CHOICES or name in WORDS:
            words = {squashed(word): word for word in CHOICES.get(name, ())}
            words |= WORDS.get(name, {})
            meant = {written: words.get(squashed(written), written) for written in distinct}
            meant |= SIGNED_SIDES if name == "direction" else {}
            return rows.with_columns(text.replace(meant)) if meant else rows
        if (distinct.str.normalize("NFC") != distinct).any():
            self._file.summary.note("accents joined to their letters")
            rows = rows.with_columns(text.str.normalize("NFC"))
        if name == "metering_point" and distinct.str.contains(ODD_SPACE).any():
            self._file.summary.note("no-break spaces in ids as plain ones")
            rows = rows.with_columns(text.str.replace_all(ODD_SPACE, " "))
        if name == "metering_point" and distinct.str.contains(SHORTENED_ID).any():
            rows = with_causes(
                rows,
                text.str.contains(SHORTENED_ID),
                name,
                lambda id_: (
                    f"{name}: a spreadsheet has shortened it to {shown(id_)}; save it as text"
                ),
            )
        return rows

    def _describe(self, wide: set[int]) -> None:
        layout, summary = self._layout, self._file.summary
        if layout.has(layout.time):
            columns = [layout.places[n] for n in (layout.time, TIME_OF_DAY) if layout.has(n)]
            source = f"column{'s' * (len(columns) > 1)} {' and '.join(map(layout.named, columns))}"
            until = f", up to {layout.named(layout.places[END])}" if layout.has(END) else ""
            summary.note_times(f"{source}{until}{', as the end of each row' * layout.labels_end}")
        above = len(layout.titles.rows) if layout.header.line else 0
        summary.count("lines above the header", above)
        ignored = [i for i in layout.others if i not in wide and i not in layout.wanted]
        if ignored:
            summary.note_also(
                f"ignored columns: {listed([layout.header.cells[i] for i in ignored])}"
            )
        for name, value in self._fills.items():
            summary.note(
                f"{name} {shown(value)}" + (" where it is empty" if layout.has(name) else "")
            )


def _fills(layout: Layout) -> dict[str, str]:
    """The values for fields without a column. What a title says stands before an option."""
    fills = {k: v for k, v in layout.file.fills.items() if k in layout.fields and k != "unit"}
    if "metering_point" in layout.fields and not layout.has("metering_point"):
        if (point := layout.titles.point) and fills.get("metering_point", point) != point:
            told = shown(fills["metering_point"])
            layout.file.overrules(f"--point {told}", f"the file names {shown(point)}")
        fills |= {"metering_point": point} if point else {}
    if "resolution" in layout.fields and (resolution := layout.titles.resolution):
        fills["resolution"] = resolution
    return fills


def _date_and_clock(layout: Layout) -> pl.Expr:
    day = pl.col(layout.time).str.replace("[T ]00:00(:00(.0+)?)?$", "")
    clock = pl.col(TIME_OF_DAY)
    return pl.when(clock.str.contains(CLOCK_ALONE)).then(day + " " + clock).otherwise(clock)


def trimmed(text: pl.Expr) -> pl.Expr:
    stripped = text.str.strip_chars()
    return pl.when(stripped != "").then(stripped)
