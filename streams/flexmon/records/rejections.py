"""What a rejection adds to its reason: whose record it was, and the cure for a usual slip."""

import re
from contextlib import suppress
from typing import Any

import msgspec

from flexmon.records import limits
from flexmon.records.faults import Fault
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.points import check_point
from flexmon.records.times import MICROSECONDS, PERIOD_US, format_time, parse_instant
from flexmon.records.wrappers import UNREADABLE, has_registry_header, unwrapped
from flexmon.rules.periods import PERIOD_SECONDS, SLOTS_PER_PERIOD
from flexmon.rules.rulebook import Edition

_SEARCHED_BYTES = 4000
_STEPS_US = {
    "power_kw": PERIOD_US // SLOTS_PER_PERIOD,
    **dict.fromkeys(("frequency_hz", "setpoint_kw"), MICROSECONDS),
}
_NAMES = ("metering_point", "provider", "period_start", "start", "valid_from")
_NAMED = re.compile(rb'"(%b)"\s*:\s*("(?:[^"\\]|\\.){1,600}"|[0-9.]+)' % "|".join(_NAMES).encode())
_LINE_PROTOCOL = re.compile(rb"[\w.-]+(,\S+)? [\w.-]+=\S+( \d+)?\s*")
# Digits must match in only one way, or a long run of them takes hours to fail.
_NUMBER = re.compile(r"\s*[-+]?([0-9]*[.,])?[0-9]+([eE][-+]?[0-9]+)?\s*")
_ONLY_IN_SECOND = "only rulebook 2 takes that; until then, "


def add_details(rejected: Rejected, value: bytes, key: bytes, edition: Edition) -> None:
    """Name the point, the provider, the period and the key, as far as they can be made out."""
    fields = _fields(record := unwrapped(value))
    tags = fields.get("tags")
    named = (tags if isinstance(tags, dict) else {}) | fields
    name_subject(rejected, named.get("metering_point"), named.get("provider"), _time_us(fields))
    rejected.key = key[: limits.TEXT_CHARACTERS].decode(errors="backslashreplace") or None
    if cure := _cure(value, record, fields, rejected.reason, edition):
        rejected.reason += f"; {cure}"


def name_subject(rejected: Rejected, point: object, provider: object, time_us: object) -> None:
    """Fill in whichever of the three is valid."""
    if isinstance(point, str):
        with suppress(Fault):
            rejected.metering_point = check_point(point)
    if isinstance(provider, str) and 0 < len(provider) <= limits.TEXT_CHARACTERS:
        rejected.provider = provider
    if isinstance(time_us, int):
        rejected.period_start = format_time(time_us // PERIOD_US * PERIOD_SECONDS)


def periods_named(rejected: Rejected) -> range | None:
    """The periods that a rejected record is about, if it tells."""
    is_text = rejected.original_encoding == "utf-8"
    fields = _fields(unwrapped(rejected.original.encode())) if is_text else {}
    time_us = _time_us({"period_start": rejected.period_start})
    if (own_us := _time_us(fields)) and (not time_us or 0 <= own_us - time_us < PERIOD_US):
        time_us = own_us
    if time_us is None:
        return None
    lists = ((fields.get(name), step_us) for name, step_us in _STEPS_US.items())
    more_us = sum(
        len(values[1:]) * step_us for values, step_us in lists if isinstance(values, list)
    )
    return range(time_us // PERIOD_US, (time_us + more_us) // PERIOD_US + 1)


def is_one_record(rejected: Rejected) -> bool:
    """Whether what was rejected is one JSON object."""
    with suppress(*UNREADABLE):
        return isinstance(msgspec.json.decode(rejected.original), dict)
    return False


def _time_us(fields: dict[str, Any]) -> int | None:
    for name in _NAMES[2:]:
        if isinstance(time := fields.get(name), str | float | int):
            with suppress(Fault):
                return parse_instant(time)
    return None


def _fields(record: bytes) -> dict[str, Any]:
    """A record's fields; or, if it is not JSON, the few names that can still be read in it."""
    if len(record) <= limits.RECORD_BYTES:
        with suppress(*UNREADABLE):
            return msgspec.json.decode(record, type=dict[str, Any])
    found = {}
    for name, text in _NAMED.findall(record[:_SEARCHED_BYTES]):
        with suppress(*UNREADABLE):
            found[name.decode()] = msgspec.json.decode(text)
    return found


def _cure(
    value: bytes, record: bytes, fields: dict[str, Any], reason: str, edition: Edition
) -> str:
    field = re.split(r"[:\[ ]", reason)[0]
    given = fields.get(field)
    if not value:
        return "a tombstone deletes nothing here; send a record that replaces the earlier one"
    if value.startswith(b"Obj\x01") or has_registry_header(record):
        return (
            "this looks like Avro or Protobuf; send JSON, such as with Kafka Connect's "
            "JsonConverter or a JSON Schema serializer"
        )
    if {"fields", "tags"} <= fields.keys() or "metrics" in fields or _is_line_protocol(record):
        return (
            'this looks like a Telegraf metric; set data_format = "json" and a '
            "json_transformation that builds the record's fields"
        )
    if edition < Edition.SECOND and record != value:
        return f"it has a header or an envelope, and {_ONLY_IN_SECOND}send the JSON record alone"
    if edition < Edition.SECOND and field == "start" and isinstance(given, int | float):
        return f"it is Unix time, and {_ONLY_IN_SECOND}write it as 2026-01-15T10:00:00Z"
    if edition < Edition.SECOND and field == "energy_kwh" and given == 0 and "direction" in fields:
        return "0 withdraws an order only under rulebook 2"
    for each in given if isinstance(given, list) else [given]:
        is_wanted = "number" in reason.partition(", got")[0] or field in ("start", "methodology")
        if is_wanted and isinstance(each, str) and _NUMBER.fullmatch(each):
            return f"write the number without quotes, as {each.strip()[:40].replace(',', '.')}"
    return ""


def _is_line_protocol(record: bytes) -> bool:
    return len(record) <= _SEARCHED_BYTES and bool(_LINE_PROTOCOL.fullmatch(record))
