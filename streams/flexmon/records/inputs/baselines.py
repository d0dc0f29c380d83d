"""The input `baselines`: what a provider expects of a point, for methodology 1."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from flexmon.columns import Ints
from flexmon.records.contract import Input, Route
from flexmon.records.field_types import PeriodStart, Point, Quantity, Time
from flexmon.records.fields import RecordFields
from flexmon.records.rows import NOT_GIVEN, Rows
from flexmon.records.times import format_ms
from flexmon.rules.baseline import submission_due_ms
from flexmon.rules.deadline import has_passed


class Baseline(Struct, gc=False, omit_defaults=True):
    """What a point would do unactivated, for methodology 1. It is due 30 minutes before."""

    metering_point: Point
    period_start: PeriodStart
    consumption_kwh: Quantity
    production_kwh: Quantity
    submitted_at: Annotated[
        Time | None, Meta(description="In files only; on a topic the broker's time counts.")
    ] = None


@dataclass
class Baselines(Rows):
    """Decoded baselines, one to a row."""

    consumption_wh: Ints
    production_wh: Ints
    submitted_ms: Ints
    """Orders a file's rows. On a topic it is 0, since the stamps do that."""


def _to_rows(fields: RecordFields) -> Baselines:
    periods = fields.periods()
    due_ms, name, submitted_ms = submission_due_ms(periods), "period_start", fields.arrivals_ms
    if fields.in_file:
        stated_us = fields.times_us(name := "submitted_at")
        is_absent = stated_us == NOT_GIVEN
        submitted_ms = (
            due_ms if is_absent.all() else np.where(is_absent, due_ms, -(-stated_us // 1000))
        )
    fields.refuse(
        has_passed(due_ms, submitted_ms),
        lambda i: f"{name}: late; this baseline was due by {format_ms(int(due_ms[i]))}",
    )
    return Baselines(
        record=fields.places,
        period=periods,
        consumption_wh=fields.thousandths("consumption_kwh"),
        production_wh=fields.thousandths("production_kwh"),
        submitted_ms=submitted_ms * fields.in_file,
    )


BASELINES = Input(
    name="baselines",
    place=4,
    record=Baseline,
    to_rows=_to_rows,
    route=Route.BY_POINT,
    sender="provider",
    flag="--baselines",
    help="submitted baselines, for methodology 1",
)
