"""Times as the contract writes them: RFC 3339, with an offset."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexmon.columns import Ints, run_lengths, run_starts
from flexmon.records import limits
from flexmon.records.faults import Fault, shown
from flexmon.rules.periods import HOUR_SECONDS, PERIOD_SECONDS

MICROSECONDS = 1_000_000
PERIOD_US = PERIOD_SECONDS * MICROSECONDS
HOUR_US = HOUR_SECONDS * MICROSECONDS
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EARLIEST = datetime(limits.FIRST_YEAR, 1, 1, tzinfo=UTC)
_LATEST = datetime(9999, 1, 1, tzinfo=UTC)
_EARLIEST_US = int(EARLIEST.timestamp()) * MICROSECONDS
_LATEST_UNIX_US = 10**11 * MICROSECONDS  # Any number past this is milliseconds.
_TO_SECONDS = len("2026-01-15T10:00:00")
_DIGIT_US = 10 ** np.arange(7, -1, -1)
_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(?::\d\d)?)(?:(?<=:\d\d:\d\d)\.(\d{1,12}))?"
    r"([Zz]|[+-]\d\d(?::?[0-5]\d)?)?",
    re.ASCII,
)


@lru_cache(maxsize=1 << 16)
def parse_time(text: str) -> int:
    """Parse a time into microseconds since the epoch.

    Finer digits are cut, so a sample stays in its slot.
    """
    match = _TIME.fullmatch(text)
    if not match:
        raise Fault(f"{shown(text)} is not a time such as 2026-01-15T10:00:00Z")
    whole, fraction, offset = match.groups()
    if offset is None:
        raise Fault(f"{shown(text)} has no offset; add Z for UTC, or one such as +02:00")
    try:
        time = datetime.fromisoformat(whole + offset.upper())
    except ValueError as error:
        raise Fault(f"{shown(text)} is not a real time: {error}") from None
    if time < EARLIEST:
        raise Fault(f"{shown(text)} is before the year {limits.FIRST_YEAR}")
    if time >= _LATEST:
        raise Fault(f"{shown(text)} is too far in the future")
    microseconds = int(fraction[:6].ljust(6, "0")) if fraction else 0
    return int(time.timestamp()) * MICROSECONDS + microseconds


@lru_cache(maxsize=1 << 16)
def parse_period(text: str) -> int:
    period, rest = divmod(parse_time(text), PERIOD_US)
    if rest:
        raise Fault(f"{shown(text)} is not on a quarter hour")
    return period


@lru_cache(maxsize=1 << 16)
def format_time(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def format_ms(milliseconds: int) -> str:
    time = EPOCH + timedelta(milliseconds=milliseconds)
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z").replace(".000Z", "Z")


def parse_instant(value: str | float) -> int:
    """A time in microseconds, from its text or from Unix seconds or milliseconds."""
    if isinstance(value, str):
        return parse_time(value)
    for unit_us in (MICROSECONDS, 1000):
        if _EARLIEST_US <= value * unit_us < _LATEST_UNIX_US:
            return round(value * unit_us)
    try:
        written = f"{value:.19g}"
    except OverflowError:  # A whole number in JSON may be past every float.
        written = "so long a number"
    raise Fault(
        f"{written} is not Unix seconds or milliseconds from the year {limits.FIRST_YEAR} on"
    )


def parse_many(values: list[Any]) -> Ints | None:
    """Times that are alike but for their last digits, all at once. None if they are not.

    Samples with jitter each have a time of their own, which would be slow to parse one by one.
    """
    if not values or not isinstance(values[0], str) or "." not in values[0]:
        return None
    try:
        joined = '"'.join(["", *values, ""]).encode("ascii")
    except (TypeError, UnicodeError):
        return None
    if len(joined) != len(values) * ((width := len(values[0])) + 1) + 1:
        return None
    return parse_quoted(np.ndarray(len(values), f"S{width + 2}", joined, strides=(width + 1,)))


def parse_quoted(texts: NDArray[np.bytes_]) -> Ints | None:
    """The same, for times that are bytes of one width, each between quotes."""
    if not (match := _TIME.match(texts[0].decode("latin-1"), 1)) or match.end(1) - 1 != _TO_SECONDS:
        return None
    # The seconds and their fraction are read here, and each distinct minute by `parse_time`.
    minutes, places = texts.copy(), [_TO_SECONDS - 1, _TO_SECONDS, *range(*match.span(2))]
    within_us = np.zeros(len(texts), np.int64)
    for place, unit_us in zip(places, _DIGIT_US, strict=False):
        column = minutes.view(np.uint8)[place :: texts.itemsize]
        if (digits := column - np.uint8(ord("0"))).max() > 9:
            return None
        within_us += digits * unit_us
        column[:] = ord("0")
    starts = run_starts(minutes)
    distinct = [text.decode("latin-1") for text in minutes[starts].tolist()]
    if within_us.max() >= 60 * MICROSECONDS or not all(_is_like(match, each) for each in distinct):
        return None
    try:
        minutes_us = np.array([parse_time(text[1:-1]) for text in distinct], np.int64)
    except Fault:
        return None
    return np.repeat(minutes_us, run_lengths(starts, len(texts))) + within_us


def _is_like(first: re.Match[str], quoted: str) -> bool:
    """Whether a time has its parts in the same places as the first."""
    match = _TIME.match(quoted, 1)
    return bool(match and match.regs == first.regs and quoted[0] + quoted[match.end() :] == '""')
