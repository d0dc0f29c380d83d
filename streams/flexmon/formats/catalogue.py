"""The formats in `known`, and which of them reads a file."""

import pkgutil
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from typing import Any

from flexmon.formats import known
from flexmon.formats.containers.json_document import Json
from flexmon.formats.containers.table import Table
from flexmon.formats.containers.workbook import Sheet
from flexmon.formats.containers.xml_document import Element
from flexmon.formats.format import Format, Read
from flexmon.formats.input_file import InputFile, WrongKind
from flexmon.formats.opening import Content, contents
from flexmon.formats.read_summary import listed


@cache
def formats() -> list[Format[Any]]:
    names = (module.name for module in pkgutil.iter_modules(known.__path__))
    modules = (f"{known.__name__}.{name}" for name in names if not name.startswith("_"))
    return sorted((import_module(name).FORMAT for name in modules), key=lambda f: f.last_resort)


def read_file(file: InputFile) -> Iterator[tuple[InputFile, Read]]:
    """Read each part of a file by its format. A workbook's unwanted sheets only get a warning."""
    unread: list[WrongKind] = []
    sheets = 0
    for part, content in contents(file):
        sheets += isinstance(content, Sheet)
        try:
            yield from ((part, found) for found in read_content(part, content))
        except WrongKind as cause:
            if not isinstance(content, Sheet):
                raise
            unread.append(cause)
            file.summary.warn(f"{part.within} is not read, as it holds no {file.topic}")
    if unread and len(unread) == sheets:
        raise max(unread, key=lambda cause: len(str(cause)))


def read_content(file: InputFile, content: Content) -> Iterator[Read]:
    if isinstance(content, Table) and not content.head:
        return
    for known_format in formats():
        fits = file.input in known_format.inputs
        if not isinstance(content, known_format.container):
            continue
        if (fits or not known_format.last_resort) and known_format.recognises(content):
            name = known_format.name
            if isinstance(content, Table):
                name = f"{name} ({content.kind})" if name else content.kind
            if not fits:
                flags = " or ".join(each.flag for each in known_format.inputs)
                cause = f"this is {name}; give it to {flags}, not to {file.input.flag}"
                raise file.refusal(cause, kind=WrongKind)
            for found in known_format.read(file, content):
                file.summary.forms[name] = None
                yield found
            return
    raise file.refusal(f"{_described(content)} is not a format that {file.input.flag} takes")


def _described(content: Content) -> str:
    if isinstance(content, Element):
        return f"XML with the root {listed([content.name])}"
    assert isinstance(content, Json)
    first = next((item for _, item in content.items()), None)
    return f"JSON with the keys {listed(list(first))}" if isinstance(first, dict) else "this JSON"
