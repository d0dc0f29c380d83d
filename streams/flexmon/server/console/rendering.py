"""A page as HTML, and one of its tables as CSV."""

import csv
import io
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count
from tempfile import SpooledTemporaryFile
from typing import IO, Any, NamedTuple

from fastapi import HTTPException, Request
from fastapi.responses import HTMLResponse, StreamingResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from flexmon.reports.files.csv_file import as_text
from flexmon.server.console import addresses
from flexmon.server.console.page import Page, Row, Table

_NUMBERS = ("_kwh", "_kw", "_pct", "_eur", "samples", "records", "revision", "months")
_COUNTS = ("telemetry", "declarations", "pools")
_ROWS_AT_ONCE = 5000


class Shown(NamedTuple):
    """The part of a table that is on a page, with the addresses of the rest."""

    table: Table
    rows: Sequence[Row]
    first: int
    earlier: str
    later: str
    download: str


def html(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(_environment().get_template(template).render(values), status)


def shown_tables(page: Page, request: Request) -> list[Shown]:
    def here(**changes: object) -> str:
        return addresses.address(request.url.path, **{**request.query_params, **changes})

    found = []
    for table in page.tables:
        first = _skipped(request, parameter := f"{table.name}_from")
        rows = table.rows(slice(first, (stop := first + table.shown) + 1))
        earlier = here(**{parameter: max(first - table.shown, 0)}) if first else ""
        later = here(**{parameter: stop}) if len(rows) > table.shown else ""
        found.append(Shown(table, rows[: table.shown], first, earlier, later, here(csv=table.name)))
    return found


def download(page: Page, name: str) -> StreamingResponse:
    """All of a table's rows. They are written first, so that a slow reader holds no snapshot."""
    if not (table := next((each for each in page.tables if each.name == name), None)):
        raise HTTPException(404, "This view has no such table.")
    file = SpooledTemporaryFile(8_000_000)  # noqa: SIM115 - `_contents` closes it.
    # The mark makes Excel read UTF-8.
    text = io.TextIOWrapper(file, "utf-8-sig", newline="")
    writer = csv.writer(text)
    writer.writerow(table.headings)
    for first in count(0, _ROWS_AT_ONCE):
        rows = table.rows(slice(first, first + _ROWS_AT_ONCE))
        writer.writerows([_value(row[column].value) for column in table.headings] for row in rows)
        if len(rows) < _ROWS_AT_ONCE:
            break
    text.detach()
    headers = {"Content-Disposition": f'attachment; filename="flexmon-{name}.csv"'}
    return StreamingResponse(_contents(file), headers=headers, media_type="text/csv")


def _contents(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while part := file.read(1 << 18):
            yield part


def _value(value: object) -> object:
    match value:
        case bool():
            return str(value).lower()
        case str():
            return as_text(value)
    return value


def _skipped(request: Request, parameter: str) -> int:
    text = request.query_params.get(parameter, "0")
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise HTTPException(400, f"{parameter}: expected a number of rows")
    return int(text)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("flexmon.server.console"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["numbers"] = lambda column: column.endswith(_NUMBERS) or column in _COUNTS
    return environment
