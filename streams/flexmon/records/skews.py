"""Records that a broker stamped while its clock was ahead, and their true times of arrival."""

from collections.abc import Iterable
from dataclasses import replace

from msgspec import Struct

from flexmon.columns import runs
from flexmon.records.fetched import Fetched

TOLERANCE_MS = 60_000
"""Clocks that differ by no more than this agree."""


class Skew(Struct):
    """Offsets of one partition whose times are too late. Workers state these for auditors."""

    topic: str
    start: int
    end: int
    ahead_ms: int


def corrected(fetched: Fetched, skews: Iterable[Skew]) -> Fetched:
    for skew in skews:
        if skew.topic == fetched.topic and skew.start < fetched.end and fetched.start < skew.end:
            is_within = (skew.start <= fetched.offsets) & (fetched.offsets < skew.end)
            fetched = replace(fetched, times_ms=fetched.times_ms - skew.ahead_ms * is_within)
    return fetched


def note_skews(skews: list[Skew], fetched: Fetched, now_ms: int) -> None:
    """Add the records that are stamped in the future.

    They had arrived by now, and by the time of the record that follows them.
    """
    times_ms = corrected(fetched, skews).arrivals_ms
    is_ahead = times_ms > now_ms + TOLERANCE_MS
    edges = [fetched.start, *fetched.offsets[1:].tolist(), fetched.end]
    for run in runs(is_ahead):
        if not is_ahead[run.start]:
            continue
        by_ms = times_ms[run.stop] if run.stop < len(times_ms) else now_ms
        ahead_ms = int(times_ms[run].max() - (by_ms or now_ms))
        start, end = edges[run.start], edges[run.stop]
        last = next((skew for skew in reversed(skews) if skew.topic == fetched.topic), None)
        if last and last.end == start and abs(last.ahead_ms - ahead_ms) <= TOLERANCE_MS:
            last.end = end
        else:
            skews.append(Skew(fetched.topic, start, end, ahead_ms))
