"""A short cut for JSON records that are written alike, and differ only in their values.

They are cut into a column for each field, with no object for each record. msgspec still checks
the values against their field's type. At the least doubt the batch takes the ordinary way.
"""

import re
from functools import cache
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from flexmon.columns import Ints, floats, run_lengths, run_starts, runs
from flexmon.records.fields import NumberLists, RecordFields, converted, decoder_of
from flexmon.records.packed import Packed
from flexmon.records.points import Coded
from flexmon.records.times import parse_instant, parse_quoted
from flexmon.records.wrappers import UNREADABLE

Cells = NDArray[np.bytes_]
"""One field's values as JSON, filled up with spaces to one width."""

_CELL_BYTES, _RECORD_BYTES = 72, 20_000
# So that the parsed numbers are still in the processor's cache when they are read.
_PART_NUMBERS = 5000
_FIELD = re.compile(rb'\s*"(\w+)"\s*:\s*("[^"\\]*"|[-0-9][-+.0-9eE]*|\[[^]]*\])\s*')
_RECORD = re.compile(rb"\s*\{(?:%b,)*%b\}" % (_FIELD.pattern, _FIELD.pattern))


class NotAlike(Exception):
    """The records cannot be read by the short cut."""


class AlikeFields(RecordFields):
    """The fields of records that are all written like the first."""

    def __init__(self, record: type[Struct], values: Packed, arrivals_ms: Ints) -> None:
        first = values.data[values.starts[0] : values.ends[0]]
        if (values.ends - values.starts).max() > _RECORD_BYTES or not _RECORD.fullmatch(first):
            raise NotAlike
        super().__init__([_decoded(record, first)], arrivals_ms, {}, in_file=False)
        (self._cells, self._lists), self._types = _cut(first, values), _list_types(record)
        self._unchecked = {*self._cells, *self._lists}
        if not self._unchecked <= self._types.keys():
            raise NotAlike
        self._numbers: dict[str, list[Any]] = {}

    def check_the_rest(self) -> None:
        """Check the fields that nothing has read."""
        for name in list(self._unchecked):
            self.values(name)

    def values(self, name: str) -> list[Any]:
        if name in self._lists:
            raise NotAlike
        if name not in self._cells:
            return super().values(name) * len(self.arrivals_ms)
        if self._is_text(name):
            return list(self.coded(name))
        if name not in self._numbers:
            self._numbers[name] = self._read(name, self._cells[name])
        return self._numbers[name]

    def coded(self, name: str) -> Coded:
        """A field of texts, each of which is decoded only once."""
        distinct, codes = _distinct(self._cells[name])
        return Coded(self._read(name, distinct), codes)

    def has_lists(self, name: str) -> bool:
        return name in self._lists

    def number_lists(self, name: str) -> NumberLists:
        if name not in self._lists:
            return super().number_lists(name)
        lists = list(self._lists[name])
        counts = np.array([each.count(b",") + 1 for each in lists])
        parts = (b",".join(lists[part]) for part in runs(np.cumsum(counts) // _PART_NUMBERS))
        numbers = np.concatenate([floats(_decoded(list[float | None], b"[%b]" % p)) for p in parts])
        if len(numbers) != counts.sum():
            raise NotAlike
        # Checking each number against its limits takes as long as parsing it. The extremes will do.
        extremes = [[float(np.fmin.reduce(numbers))], [float(np.fmax.reduce(numbers))]]
        lengths = [[None] * int(counts.min()), [None] * int(counts.max())]
        _decoded(self._types[name], msgspec.json.encode([*extremes, *lengths]))
        self._unchecked.discard(name)
        return NumberLists(numbers, counts, np.ones(len(counts), bool))

    def instants_us(self, name: str) -> Ints:
        if not self._is_text(name):
            return super().instants_us(name)
        if (times_us := parse_quoted(self._cells[name])) is not None:
            self._unchecked.discard(name)
            return times_us
        texts, faults = self.coded(name), dict[int, str]()
        times_us = converted(name, texts.names, parse_instant, faults)
        if faults:
            raise NotAlike
        return times_us[texts.codes]

    def _is_text(self, name: str) -> bool:
        return bool(self._cells[name][0].startswith(b'"'))

    def _read(self, name: str, cells: Cells) -> list[Any]:
        listed = np.full((len(cells), cells.itemsize + 1), ord(","), np.uint8)
        listed[:, :-1].view(cells.dtype)[:, 0] = cells
        text = listed.tobytes()[:-1]
        # So that no value can reach out of its own cell.
        if b"\\" in text or not (self._is_text(name) or _are_numbers(text)):
            raise NotAlike
        found: list[Any] = _decoded(self._types[name], b"[%b]" % text)
        if len(found) != len(cells):
            raise NotAlike
        self._unchecked.discard(name)
        return found


def _cut(first: bytes, values: Packed) -> tuple[dict[str, Cells], dict[str, Packed]]:
    """Each field's cells, or the insides of its lists.

    All that lies between them must be just as in the first record.
    """
    data, at, done = values.data + bytes(_CELL_BYTES), values.starts, 0
    cells: dict[str, Cells] = {}
    lists: dict[str, Packed] = {}

    def bytes_at(places: Ints, width: int) -> Cells:
        if places.max() + width > len(data):
            raise NotAlike
        return np.ndarray(len(data) - width + 1, f"S{width}", data, strides=(1,))[places]

    def after(between: bytes, places: Ints) -> Ints:
        if bytes_at(places, len(between)).tobytes() != between * len(places):
            raise NotAlike
        return places + len(between)

    for field in _FIELD.finditer(first):
        (start, end), is_text = field.span(2), field[2].startswith(b'"')
        if (name := field[1].decode()) in cells or name in lists:
            raise NotAlike
        if field[2].startswith(b"["):
            at = after(first[done : start + 1], at)
            spans = zip(at.tolist(), values.ends.tolist(), strict=True)
            ends = np.array([data.find(b"]", *span) for span in spans])
            if ends.min() < 0:
                raise NotAlike
            lists[name], at, done = Packed(data, at, ends), ends, end - 1
            continue
        at = after(first[done : start + is_text], at)
        closing = b'"' if is_text else first[end : end + 1]
        widths = np.strings.find(bytes_at(at, _CELL_BYTES), closing)
        if widths.min() < 0:
            raise NotAlike
        at, widths = at - is_text, widths + 2 * is_text
        cells[name] = own = bytes_at(at, max(int(widths.max()), 1))
        for place in range(int(widths.min()), own.itemsize):
            np.putmask(own.view(np.uint8)[place :: own.itemsize], widths <= place, ord(" "))
        at, done = at + widths, end
    if (after(first[done:], at) != values.ends).any():
        raise NotAlike
    return cells, lists


def _distinct(cells: Cells) -> tuple[Cells, Ints]:
    """The distinct cells in the order in which they come, and each cell's place among them."""
    words = cells.astype(f"S{-(-cells.itemsize // 8) * 8}").view(np.int64).reshape(len(cells), -1).T
    digests = words[0].copy()
    for word in words[1:]:
        digests *= 0x2545F4914F6CDD1D
        digests += word
    order = np.argsort(digests)
    starts = run_starts(digests[order])
    firsts = np.minimum.reduceat(order, starts)
    codes = np.empty(len(cells), np.int64)
    codes[order] = np.repeat(np.argsort(np.argsort(firsts)), run_lengths(starts, len(cells)))
    distinct = cells[np.sort(firsts)]
    if distinct[codes].tobytes() != cells.tobytes():  # Two of them have one digest.
        raise NotAlike
    return distinct, codes


def _are_numbers(text: bytes) -> bool:
    return not text.translate(None, b"-+.0123456789eE, ")


def _decoded(kind: Any, text: bytes) -> Any:
    try:
        return decoder_of(kind).decode(text)
    except UNREADABLE:
        raise NotAlike from None


@cache
def _list_types(record: type[Struct]) -> dict[str, Any]:
    return {field.name: list[field.type] for field in msgspec.structs.fields(record)}  # type: ignore[name-defined]
