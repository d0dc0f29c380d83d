"""A text file as chunks of UTF-8 lines, whatever its byte-order mark and line ends."""

import codecs
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from flexmon.errors import CannotRun

_CHUNK_BYTES = 4_000_000
_LONGEST_LINE_BYTES = 64_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Lines:
    first_number: int
    lines: list[bytes]

    def __getitem__(self, number: int) -> bytes:
        return self.lines[number - self.first_number]


def read_lines(path: str, on_bytes: Callable[[int], None]) -> Iterator[Lines]:
    number, rest = 1, b""
    for chunk in _utf8_chunks(path, on_bytes):
        text = rest + chunk
        # A last CR may be half of a CRLF.
        end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
        lines, rest = text[:end].splitlines(), text[end:]
        if lines:
            yield Lines(number, lines)
        number += len(lines)
        if len(rest) > _LONGEST_LINE_BYTES:
            raise CannotRun(f"{path}:{number}: a line of over {_LONGEST_LINE_BYTES:,} bytes")
    if rest:
        yield Lines(number, rest.splitlines())


def _utf8_chunks(path: str, on_bytes: Callable[[int], None]) -> Iterator[bytes]:
    with Path(path).open("rb") as file:
        chunk = file.read(_CHUNK_BYTES)
        encoding = next((name for mark, name in _MARKS.items() if chunk.startswith(mark)), None)
        if encoding is None and b"\0" in chunk[:8]:
            raise CannotRun(f"{path}: not UTF-8 text; flexmon reads CSV and JSON Lines")
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        mark = codecs.BOM_UTF8
        try:
            while chunk:
                on_bytes(len(chunk))
                yield decoder.decode(chunk).encode() if decoder else chunk.removeprefix(mark)
                chunk, mark = file.read(_CHUNK_BYTES), b""
            if decoder:
                decoder.decode(b"", final=True)
        except UnicodeError as error:
            raise CannotRun(f"{path}: marked as {encoding}, but is not: {error}") from None
