"""The fields of a batch of records, as columns. A bad value costs only its own record."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import count
from operator import iadd
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np

from flexmon.columns import Flags, Floats, Ints, Texts, floats, texts
from flexmon.records import limits
from flexmon.records.faults import Fault
from flexmon.records.rows import NO_END, NOT_GIVEN
from flexmon.records.times import (
    MICROSECONDS,
    PERIOD_US,
    format_ms,
    parse_instant,
    parse_many,
    parse_period,
    parse_time,
)
from flexmon.rules.rounding import in_parts

T = TypeVar("T")
N = TypeVar("N", int, Ints)
Faults = dict[int, str]
"""The first fault of each bad record, by its place in the batch."""


class NumberLists(NamedTuple):
    """A field that holds a list of numbers, or one number, in each record."""

    numbers: Floats
    """All of them, end to end, with NaN for a null."""
    counts: Ints
    is_list: Flags


class RecordFields:
    """The fields of parsed records as columns, for an input's `to_rows` to read.

    An absent number or time is `NOT_GIVEN`. `formats/fast_csv.py` overrides the first five methods,
    and so shares every check.
    """

    def __init__(
        self, records: Sequence[Any], arrivals_ms: Ints, faults: Faults, *, in_file: bool
    ) -> None:
        self._records, self.arrivals_ms = records, arrivals_ms
        self.faults, self.in_file = faults, in_file

    def values(self, name: str) -> list[Any]:
        return _column_reader(name)(self._records)

    def parsed(self, name: str, parse: Callable[[str], int]) -> Ints:
        def if_given(text: str | None) -> int:
            return NOT_GIVEN if text is None else parse(text)

        return converted(name, self.values(name), if_given, self.faults)

    def numbers(self, name: str) -> Floats:
        """A field's numbers, with NaN where there is none."""
        return floats(self.values(name))

    def texts(self, name: str) -> Texts:
        return texts(["" if value is None else str(value) for value in self.values(name)])

    def flags(self, name: str) -> Flags:
        return np.array(self.values(name), bool)

    @property
    def places(self) -> Ints:
        """Each record's place in the batch."""
        return np.arange(len(self.arrivals_ms))

    def has(self, name: str) -> bool:
        """Whether the records' edition knows this field."""
        return bool(self._records) and hasattr(self._records[0], name)

    def has_lists(self, name: str) -> bool:
        return list in set(map(type, self.values(name)))

    def number_lists(self, name: str) -> NumberLists:
        given = self.values(name)
        is_list = np.array([isinstance(each, list) for each in given], bool)
        lists = [each if isinstance(each, list) else [each] for each in given]
        counts = np.fromiter(map(len, lists), np.int64, len(lists))
        return NumberLists(floats(reduce(iadd, lists, [])), counts, is_list)

    def whole(self, name: str) -> Ints:
        return np.array(self.values(name), np.int64)

    def thousandths(self, name: str) -> Ints:
        """kW as W, or kWh as Wh."""
        return self._in_parts(name, 1000)

    def millionths(self, name: str) -> Ints:
        return self._in_parts(name, 1_000_000)

    def times_us(self, name: str) -> Ints:
        return self.parsed(name, parse_time)

    def instants_us(self, name: str) -> Ints:
        """The same, for a field that may also hold Unix time, and may differ in every record."""
        values = self.values(name)
        if (times_us := parse_many(values)) is not None:
            return times_us
        return converted(name, values, parse_instant, self.faults)

    def periods(self) -> Ints:
        periods = self.parsed("period_start", parse_period)
        self.check_ahead("period_start", periods * PERIOD_US)
        return periods

    def validity(self) -> tuple[Ints, Ints]:
        """The first period that starts in each record's span, and the first after the span."""
        from_us = self.times_us("valid_from")
        # Many systems write the year 9999 for no end.
        to_us = self.parsed("valid_to", lambda t: NOT_GIVEN if t[:5] == "9999-" else parse_time(t))
        self.check_ahead("valid_from", from_us)
        is_open = to_us == NOT_GIVEN
        self.refuse(~is_open & (to_us < from_us), "valid_to: before valid_from")
        return -(-from_us // PERIOD_US), np.where(is_open, NO_END, -(-to_us // PERIOD_US))

    def check_ahead(
        self, name: str, times_us: Ints, allowed_seconds: int = limits.OTHERS_AHEAD_SECONDS
    ) -> None:
        ahead = times_us > latest_allowed_us(self.arrivals_ms, allowed_seconds)
        self.refuse(ahead, lambda i: too_far_ahead(name, allowed_seconds, int(self.arrivals_ms[i])))

    def refuse(self, is_faulty: Flags, reason: str | Callable[[int], str]) -> None:
        for record in np.flatnonzero(is_faulty).tolist():
            self.faults.setdefault(record, reason if isinstance(reason, str) else reason(record))

    def _in_parts(self, name: str, parts: int) -> Ints:
        numbers = self.numbers(name)
        if not (absent := np.isnan(numbers)).any():
            return in_parts(numbers, parts)
        return np.where(absent, NOT_GIVEN, in_parts(np.nan_to_num(numbers), parts))


@cache
def _column_reader(field: str) -> Callable[[Sequence[Any]], list[Any]]:
    """Python reads an attribute that is spelt out three times as fast as `attrgetter` does."""
    assert field.isidentifier()
    reader: Callable[..., list[Any]] = eval(f"lambda records: [each.{field} for each in records]")
    return reader


def converted(field: str, values: Sequence[T], convert: Callable[[T], int], faults: Faults) -> Ints:
    """Convert each distinct value once. A faulty one gives 0."""
    places: dict[T, int] = defaultdict(count().__next__)
    place = np.fromiter(map(places.__getitem__, values), np.int64, len(values))
    results, causes = [0] * len(places), {}
    for i, value in enumerate(places):
        try:
            results[i] = convert(value)
        except Fault as cause:
            causes[i] = f"{field}: {cause}"
    if causes:
        for record in np.flatnonzero(np.isin(place, list(causes))).tolist():
            faults.setdefault(record, causes[place[record]])
    return np.array(results, np.int64)[place]


def too_far_ahead(field: str, allowed_seconds: int, arrival_ms: int) -> str:
    hours = allowed_seconds // 3600
    allowed = "1 hour" if hours == 1 else f"{hours // 24} days"
    return f"{field}: more than {allowed} after the time of arrival, {format_ms(arrival_ms)}"


def latest_allowed_us(arrival_ms: N, allowed_seconds: int) -> N:
    return arrival_ms * 1000 + allowed_seconds * MICROSECONDS


@cache
def decoder_of(kind: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(kind)
