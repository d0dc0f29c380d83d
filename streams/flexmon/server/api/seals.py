"""Cursors and event ids, sealed. In the open, a place in the copy would count others' events."""

import base64
import hmac
from contextlib import suppress
from hashlib import blake2b, shake_256
from typing import TypeVar

import msgspec

T = TypeVar("T")
_TAG_BYTES, _BLOCK_BYTES = 12, 24


def sealed(generation: str, place: object) -> str:
    """The copy's generation is the key, so no seal outlives a rebuild."""
    plain = msgspec.json.encode(place)
    plain += b" " * (-len(plain) % _BLOCK_BYTES)
    tag = _tag(generation, plain)
    return base64.urlsafe_b64encode(tag + _masked(generation, tag, plain)).decode()


def unsealed(generation: str, text: str, kind: type[T]) -> T | None:
    with suppress(ValueError, msgspec.DecodeError):
        whole = base64.urlsafe_b64decode(text)
        plain = _masked(generation, tag := whole[:_TAG_BYTES], whole[_TAG_BYTES:])
        if hmac.compare_digest(tag, _tag(generation, plain)):
            return msgspec.json.decode(plain, type=kind)
    return None


def _tag(generation: str, plain: bytes) -> bytes:
    return blake2b(plain, key=generation.encode(), digest_size=_TAG_BYTES).digest()


def _masked(generation: str, tag: bytes, text: bytes) -> bytes:
    mask = shake_256(generation.encode() + tag).digest(len(text))
    return bytes(a ^ b for a, b in zip(text, mask, strict=True))
