"""Parsing a published event's key into its subject. A forged key may have none."""

from typing import NamedTuple

from flexmon.records.outputs import OUTPUTS
from flexmon.records.points import check_point
from flexmon.records.times import format_time, parse_period
from flexmon.rules.accuracy import MONTHS_LOOKED_BACK
from flexmon.rules.months import parse_month, periods_of
from flexmon.rules.periods import PERIOD_SECONDS


class Subject(NamedTuple):
    """The point and the periods that a result rests on."""

    point: str | None
    """None for a provider's result."""
    periods: range


def subject_of(topic: str, key: str) -> Subject | None:
    names = OUTPUTS[topic].key
    try:
        # Only the first part of a key is the user's text, which may hold a bar itself.
        parts = dict(zip(names, key.rsplit("|", len(names) - 1), strict=True))
        point = check_point(parts["metering_point"]) if "metering_point" in parts else None
        if "month" in parts:
            month = parse_month(parts["month"])
            first = periods_of(month - MONTHS_LOOKED_BACK + 1).start
            return Subject(point, range(first, periods_of(month).stop))
        return Subject(point, _period(parts["period_start"])) if "period_start" in parts else None
    except (ValueError, OverflowError):
        return None


def _period(text: str) -> range:
    period = parse_period(text)
    if text != format_time(period * PERIOD_SECONDS):
        raise ValueError("not as flexmon writes it")
    return range(period, period + 1)
