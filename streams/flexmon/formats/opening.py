"""What is in a file, told from its first bytes and never from its name."""

import re
from collections.abc import Iterator
from contextlib import suppress

import msgspec

from flexmon.errors import CannotRun
from flexmon.formats.containers.archive import gunzipped, open_zip, zip_members
from flexmon.formats.containers.columnar import Columnar
from flexmon.formats.containers.delimited import Delimited
from flexmon.formats.containers.json_document import Json, read_json
from flexmon.formats.containers.line_protocol import LineProtocol, is_line_protocol
from flexmon.formats.containers.table import Table
from flexmon.formats.containers.text import Text
from flexmon.formats.containers.workbook import Sheet, is_workbook, open_sheets
from flexmon.formats.containers.xml_document import Element, read_xml
from flexmon.formats.input_file import InputFile
from flexmon.formats.tables.vocabulary import is_heading
from flexmon.records.faults import shown

Content = Table | Json | Element | Text
"""A `Text` is JSON Lines."""

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old Excel file, or one with a password; save it as xlsx or CSV",
    b"%PDF": "a PDF; ask for the data as CSV or xlsx",
    b"7z\xbc\xaf": "a 7z archive; unpack it first",
    b"Rar!": "a RAR archive; unpack it first",
}
_RECORD = re.compile(rb'\{.*"(metering_point|period_start)"')
_JSON_START = re.compile(rb'\{|\[\s*([\[\]{"\d]|$)')
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19]")


def contents(file: InputFile, *, is_member: bool = False) -> Iterator[tuple[InputFile, Content]]:
    """Yield each part that holds data. It can be read until the next one is asked for."""
    with file.path.open("rb") as stream:
        start = stream.read(8)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _zip_contents(file, is_member)
    elif start.startswith(b"\x1f\x8b"):
        _refuse_nesting(file, is_member)
        with gunzipped(file) as unpacked:
            yield from contents(unpacked, is_member=True)
    elif start.startswith(b"PAR1\x15"):
        yield file, Columnar.of_parquet(file)
    else:
        for mark, cause in _UNREAD.items():
            if start.startswith(mark):
                raise file.refusal(cause)
        if content := _text_content(file, Text(file)):
            yield file, content


def _zip_contents(file: InputFile, is_member: bool) -> Iterator[tuple[InputFile, Content]]:
    with open_zip(file) as archive:
        if is_workbook(archive):
            with open_sheets(file, archive) as sheets:
                yield from ((sheet.file, sheet) for sheet in _chosen(file, sheets))
        elif {"mimetype", "xl/workbook.bin"} & set(archive.namelist()):
            raise file.refusal("an OpenDocument or binary workbook; save it as xlsx or CSV")
        else:
            _refuse_nesting(file, is_member)
            file.summary.note_also("from a ZIP")
            for member in zip_members(file, archive):
                yield from contents(member, is_member=True)


def _refuse_nesting(file: InputFile, is_member: bool) -> None:
    if is_member:
        raise file.refusal("an archive within an archive; unpack the outer one first")


def _chosen(file: InputFile, sheets: list[Sheet]) -> list[Sheet]:
    if name := file.options.sheet:
        if not (named := [sheet for sheet in sheets if sheet.sheet == name]):
            raise file.refusal(f"has no sheet named {shown(name)}")
        return named
    for sheet in sheets:
        if sheet.is_hidden and sheet.head:
            file.summary.warn(f"hidden sheet {shown(sheet.sheet)} is not read; --sheet reads it")
    return [sheet for sheet in sheets if sheet.head and not sheet.is_hidden]


def _text_content(file: InputFile, text: Text) -> Content | None:
    lines = text.first_lines
    if not lines:
        return Delimited(file, text, is_heading) if text.beginning.strip() else None
    objects = list(filter(_is_object, lines))
    records = list(filter(_RECORD.match, objects))
    # In a list of records only the last has no comma after it, and a bracket follows.
    if len(records) > 1 or (records and records[0] in (lines[0], lines[-1])):
        return text
    if lines[0].startswith(b"<"):
        return read_xml(file, text)
    has_lines = len(objects) > 1 or any(map(_RECORD.match, lines))
    if _JSON_START.match(lines[0]):
        try:
            return read_json(file, text)
        except CannotRun:
            if not has_lines or not lines[0].rstrip(b" [{") or lines[0].startswith(b"[{"):
                raise
    if (
        not records
        and len(lines) > 1
        and lines[0].startswith((b"```", b"//"))
        and _JSON_START.match(lines[1])
    ):
        raise file.refusal("JSON has no comments or code fences; remove them", 1)
    if has_lines or objects:
        return text
    if len(_CONTROL_CHARACTER.findall(text.beginning[:64])) > 2:
        raise file.refusal("not text, xlsx, Parquet or ZIP")
    if is_line_protocol(lines):
        return LineProtocol(file, text)
    return Delimited(file, text, is_heading)


def _is_object(line: bytes) -> bool:
    with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
        msgspec.json.decode(line, type=dict[str, msgspec.Raw])
        return True
    return False
