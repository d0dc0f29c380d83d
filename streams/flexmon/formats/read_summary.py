"""The read summary: how one file was read, which every command prints."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from flexmon.records.faults import shown

_LISTED = 6


class SeriesLine(NamedTuple):
    """One series of a file, or the sum of many, as it is shown."""

    series: str
    since: str
    until: str
    every: str
    least: str
    greatest: str
    total: str


_HEADER = SeriesLine("Series", "From", "To", "Every", "Least", "Greatest", "Total")
_LEFT_ALIGNED = 3


@dataclass
class ReadSummary:
    """How one file was read: its format, what was assumed, what it holds, and any warnings."""

    path: str
    topic: str
    rows: int = 0
    rejected: int = 0
    # Dictionaries serve as sets that keep their order.
    forms: dict[str, None] = field(default_factory=dict)
    of_times: dict[str, None] = field(default_factory=dict)
    of_values: dict[str, None] = field(default_factory=dict)
    of_the_rest: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    series: list[SeriesLine] = field(default_factory=list)
    columns_found: set[str] = field(default_factory=set)
    """The `--column` and `--where` options that named one of this file's columns."""
    price_zones: set[str] = field(default_factory=set)
    unpacked_bytes: int = 0

    def note(self, *facts: str) -> None:
        self.of_values.update(dict.fromkeys(facts))

    def note_times(self, *facts: str) -> None:
        self.of_times.update(dict.fromkeys(facts))

    def note_also(self, fact: str) -> None:
        self.of_the_rest[fact] = None

    def count(self, what: str, count: int = 1) -> None:
        if count:
            self.counts[what] += count

    def warn(self, warning: str) -> None:
        self.warnings[warning] = None

    def __str__(self) -> str:
        form = ", ".join(self.forms) or "empty"
        rows = f"{self.rows:,} row{'' if self.rows == 1 else 's'}"
        rejected = f", {self.rejected:,} rejected" if self.rejected else ""
        counts = (f"{what}: {count:,}" for what, count in self.counts.items())
        facts = {
            "Times": list(self.of_times),
            "Values": list(self.of_values),
            "Also": [*self.of_the_rest, *counts],
        }
        lines = [f"{about:<8}{'; '.join(said)}" for about, said in facts.items() if said]
        lines += _aligned([_HEADER, *self.series]) if self.series else []
        return "\n  ".join([f"{self.path}: {self.topic}, {form}, {rows}{rejected}", *lines])


def _aligned(lines: list[SeriesLine]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [
        "  ".join(
            text.ljust(widths[i]) if i < _LEFT_ALIGNED else text.rjust(widths[i])
            for i, text in enumerate(line)
        )
        for line in lines
    ]


def listed(texts: list[str]) -> str:
    """The first few of some users' texts, quoted for a message."""
    more = f" and {len(texts) - _LISTED:,} more" if len(texts) > _LISTED else ""
    return ", ".join(map(shown, texts[:_LISTED])) + more


def lasting(microseconds: int) -> str:
    """A length of time, in the largest unit that it is a whole number of."""
    seconds = round(microseconds / 1e6, 3 if microseconds < 1e6 else 1)
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds and seconds % length == 0:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:,.10g} s"
