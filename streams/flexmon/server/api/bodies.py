"""A request's body: read, unpacked and cut into records, each within a limit."""

import asyncio
import codecs
import gzip
import io
import re
import zlib
from contextlib import ExitStack, suppress
from functools import cache
from itertools import islice
from typing import Annotated, Any

import msgspec
from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

from flexmon.records.wrappers import UNREADABLE
from flexmon.server.access.allowances import Allowance

BODY_BYTES, UNPACKED_BYTES, RECORDS = 8_000_000, 32_000_000, 50_000
_BODY_SECONDS, _DISCARD_SECONDS = 60, 0.7
_GZIP = b"\x1f\x8b"
_LINE = re.compile(rb"\S[^\n]*")


async def read_body(request: Request, allowance: Allowance, held: ExitStack) -> bytes:
    """Read a body, if the allowance has room. `held` counts it for as long as it is open."""
    if request.headers.get("content-encoding", "").lower() not in ("", "identity", "gzip"):
        raise HTTPException(415, "Content-Encoding: use gzip, or none")
    _check_size(int(request.headers.get("content-length", 0)))
    try:
        allowance.admit_request()
    except HTTPException:
        await _discard(request, allowance)
        raise
    parts, size = [], 0
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for part in request.stream():
                _check_size(size := size + len(part))
                held.enter_context(allowance.holding(len(part)))
                parts.append(part)
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"the body did not arrive within {_BODY_SECONDS} s") from None
    return b"".join(parts)


async def _discard(request: Request, allowance: Allowance) -> None:
    """Read a sender's refused bodies one at a time.

    The HTTP server would read them all at once, and keep everybody else waiting meanwhile.
    """
    if "expect" not in request.headers:  # Such a client sends no body until it is asked to.
        with suppress(TimeoutError, ClientDisconnect):
            async with asyncio.timeout(_DISCARD_SECONDS), allowance.discarding:
                async for _ in request.stream():
                    pass


def _check_size(size: int) -> None:
    if size > BODY_BYTES:
        raise HTTPException(413, f"the body has over {BODY_BYTES:,} bytes; send it in parts")


def unpacked(body: bytes) -> bytes:
    """At most one byte past the limit. No JSON starts as gzip does, so the body itself tells."""
    if not body.startswith(_GZIP):
        return body
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(body)).read(UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise HTTPException(400, f"the body is not whole gzip: {error}") from None


def records_in(text: bytes) -> list[bytes]:
    """The elements of a JSON list, one JSON object, or else each line that is not blank."""
    if len(text) > UNPACKED_BYTES:
        cause = f"the body unpacks to over {UNPACKED_BYTES:,} bytes; send it in parts"
        raise HTTPException(413, cause)
    text = text.removeprefix(codecs.BOM_UTF8).strip()
    try:
        msgspec.json.decode(text, type=msgspec.Raw)
    except UNREADABLE as error:
        lines = [found[0].rstrip() for found in islice(_LINE.finditer(text), RECORDS + 1)]
        if text.startswith(b"[") and not (lines[1:] and lines[0].endswith(b"]")):
            raise HTTPException(400, f"the body is not a whole JSON list: {error}") from None
        _check_count(len(lines) > RECORDS)
        return lines
    if not text.startswith(b"["):
        return [text]
    _check_count(text.count(b",") >= RECORDS and _is_too_long(text))
    return list(map(bytes, msgspec.json.decode(text, type=list[msgspec.Raw])))


def _check_count(is_too_many: bool) -> None:
    if is_too_many:
        raise HTTPException(413, f"the body has over {RECORDS:,} records; send it in parts")


def _is_too_long(listed: bytes) -> bool:
    """msgspec would build millions of elements before it checked a list's length."""
    with suppress(RecursionError):
        try:
            _failing_past_the_limit().decode(listed)
        except msgspec.ValidationError as error:
            return str(error).endswith(f"`$[{RECORDS}]`")
    return True


@cache
def _failing_past_the_limit() -> msgspec.json.Decoder[Any]:
    impossible = Annotated[int, msgspec.Meta(ge=1, le=0)]
    return msgspec.json.Decoder(tuple.__class_getitem__((*[msgspec.Raw] * RECORDS, impossible)))
