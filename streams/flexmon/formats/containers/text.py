"""A text file as chunks of whole lines, whatever its encoding and line ends."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from flexmon.formats import limits
from flexmon.formats.input_file import InputFile

GARBLED = "\ufffd"
_CHUNK_BYTES = 4_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Nothing in a file names its code page. These letters cannot be mistaken in the two that
# Estonians use; any other byte is marked, and is a fault in a cell that is needed.
_UNDECODED, _ASCII = 0xDC00, bytes(range(128))
_ESTONIAN = {_UNDECODED + byte: GARBLED for byte in range(128, 256)} | {
    _UNDECODED + letter.encode(page)[0]: letter
    for page in ("cp1252", "cp1257")
    for letter in "õäöüšžÕÄÖÜŠŽ€\xa0"
}


@dataclass(frozen=True)
class Lines:
    """A chunk of whole lines, and the number of the first."""

    first_number: int
    count: int
    data: bytes
    """With one line feed after each line. UTF-8, unless the file is in an unnamed code page."""

    def split(self) -> list[bytes]:
        return self.data.split(b"\n")[:-1]

    def of_usual_size(self) -> Iterator["Lines"]:
        """The same lines in smaller chunks. No cut is made between two quotation marks."""
        number, start, end = self.first_number, 0, 0
        while end < len(self.data):
            end = self.data.find(b"\n", end + _CHUNK_BYTES) + 1 or len(self.data)
            if end == len(self.data) or self.data.count(b'"', start, end) % 2 == 0:
                yield (lines := _lines(number, self.data[start:end]))
                number, start = number + lines.count, end


class Text:
    """A text file, read as UTF-8 whatever its encoding."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        with file.path.open("rb") as stream:
            self.encoding = _marked(stream.read(64)) or file.options.encoding or "utf-8"

    @cached_property
    def beginning(self) -> bytes:
        """The start of the file, in whole lines unless the first line is too long for that."""
        data = next(self._utf8_chunks(limits.TABLE_ROW_BYTES), b"")
        if self._file.path.stat().st_size <= limits.TABLE_ROW_BYTES:
            return data
        return data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1] or data

    @property
    def first_lines(self) -> list[bytes]:
        lines = (line.strip() for line in self.beginning.splitlines())
        return list(islice(filter(None, lines), limits.HEAD_ROWS))

    def read(self) -> bytes:
        return b"".join(self._utf8_chunks(_CHUNK_BYTES))

    def chunks(self, scale: int = 1) -> Iterator[Lines]:
        """Yield the file in chunks.

        `scale` divides the first one's size, and multiplies the rest.
        """
        number, rest = 1, b""
        for chunk in self._utf8_chunks(_CHUNK_BYTES // scale, _CHUNK_BYTES * scale):
            # A last CR may be half of a CRLF.
            end = chunk.rfind(b"\n") + 1
            if end := max(end, chunk.rfind(b"\r", end, -1) + 1):
                yield (lines := _lines(number, rest + memoryview(chunk)[:end]))
                number, rest = number + lines.count, b""
            rest += chunk[end:]
            if len(rest) > limits.LINE_BYTES:
                cause = f"a line over the limit of {limits.LINE_BYTES:,} bytes"
                raise self._file.refusal(cause, number)
        if rest:
            yield _lines(number, rest + b"\n")

    def decode(self, data: bytes) -> str:
        try:
            return data.decode()
        except UnicodeDecodeError:
            self._file.summary.note_also("a Windows code page, taken as Estonian (--encoding)")
            text = data.decode(errors="surrogateescape")
            for byte in set(data.translate(None, _ASCII)):
                text = text.replace(chr(_UNDECODED + byte), _ESTONIAN[_UNDECODED + byte])
            return text

    def _utf8_chunks(self, size: int, later_size: int = 0) -> Iterator[bytes]:
        is_utf8 = codecs.lookup(self.encoding).name == "utf-8"
        decoder = codecs.getincrementaldecoder(self.encoding)()
        total, mark = self._file.path.stat().st_size, codecs.BOM_UTF8
        with self._file.path.open("rb") as stream:
            try:
                while chunk := stream.read(size):
                    self._file.on_progress(stream.tell() / max(total, 1))
                    yield (chunk if is_utf8 else decoder.decode(chunk).encode()).removeprefix(mark)
                    mark, size = b"", later_size or size
                decoder.decode(b"", final=True)
            except UnicodeError as error:
                raise self._file.refusal(f"not {self.encoding} text: {error}") from None


def _marked(start: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    # Without a mark, UTF-16 shows by the zero in every second byte.
    for zeros, others, name in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > len(start) / 3 and 0 not in start[others::2]:
            return name
    return None


def _lines(first_number: int, data: bytes) -> Lines:
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return Lines(
        first_number, int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))), data
    )
