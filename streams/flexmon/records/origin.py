"""Who sent a record through a door. It travels in a Kafka header, beside the record as it came."""

from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from flexmon.records.wrappers import UNREADABLE

HEADER = "flexmon.origin.1"
"""The header's name, which ends in the version of its format."""

Text = Annotated[str, Meta(max_length=4000)]
Count = Annotated[int, Meta(ge=0, lt=2**47)]


class SentBy(Struct, frozen=True, gc=False, omit_defaults=True):
    """The sender of a record: a token's holder, or the provider whose own topic had it."""

    role: Text
    provider: Text | None = None
    token: Annotated[Text | None, Meta(description="Over HTTP: the token's id.")] = None
    partition: Annotated[Count | None, Meta(description="In the provider's own topic.")] = None
    offset: Annotated[Count | None, Meta(description="In the provider's own topic.")] = None


class Origin(Struct, frozen=True, gc=False, omit_defaults=True):
    """All that a door says of a record."""

    sent_by: SentBy
    received_ms: Count | None = None
    """When Kafka received it on the provider's own topic."""
    refusal: Text | None = None
    """Why the door refused it. Only its start is then passed on, to be rejected."""
    size: Count | None = None
    """The bytes that a refused record had."""
    fills: tuple[Count, ...] = ()
    """Periods of another provider, in which its samples only fill gaps."""


encode_origin = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(Origin).decode


def origin_of(header: bytes, *, is_admitted: bool) -> Origin | None:
    """Any writer can set a header, so times and refusals count only where workers alone write."""
    try:
        origin = _decode(header)
    except UNREADABLE:
        return None
    return origin if is_admitted else Origin(origin.sent_by, fills=origin.fills)
