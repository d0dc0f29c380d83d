"""Times as pages show them: by the Estonian clock."""

import re
from datetime import datetime

from flexmon.rules.deadline import MARKET_ZONE

_UTC_TIME = re.compile(r"\b\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?Z\b", re.ASCII)


def in_estonian_time(text: str) -> str:
    """A sentence with each of its RFC 3339 UTC times rewritten, as in 2026-01-15 12:15:00."""
    return _UTC_TIME.sub(_rewritten, text)


def clock_time(time: datetime, pattern: str = "%Y-%m-%d %H:%M") -> str:
    """An Estonian time. In the hour that autumn repeats, EEST or EET says which one is meant."""
    local = time.astimezone(MARKET_ZONE)
    is_repeated = local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
    return local.strftime(f"{pattern} %Z" if is_repeated else pattern)


def _rewritten(match: re.Match[str]) -> str:
    try:
        return clock_time(datetime.fromisoformat(match[0]), "%Y-%m-%d %H:%M:%S")
    except (ValueError, OverflowError):  # A user's id may only look like a time.
        return match[0]
