"""The HTTP door's answer."""

from typing import Annotated

from msgspec import Meta, Struct


class RefusedRecord(Struct):
    index: Annotated[int, Meta(description="Its place among the request's records, from 0.")]
    reason: str


class Receipt(Struct):
    """What became of a request's records. Kafka has confirmed those that were accepted."""

    accepted: int
    rejected: list[RefusedRecord]
