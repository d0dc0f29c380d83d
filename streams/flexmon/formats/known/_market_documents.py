"""The time series of IEC 62325 market documents, which prices and orders share."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from flexmon.formats.containers.xml_document import Element
from flexmon.formats.drafts import named
from flexmon.formats.series.lengths import MINUTE_US, minutes_of
from flexmon.records.faults import Fault, shown
from flexmon.records.times import parse_time

DIRECTION_CODES = {"A01": "up", "A02": "down"}
MARKET_CODES = {"A95": "fcr", "A96": "afrr", "A97": "mfrr"}

_EVERY_POINT, _REPEATS_OMITTED = "A01", "A03"
# Digits must match in only one way, or a long run of them takes hours to fail.
_DECIMAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


class Span(NamedTuple):
    """A `Point` element, and the steps for which it holds."""

    point: Element
    start_us: int
    steps: int
    step_minutes: int


def spans(series: Element, period: Element, points: list[Element]) -> Iterator[Span]:
    """Yield the span of each `Point`.

    In curve type A03 a point holds until the next, and the last until its Period ends.
    """
    curve = series.get("curveType") or _EVERY_POINT
    if curve not in (_EVERY_POINT, _REPEATS_OMITTED):
        raise Fault(f"curveType: {shown(curve)} is neither {_EVERY_POINT} nor {_REPEATS_OMITTED}")
    start_us, end_us = (
        named(n, parse_time, period.need("timeInterval", n)) for n in ("start", "end")
    )
    minutes = named("resolution", minutes_of, period.need("resolution"))
    count, rest = divmod(end_us - start_us, minutes * MINUTE_US)
    if rest or count < 1:
        raise Fault(f"timeInterval: not a whole number of steps of {minutes} minutes")
    by_position = {_position(point, count): point for point in points}
    if len(by_position) < len(points):
        raise Fault("position: one is given twice")
    positions = sorted(by_position)
    for position, following in zip(positions, [*positions[1:], count + 1], strict=False):
        steps = following - position if curve == _REPEATS_OMITTED else 1
        yield Span(
            by_position[position], start_us + (position - 1) * minutes * MINUTE_US, steps, minutes
        )


def decimal(name: str, text: str) -> float:
    if not _DECIMAL.fullmatch(text) or not math.isfinite(float(text)):
        raise Fault(f"{name}: {shown(text)} is not a number")
    return float(text)


def coded(element: Element, name: str, meanings: dict[str, str]) -> str:
    if (code := element.need(name)) not in meanings:
        raise Fault(f"{name}: {shown(code)} is not one of {', '.join(meanings)}")
    return meanings[code]


def _position(point: Element, count: int) -> int:
    text = point.need("position")
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= count):
        raise Fault(f"position: {shown(text)}, on line {point.line}, is not within 1 to {count}")
    return int(text)
