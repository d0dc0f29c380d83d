"""The names of clocks: a time zone, or a fixed offset from UTC."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

# Exchanges write CET for the wall clock, summer time included.
_IN_WORDS = {
    **dict.fromkeys(["utc", "gmt"], "UTC"),
    **dict.fromkeys(["cet", "cest", "cet/cest"], "Europe/Berlin"),
    **dict.fromkeys(["eet", "eest", "eet/eest", "eesti aeg"], "Europe/Tallinn"),
    "local": None,
}
_OFFSET = r"([+\-\u2212]) ?(0?\d|1[0-4])(?::?(00|15|30|45))?"
_ZONE_KEY = "(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[A-Za-z_]+"
MENTION = re.compile(
    rf"(?<![^\W_])((?:utc|gmt) ?{_OFFSET}|{_ZONE_KEY}|"
    rf"{'|'.join(sorted(_IN_WORDS, key=len, reverse=True))})(?![^\W_]|\s*[+-]\d)",
    re.IGNORECASE,
)
"""A clock's name within a heading or a title."""


def clock_named(name: str) -> tzinfo | None:
    """The clock for a name such as `Europe/Oslo`, `UTC+2` or `+02:00`."""
    if fixed := re.fullmatch(rf"(?i:utc|gmt)? ?{_OFFSET}", name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(offset if fixed[1] == "+" else -offset)
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name)
    return None


def mentioned_clock(text: str) -> str | None:
    if not (found := MENTION.search(text)):
        return None
    name = _IN_WORDS.get(found[1].lower(), found[1])
    return str(clock) if name and (clock := clock_named(name)) else None
