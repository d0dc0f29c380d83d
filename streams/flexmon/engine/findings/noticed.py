"""Findings, each with its period's key."""

from collections.abc import Callable, Iterator

from flexmon.columns import Flags, Ints
from flexmon.records.finding import Finding

Noticed = Iterator[tuple[int, Finding]]


def noticed(
    chosen: Flags, finding: Callable[..., Finding], keys: Ints, *columns: Ints | Flags
) -> Noticed:
    """Make a finding from the numbers of each chosen row."""
    numbers = (column[chosen].tolist() for column in columns)
    return zip(keys[chosen].tolist(), map(finding, *numbers), strict=True)
