"""An XML file as elements that know their line. Namespaces are dropped, since versions vary."""

import re
import sys
from dataclasses import dataclass, field
from xml.parsers import expat

from flexmon.formats import limits
from flexmon.formats.containers.text import Text
from flexmon.formats.input_file import InputFile
from flexmon.records.faults import Fault, shown

_DECLARED = re.compile(rb"""<\?xml[^>]{0,80}encoding=["']([A-Za-z0-9._-]+)""")


@dataclass(slots=True)
class Element:
    """An XML element: its name, line, text and children."""

    name: str
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def all(self, name: str) -> list["Element"]:
        return [child for child in self.children if child.name == name]

    def get(self, *path: str) -> str | None:
        """The text at the end of a path of names."""
        if not path:
            return self.text or None
        return next(
            (child.get(*path[1:]) for child in self.children if child.name == path[0]), None
        )

    def need(self, *path: str) -> str:
        if (text := self.get(*path)) is None:
            raise Fault(f"{'/'.join(path)}: missing")
        return text

    def __str__(self) -> str:
        """Its own values, to stand for it in a rejection."""
        values = (f"<{c.name}>{c.text}</{c.name}>" for c in self.children[:30] if c.text)
        return f"<{self.name}>{''.join(values)}</{self.name}>"


def read_xml(file: InputFile, text: Text) -> Element:
    if file.path.stat().st_size > limits.XML_BYTES:
        raise file.refusal(f"XML over the limit of {limits.XML_BYTES:,} bytes")
    data = _as_utf8(file, text)
    if data.count(b"<") - data.count(b"</") + data.count(b"=") > limits.XML_ELEMENTS:
        raise file.refusal(f"over the limit of {limits.XML_ELEMENTS:,} XML elements and attributes")
    parser, open_elements = expat.ParserCreate("utf-8"), [Element("", 0)]
    texts: list[str] = []
    blank_lines = data[: len(data) - len(data.lstrip())].count(b"\n")

    def start(name: str, _attributes: object) -> None:
        if len(open_elements) > limits.NESTING:
            raise file.refusal(f"nested over the limit of {limits.NESTING} levels")
        element = Element(
            sys.intern(name.rpartition(":")[2]), parser.CurrentLineNumber + blank_lines
        )
        open_elements[-1].children.append(element)
        open_elements.append(element)
        texts.clear()

    def end(_name: str) -> None:
        open_elements.pop().text = "".join(texts).strip()
        texts.clear()

    def refuse_doctype(name: str, *_: object) -> None:
        if name.lower() == "html":
            raise file.refusal("a web page, as a failed download leaves; fetch the data again")
        raise file.refusal("has a DOCTYPE, which may declare entities; those are never expanded")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = texts.append, refuse_doctype
    try:
        parser.Parse(data.lstrip(), True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise file.refusal(cause, error.lineno + blank_lines) from None
    return open_elements[0].children[0]


def _as_utf8(file: InputFile, text: Text) -> bytes:
    data, declared = text.read(), _DECLARED.match(text.beginning.lstrip())
    encoding = declared[1].decode() if declared and text.encoding == "utf-8" else "utf-8"
    try:
        # An editor may have saved it as UTF-8, and left the declaration.
        return data.decode("utf-8" if encoding.lower().startswith("utf") else encoding).encode()
    except LookupError:
        raise file.refusal(f"declares an unknown encoding, {shown(encoding)}") from None
    except UnicodeError as error:
        raise file.refusal(f"not {encoding} text; name it with --encoding ({error})") from None
