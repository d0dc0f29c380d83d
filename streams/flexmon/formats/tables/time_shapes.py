"""What a few cells look like, as times. This only helps to find columns; `Times` reads them."""

import re
from collections import Counter
from typing import Literal

Shape = Literal["time", "date", "clock"]

_MONTH = r"[-./ ](?:\d{1,2}|[A-Za-z]{3,9})[-./ ]"
_DATE = rf"(?:\d{{4}}{_MONTH}\d{{1,2}}|\d{{1,2}}{_MONTH}\d{{2,4}})"
_CLOCK = r"(\d{1,2})[:.](\d\d)(?:[:.](\d\d))?"
_UNIX = re.compile(r"([12]\d{9})(?:\d{3}){0,3}(?:[.,]\d*)?")
_COMPACT = re.compile(r"\d{8}T\d{6}")
_SHAPES: dict[Shape, re.Pattern[str]] = {
    "time": re.compile(rf"{_DATE},?(?: [A-Z])?[Tt;\s]+{_CLOCK}(.*)"),
    "date": re.compile(_DATE),
    "clock": re.compile(r"\d{1,2}(?::\d\d|\.\d\d\.\d\d).{0,20}"),
}
_OFFSET = re.compile(r"(?:Z|UTC|GMT|([+-])(\d\d):?(\d\d)?)$")
DAY_SECONDS = 86_400


def looks_like_a_time(cell: str) -> bool:
    return _shape(cell) is not None


def is_unix_time(cell: str) -> bool:
    return bool(_UNIX.fullmatch(cell))


def shape_of(cells: list[str]) -> Shape | None:
    """What most of these are: whole times, dates alone, or times of day alone."""
    return Counter(map(_shape, cells)).most_common(1)[0][0] if cells else None


def second_of_day(cell: str) -> tuple[int, bool] | None:
    """A whole time's second of the day, and whether that is known to be in UTC."""
    if unix := _UNIX.fullmatch(cell):
        return int(unix[1]) % DAY_SECONDS, True
    if not (found := _SHAPES["time"].fullmatch(cell)):
        return None
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if half := re.search("[AP]M", found[4].upper()):
        hour = hour % 12 + 12 * (half[0] == "PM")
    if (offset := _OFFSET.search(found[4])) and offset[1]:
        minute -= int(f"{offset[1]}1") * (60 * int(offset[2]) + int(offset[3] or 0))
    return ((hour * 60 + minute) * 60 + second) % DAY_SECONDS, bool(offset)


def _shape(cell: str) -> Shape | None:
    if _UNIX.fullmatch(cell := cell[:100]) or _COMPACT.match(cell):
        return "time"
    return next((shape for shape, pattern in _SHAPES.items() if pattern.fullmatch(cell)), None)
