"""Times and days, as they are written in an address."""

import re
from datetime import date
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

from flexmon.records import limits
from flexmon.records.faults import Fault, shown
from flexmon.records.times import PERIOD_US, parse_period, parse_time
from flexmon.rules.months import first_period_of, parse_month

_DAY = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_TIME = {"type": "string", "format": "date-time"}


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text) if _DAY.fullmatch(text) else None
    except ValueError:
        day = None
    if not (day and limits.FIRST_YEAR <= day.year < 9999):
        raise Fault(f"{shown(text)} is not a day such as 2026-01-15")
    return day


def _with_plus(text: str) -> str:
    """A plus that was not escaped arrives as a space. Before an offset it can mean nothing else."""
    return re.sub(r"(?<=:\d\d) (?=\d\d(:?\d\d)?$)", "+", text)


def _first_period_from(text: str) -> int:
    if _DAY.fullmatch(text):
        return first_period_of(parse_day(text))
    return -(-parse_time(_with_plus(text)) // PERIOD_US)


Period = Annotated[
    int, BeforeValidator(lambda text: parse_period(_with_plus(text))), WithJsonSchema(_TIME)
]
Bound = Annotated[
    int,
    BeforeValidator(_first_period_from),
    WithJsonSchema({"anyOf": [_TIME, {"type": "string", "format": "date"}]}),
]
"""The first period that starts at or after a time, or in an Estonian day."""
TimeMs = Annotated[
    int, BeforeValidator(lambda text: parse_time(_with_plus(text)) // 1000), WithJsonSchema(_TIME)
]
Day = Annotated[date, BeforeValidator(parse_day)]
Month = Annotated[
    int, BeforeValidator(parse_month), WithJsonSchema({"type": "string", "examples": ["2026-01"]})
]
