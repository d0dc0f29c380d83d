"""A file that is one JSON value."""

import re
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from flexmon.formats import limits
from flexmon.formats.containers.text import Text
from flexmon.formats.input_file import InputFile
from flexmon.records.faults import Fault

_NOT_MARKS = bytes(set(range(256)) - set(b'[]{}"'))
_AT_BYTE = re.compile(r" \(byte (\d+)\)")


@dataclass(frozen=True)
class Json:
    """A parsed JSON document."""

    value: Any
    is_one_line: bool = False

    def has(self, *keys: str) -> bool:
        """Whether the object, or one of the list's first objects, has all of these."""
        objects = self.value[:20] if isinstance(self.value, list) else [self.value]
        return any(isinstance(found, dict) and found.keys() >= set(keys) for found in objects)

    def items(self, path: str = "") -> list[tuple[str, Any]]:
        """Each item with its path. A lone object counts as a list of one."""
        if isinstance(self.value, list):
            return [(f"{path}[{i}]", item) for i, item in enumerate(self.value)]
        return [(path, self.value)]


def read_json(file: InputFile, text: Text) -> Json:
    if file.path.stat().st_size > limits.JSON_BYTES:
        raise file.refusal(
            f"a JSON document over the limit of {limits.JSON_BYTES:,} bytes; "
            "split it, or use JSON Lines"
        )
    try:
        return Json(parse_json(text.read()), len(text.first_lines) == 1)
    except Fault as cause:
        raise file.refusal(str(cause)) from None


def parse_json(data: bytes) -> Any:
    if sum(map(data.count, (b",", b"[", b"{", b'"'))) > limits.JSON_MARKS:
        raise Fault(f"over the limit of {limits.JSON_MARKS:,} brackets, commas and quotes in JSON")
    if _depth(data) > limits.NESTING:
        raise Fault(f"nested over the limit of {limits.NESTING} levels")
    try:
        return msgspec.json.decode(data)
    except UnicodeError:
        raise Fault("not UTF-8; name its code page with --encoding") from None
    except msgspec.DecodeError as error:
        cause = str(error).removeprefix("JSON is malformed: ")
        if at := _AT_BYTE.search(cause):
            line = len(data[: int(at[1]) + 1].splitlines())
            cause = f"{cause[: at.start()]}, on line {line}"
        raise Fault(f"not valid JSON: {cause}") from None


def _depth(data: bytes) -> int:
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_MARKS), np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~is_quote & ~np.logical_xor.accumulate(is_quote)]
    return int(np.where(np.isin(brackets, list(b"[{")), 1, -1).cumsum().max(initial=0))
