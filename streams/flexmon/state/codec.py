"""The records of flexmon's own topics: a mark, the format's version, and MessagePack."""

from typing import Any, Generic, TypeVar

import msgspec

from flexmon.state.store import FORMAT, check_format

M = TypeVar("M")
_MARK = b"\xf1"  # Not the start of any UTF-8 JSON, so a stray record is not read as a new format.


class Codec(Generic[M]):
    """Encodes and decodes the messages of one of flexmon's own topics."""

    def __init__(self, kind: Any, topic: str) -> None:
        self._decoder, self.topic = msgspec.msgpack.Decoder(kind), topic

    def encode(self, message: M) -> bytes:
        return _MARK + bytes([FORMAT]) + msgspec.msgpack.encode(message)

    def decode(self, value: bytes) -> M | None:
        """Return the message, or None for a record that flexmon did not write."""
        if len(value) < 3 or not value.startswith(_MARK):
            return None
        check_format(value[1], f"the {self.topic} topic")
        try:
            message: M = self._decoder.decode(value[2:])
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            return None
        return message
