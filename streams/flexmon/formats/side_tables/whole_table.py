"""Tables that are no topic's records, and are read whole."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import polars as pl

from flexmon.formats.checked_options import check_options
from flexmon.formats.containers.json_document import Json
from flexmon.formats.containers.json_rows import JsonRows
from flexmon.formats.containers.table import Table
from flexmon.formats.containers.text import Text
from flexmon.formats.drafts import FAULT, LINE, ORIGIN, WITHIN, whole, with_absent, with_needed
from flexmon.formats.input_file import InputFile, WrongKind
from flexmon.formats.opening import Content, contents
from flexmon.formats.read_summary import ReadSummary
from flexmon.formats.tables.cells import Cells
from flexmon.formats.tables.find_layout import find_layout
from flexmon.formats.tables.vocabulary import FIELDS, Fields
from flexmon.settings import FileOptions

Check = Callable[[pl.DataFrame], pl.DataFrame]


def read_whole_table(
    path: str,
    flag: str,
    fields: Fields,
    options: FileOptions,
    optional: Sequence[str] = (),
    checked: Check = lambda rows: rows,
) -> tuple[pl.DataFrame, ReadSummary]:
    """Read a small table that steers a command. Any fault stops the run; `checked` may add some."""
    file = InputFile(Path(path), options, ReadSummary(path, flag))
    return read_faultless(file, fields, optional, checked), file.summary


def read_faultless(
    file: InputFile, fields: Fields, optional: Sequence[str], checked: Check
) -> pl.DataFrame:
    rows = checked(with_needed(read_drafts(file, fields, optional), fields, optional))
    for line, cause in rows.select(LINE, FAULT).drop_nulls().iter_rows():
        raise file.refusal(cause, line)
    return rows.select(*fields)


def no_drafts(fields: Fields) -> pl.DataFrame:
    kinds = {
        name: pl.Int64 if field.is_time else pl.String if field.kind == "text" else pl.Float64
        for name, field in fields.items()
    }
    return pl.DataFrame(schema={**ORIGIN, **kinds})


def read_drafts(
    file: InputFile, fields: Fields, optional: Collection[str] = (), *, continuous: bool = False
) -> pl.DataFrame:
    """The rows of every part that has the needed columns. See `RepeatedHour` for `continuous`."""
    # A value from --fill has no heading to give its unit.
    fillable = [name for name, field in fields.items() if field.kind != "power"]
    check_options(file.options, tuple(dict.fromkeys([*FIELDS, *fillable])))
    needed, empty = [name for name in fields if name not in optional], no_drafts(fields)

    def read(part: InputFile, content: Content) -> pl.DataFrame | None:
        if (table := as_table(part, content)) is None:
            return None
        layout = find_layout(part, table, fields)
        if missing := [name for name in needed if not layout.has(name) and name not in part.fills]:
            raise layout.missing(*missing)
        if layout.labels_end:
            raise part.refusal(f"{layout.time} must be a start, and cannot be read from an end")
        cells = Cells(layout)
        part.refuse_if_lacking()
        file.summary.forms[table.kind] = None
        series = [name for name, field in fields.items() if field.kind == "text" or field.is_time]
        ordering = next((name for name in series if fields[name].is_time and layout.has(name)), "")
        rows = whole(part, cells.read([s for s in series if s != ordering], continuous=continuous))
        rows = with_absent(rows, empty.schema).select(*empty.columns).cast(empty.schema)
        return rows.sort(LINE).with_columns(pl.lit(part.within, pl.String).alias(WITHIN))

    return read_parts(file, read, f"not a table with the columns {', '.join(needed)}")


def read_parts(
    file: InputFile, read: Callable[[InputFile, Content], pl.DataFrame | None], if_none: str
) -> pl.DataFrame:
    """Read each sheet or member. One that is of the wrong kind is left out, with a warning."""
    parts, refusals = [], []
    for part, content in contents(file):
        try:
            if (rows := read(part, content)) is not None:
                parts.append(rows)
        except WrongKind as cause:
            refusals.append((part, cause))
    if not parts:
        raise refusals[0][1] if refusals else file.refusal(if_none, kind=WrongKind)
    for option in set(file.options.column) - file.summary.columns_found:
        file.summary.warn(f"--column {option} names none of its columns")
    for option in set(file.options.where) - file.summary.columns_found:
        file.summary.warn(f"--where {option} names none of its columns")
    for part, _ in refusals:
        file.summary.warn(f"{part.within} lacks the columns, and is not read")
    return pl.concat(parts)


def as_table(part: InputFile, content: Content) -> Table | None:
    table = JsonRows(part, content) if isinstance(content, Json | Text) else content
    return table if isinstance(table, Table) and table.head else None
