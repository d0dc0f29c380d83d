"""Columns of numpy arrays: their types, tables made of them, and helpers for runs of rows."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from sys import intern
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Smalls = NDArray[np.int32]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Texts = NDArray[np.object_]
T = TypeVar("T")

_BATCH_ROWS = 10_000


@dataclass
class Columns:
    """A table: a dataclass whose fields are numpy arrays of one length."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        return vars(self)

    def take(self, rows: Ints | Flags | slice) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)  # Once, and not for each column.
        return type(self)(**{name: column[rows] for name, column in self.columns.items()})

    def put(self, rows: Ints | Flags | slice, other: Self) -> None:
        for name, column in self.columns.items():
            column[rows] = other.columns[name]

    def differs_from(self, other: Self) -> Flags:
        differs = np.zeros(len(self), bool)
        for name, column in self.columns.items():
            differs |= column != other.columns[name]
        return differs

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        names = parts[0].columns
        return cls(**{name: np.concatenate([p.columns[name] for p in parts]) for name in names})


def in_batches(rows: Iterable[T]) -> Iterator[list[T]]:
    """Some rows at a time. The last batch may be empty."""
    coming = iter(rows)
    while len(some := list(islice(coming, _BATCH_ROWS))) == _BATCH_ROWS:
        yield some
    yield some


def floats(values: Sequence[float | None]) -> Floats:
    """With NaN for None. The result may be read-only."""
    try:
        return np.frombuffer(struct.pack(f"{len(values)}d", *values))  # Twice as fast as numpy.
    except struct.error:
        return np.array(values, np.float64)


def texts(values: Sequence[str | None]) -> Texts:
    return np.fromiter(values, object, len(values))


def interned(values: Texts) -> Texts:
    """The same, with each distinct text held once. Some Pythons keep it for good."""
    return texts(list(map(intern, values.tolist())))


def ranks(values: Texts) -> Ints:
    """Each text's place among the distinct ones, sorted."""
    listed = values.tolist()
    places = {text: place for place, text in enumerate(sorted(set(listed)))}
    return np.fromiter(map(places.__getitem__, listed), np.int64, len(listed))


def sums_by(groups: Ints, values: Ints | Flags, count: int) -> Ints:
    """Sum the values of each group. It is exact, unlike `bincount`, which adds floats."""
    sums = np.zeros(count, np.int64)
    np.add.at(sums, groups, values.astype(np.int64, copy=False))
    return sums


def run_starts(*columns: NDArray[Any]) -> Ints:
    """Where each run of equal neighbouring rows begins."""
    begins = np.ones(len(columns[0]), bool)
    begins[1:] = columns[0][1:] != columns[0][:-1]
    for column in columns[1:]:
        begins[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(begins)


def run_ends(*columns: NDArray[Any]) -> Ints:
    """The last row of each run of equal neighbouring rows."""
    starts = run_starts(*columns)
    return starts + run_lengths(starts, len(columns[0])) - 1


def run_lengths(starts: Ints, total: int) -> Ints:
    ends: Ints = np.full(len(starts), total)
    ends[:-1] = starts[1:]
    return ends - starts


def runs(*columns: NDArray[Any]) -> list[slice]:
    edges = [*run_starts(*columns).tolist(), len(columns[0])]
    return [slice(*edges[i : i + 2]) for i in range(len(edges) - 1)]


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """`arange(start, start + length)` for each pair, end to end."""
    shifts: Ints = np.repeat(starts - np.cumsum(lengths) + lengths, lengths)
    return shifts + np.arange(len(shifts))


def matches(ordered: Ints, values: Ints) -> Ints:
    """The places in `ordered` that hold each of the values in turn."""
    starts = ordered.searchsorted(values)
    return ranges(starts, ordered.searchsorted(values, "right") - starts)


def distinct(values: Ints) -> Ints:
    """The distinct values, sorted. It is quick for values that come in runs or nearly in order."""
    ordered = np.sort(values[run_starts(values)], kind="stable")
    return ordered[run_starts(ordered)]


def without(values: Ints, others: Ints) -> Ints:
    """As `setdiff1d`, and as quick as `distinct`."""
    values, others = distinct(values), distinct(others)
    is_kept: Flags = others.searchsorted(values) == others.searchsorted(values, "right")
    return values[is_kept]


def groups_of_several(groups: Ints, among: Flags | None = None) -> list[Ints]:
    """The rows of each group that has more than one, in their order."""
    rows = np.arange(len(groups)) if among is None else np.flatnonzero(among)
    rows = rows[np.argsort(groups[rows], kind="stable")]
    starts = run_starts(groups[rows])
    ends = starts + run_lengths(starts, len(rows))
    several = ends - starts > 1
    return [
        rows[a:b] for a, b in zip(starts[several].tolist(), ends[several].tolist(), strict=True)
    ]
