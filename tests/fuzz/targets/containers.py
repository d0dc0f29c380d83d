"""The same as `files`, for archives, workbooks, Parquet and UTF-16."""

import gzip
import io
from zipfile import ZIP_DEFLATED, ZipFile

from tests.formats.test_containers import LOCAL, long_frame, parquet
from tests.fuzz.inputs import pick, picking, read_file
from tests.support.records import at
from tests.support.samples import workbook

TABLE = f"point,time,power_kw\nP,{at(0)},1.5\n"
BOOK = workbook(Log=[["point", "time", "power_kw"], ["P", LOCAL[0], 1.5], [12, LOCAL[1], True]])
with ZipFile(io.BytesIO(BOOK)) as _book:
    PARTS = {name: _book.read(name) for name in _book.namelist() if "theme" not in name}
# A checksum would stop any change within a workbook, so its parts are changed before packing.
PLACES = [None, "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/workbook.xml"]


def seeds():
    archive = zipped({"õ.csv": TABLE, "b/c.csv": TABLE})
    whole = archive, gzip.compress(TABLE.encode()), TABLE.encode("utf-16"), parquet(long_frame())
    yield from (picking(PLACES, None, content) for content in (*whole, zipped(PARTS)))
    yield from (picking(PLACES, part, PARTS[part]) for part in PLACES[1:])


def check(data):
    part, data = pick(PLACES, data)
    read_file("telemetry", zipped(PARTS | {part: data}) if part else data)


def zipped(parts):
    with ZipFile(file := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()
