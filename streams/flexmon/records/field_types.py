"""The types of the fields that records share, with their limits."""

from typing import Annotated, Literal, get_args

from msgspec import Meta, inspect

from flexmon.records import limits

Market = Literal["fcr", "afrr", "mfrr", "day_ahead", "intraday"]
Side = Literal["consumption", "production"]
PriceKind = Literal[
    "day_ahead",
    "imbalance",
    "sell_reference",
    "fcr_up",
    "fcr_down",
    "afrr_up",
    "afrr_down",
    "mfrr_up",
    "mfrr_down",
]
# Positions in these are stored, so new names go last.
MARKETS: tuple[Market, ...] = get_args(Market)
SIDES: tuple[Side, ...] = get_args(Side)
PRICE_KINDS: tuple[PriceKind, ...] = get_args(PriceKind)

# Points and times are checked once per distinct text, so their limits only describe.
Point = Annotated[
    str,
    Meta(
        description="The grid metering point: any printable id, usually an EIC.",
        extra_json_schema={"minLength": 1, "maxLength": limits.POINT_CHARACTERS},
    ),
]
Time = Annotated[str, Meta(extra_json_schema={"format": "date-time"})]
Instant = Annotated[
    Time | float,
    Meta(description="The time of the first value. A number is Unix seconds or milliseconds."),
]
PeriodStart = Annotated[Time, Meta(description="The quarter hour at which the period starts.")]
Text = Annotated[str, Meta(max_length=limits.TEXT_CHARACTERS)]
Name = Annotated[str, Meta(min_length=1, max_length=limits.TEXT_CHARACTERS)]
Id = Text | Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]
EurPerMwh = Annotated[float, Meta(ge=-limits.PRICE_EUR_MWH, le=limits.PRICE_EUR_MWH)]
Power = Annotated[float, Meta(ge=-limits.POWER_KW, le=limits.POWER_KW)]
Change = Annotated[float, Meta(ge=-limits.ENERGY_KWH, le=limits.ENERGY_KWH)]
Quantity = Annotated[float, Meta(ge=0, le=limits.ENERGY_KWH)]
Powers = Annotated[list[Power | None], Meta(min_length=1, max_length=limits.SAMPLES_PER_RECORD)]


CheckName = Literal["incomplete", "no_meter", "consistent", "inconsistent"]
VerdictName = Literal["pending", "unverifiable", "reliable", "partial", "unreliable", "withdrawn"]
ReasonName = Literal[
    "telemetry_incomplete",
    "telemetry_inconsistent",
    "baseline_missing",
    "meter_missing",
    "no_agreement",
    "other_provider",
    "provider_unclear",
    "not_qualified",
]
Revision = Annotated[int, Meta(ge=1, description="Grows for a key; not always by one.")]
EventId = Annotated[str, Meta(description="A digest of the result, without its revision.")]
Final = Annotated[
    bool, Meta(description="No input is outstanding. A correction still revises the result.")
]
Provider = Annotated[
    str | None, Meta(description="Null if the declarations name no provider, or several.")
]
Tolerance = Annotated[float | None, Meta(description="The largest deviation that passes.")]


def plain_type(annotation: object) -> inspect.Type:
    """A field's type with its limits, and without its description or any `| None`."""
    kind = inspect.type_info(annotation)
    while isinstance(kind, inspect.Metadata | inspect.UnionType):
        kind = kind.type if isinstance(kind, inspect.Metadata) else kind.types[0]
    return kind
