"""The output `rejected`: each input record that was not used, and why."""

from collections.abc import Callable
from typing import Annotated, Literal

from msgspec import Meta, Struct

from flexmon.records.contract import Output
from flexmon.records.field_types import Time
from flexmon.records.origin import SentBy

_IF_READABLE = Meta(description="Given if it can be made out in the record.")


class Rejected(Struct, kw_only=True, omit_defaults=True):
    """An input that was not used. It came from a partition and offset, or a file and line."""

    topic: str
    partition: int | None = None
    offset: int | None = None
    file: str | None = None
    within: Annotated[
        str | None, Meta(description="The part of the file: a member, a sheet or a JSON path.")
    ] = None
    line: int | None = None
    key: Annotated[str | None, Meta(description="The record's key on its topic.")] = None
    metering_point: Annotated[str | None, _IF_READABLE] = None
    provider: Annotated[str | None, _IF_READABLE] = None
    period_start: Annotated[Time | None, Meta(description="The first period that it is about.")] = (
        None
    )
    sent_by: Annotated[SentBy | None, Meta(description="Given if it came through a door.")] = None
    reason: Annotated[str, Meta(description="The field and the fault.")]
    original: Annotated[str, Meta(description="The input as it came, up to its first 2 MB.")]
    original_encoding: Literal["utf-8", "base64"]
    original_bytes: int

    @property
    def owner(self) -> str | None:
        """The provider that sent it or, failing that, the one that it names."""
        return (self.sent_by and self.sent_by.provider) or self.provider


REJECTED = Output(name="rejected", place=4, record=Rejected, key=("topic", "partition", "offset"))


Reject = Callable[[list[Rejected]], None]
"""Called with each lot of records that a job cannot use."""
