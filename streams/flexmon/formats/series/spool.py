"""Timed rows of any number, parked on disk and given back in order of period."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from flexmon.columns import Ints, run_starts
from flexmon.records.times import PERIOD_US

ROW = np.dtype([("time_us", "i8"), ("point", "i4"), ("watts", "i4")])
GAP = np.iinfo(np.int32).min
"""The `watts` of an empty cell."""
OUTAGE = GAP + 1
"""The `watts` of a row which says that nothing was measured."""
END_OF_TIME_US = 2**62

_WINDOW_ROWS = 500_000


@dataclass(frozen=True)
class _Run:
    periods: Ints
    edges: Ints
    """The byte at which each period starts, and the one at which the last ends."""


class Spool:
    """A temporary file of timed rows, which sorts them by period in bounded memory."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._runs: list[_Run] = []
        self.first_us, self.last_us = END_OF_TIME_US, 0

    def add(self, rows: NDArray[Any]) -> None:
        if not len(rows):
            return
        self._file = self._file or TemporaryFile()  # noqa: SIM115 - `windows` closes it.
        periods = rows["time_us"] // PERIOD_US
        order = np.argsort(periods, kind="stable")
        starts = run_starts(periods[order])
        edges = self._file.seek(0, 2) + np.append(starts, len(rows)) * ROW.itemsize
        self._runs.append(_Run(periods[order[starts]], edges))
        self._file.write(rows.take(order).tobytes())
        self.first_us = min(self.first_us, int(rows["time_us"].min()))
        self.last_us = max(self.last_us, int(rows["time_us"].max()))

    def extend(self, other: "Spool") -> None:
        for rows, _ in other.windows():
            self.add(rows)

    def windows(self) -> Iterator[tuple[NDArray[Any], int]]:
        """Yield whole periods at a time, with the time before which no later window has a row.

        Rows of one period keep the order in which they were added.
        """
        if self._file is None:
            return
        with self._file as file:
            first = 0
            for end in self._window_ends():
                parts = []
                for run in self._runs:
                    start, stop = run.edges[run.periods.searchsorted([first, end])].tolist()
                    file.seek(start)
                    parts.append(file.read(stop - start))
                yield np.frombuffer(b"".join(parts), ROW), end * PERIOD_US
                first = end

    def _window_ends(self) -> Iterator[int]:
        sizes: Counter[int] = Counter()
        for run in self._runs:
            sizes.update(dict(zip(run.periods.tolist(), np.diff(run.edges).tolist(), strict=True)))
        held = 0
        for period, size in sorted(sizes.items()):
            if held and held + size > _WINDOW_ROWS * ROW.itemsize:
                yield period
                held = 0
            held += size
        yield END_OF_TIME_US // PERIOD_US
