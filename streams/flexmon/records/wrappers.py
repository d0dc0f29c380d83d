"""What producers put around a JSON record: a byte order mark, a registry's header, an envelope."""

import codecs
from contextlib import suppress

import msgspec
from msgspec import Struct

_REGISTRY_HEADER_BYTES = 5
"""A zero byte, and the schema's id."""


class _Envelope(Struct):
    """Kafka Connect's, when `schemas.enable` is on."""

    schema: msgspec.Raw
    payload: msgspec.Raw


_decode_envelope = msgspec.json.Decoder(_Envelope).decode
UNREADABLE = (msgspec.DecodeError, UnicodeError, RecursionError)


def has_registry_header(value: bytes) -> bool:
    return len(value) > _REGISTRY_HEADER_BYTES and value[0] == 0


def unwrapped(value: bytes) -> bytes:
    if has_registry_header(value) and value[_REGISTRY_HEADER_BYTES:].lstrip()[:1] == b"{":
        value = value[_REGISTRY_HEADER_BYTES:]
    value = value.removeprefix(codecs.BOM_UTF8)
    if b'"payload"' in value:
        with suppress(*UNREADABLE):
            payload = bytes(_decode_envelope(value).payload)
            # A connector that knows no schema sends the record as a string.
            return (
                msgspec.json.decode(payload, type=str).encode() if payload[:1] == b'"' else payload
            )
    return value
