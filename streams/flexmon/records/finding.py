"""The record of a finding: an observation beyond the regulation, which never changes a verdict."""

from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

from flexmon.records.field_types import Time

FindingKind = Literal[
    "meter_rounding",
    "flipped_sign",
    "wrong_scale",
    "shifted_clock",
    "frozen_values",
    "gap",
    "unexplained_deviation",
    "response_in_time",
    "response_late",
    "response_short",
    "response_absent",
    "rebound_before",
    "rebound_after",
    "raised_baseline",
    "undelivered_baseline",
    "opposing_declarations",
    "rise_on_idle_side",
    "silence",
    "delivery_not_on_meter",
    "impossible_side",
    "baseline_raised_when_ordered",
    "crossed_zero",
    "no_telemetry",
    "spike",
]
FINDING_KINDS: tuple[FindingKind, ...] = get_args(FindingKind)
"""Positions in this are stored, so new kinds go last."""


class Finding(Struct, gc=False, omit_defaults=True):
    kind: FindingKind
    text: Annotated[str, Meta(description="For people. Its wording may change.")]
    energy_kwh: Annotated[
        float | None, Meta(description="The energy at stake, or that rebounded. Positive.")
    ] = None
    factor: Annotated[float | None, Meta(description="Telemetry divided by the meter.")] = None
    shift_minutes: Annotated[
        int | None, Meta(description="Positive if the telemetry's clock is ahead.")
    ] = None
    since: Annotated[
        Time | None, Meta(description="When a gap, freeze, spike or silence began.")
    ] = None
    seconds: Annotated[int | None, Meta(description="The length of the gaps or the freeze.")] = None
    deadline: Time | None = None
    ordered_at: Time | None = None
    expected_kw: Annotated[
        float | None, Meta(description="The change in net offtake that was ordered.")
    ] = None
    change_kw: Annotated[float | None, Meta(description="The change that was seen.")] = None
    began_seconds: Annotated[int | None, Meta(description="From ordered_at.")] = None
    full_seconds: Annotated[int | None, Meta(description="From ordered_at.")] = None
    limit_seconds: int | None = None
