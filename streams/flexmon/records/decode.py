"""Decoding a batch of JSON records into columns. A bad record is rejected; the others are not."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Struct, inspect

from flexmon.columns import runs
from flexmon.records import limits
from flexmon.records.alike import AlikeFields, NotAlike
from flexmon.records.batch import Batch
from flexmon.records.contract import Input
from flexmon.records.decoded import Decoded
from flexmon.records.faults import describe
from flexmon.records.field_types import plain_type
from flexmon.records.fields import Faults, RecordFields, converted, decoder_of
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.packed import Packed
from flexmon.records.points import Coded, Coder, are_plain_points, check_point
from flexmon.records.rows import Rows
from flexmon.records.wrappers import UNREADABLE, unwrapped
from flexmon.rules.rulebook import Edition

# So that the parsed objects are still in the processor's cache when they are read.
_PART_BYTES = 100_000
_REMEMBERED_POINTS = 150_000
_good_points: set[str] = set()


class _Read(NamedTuple):
    keys: Coded
    rows: Rows
    faults: Faults
    unreadable: Faults
    """The faults that leave not even a record's key known."""


def decode(batch: Batch) -> tuple[Decoded, list[Rejected]]:
    try:
        keys, rows, faults, unreadable = _read_alike(batch)
    except NotAlike:
        keys, rows, faults, unreadable = _read_each(batch)
    # A record's first fault counts, and its id is the first field.
    bad_points = _bad_points(keys) if batch.source.input.is_about_points else {}
    faults |= bad_points | unreadable | batch.refusals
    return Decoded(batch, keys, rows).without(faults), batch.reject(faults)


def _read_alike(batch: Batch) -> _Read:
    kind = batch.source.input
    if not (isinstance(batch.values, Packed) and batch.values and kind.is_about_points):
        raise NotAlike
    fields = AlikeFields(kind.record_in(batch.edition), batch.values, batch.receipts_ms)
    keys, rows = fields.coded("metering_point"), kind.to_rows(fields)
    fields.check_the_rest()
    return _Read(keys, rows, fields.faults, {})


def _read_each(batch: Batch) -> _Read:
    kind, values, keys = batch.source.input, list(batch.values), Coder()
    sizes = np.fromiter(map(len, values), np.int64, len(values))
    parts: list[Rows] = []
    faults: Faults = {}
    unreadable: Faults = {}
    receipts_ms, in_file = batch.receipts_ms, batch.source.file is not None
    for part in runs(np.cumsum(sizes) // _PART_BYTES) or [slice(0, 0)]:
        found: Faults = {}
        records = _parse(kind, batch.edition, values[part], int(sizes[part].max(initial=0)), found)
        fields = RecordFields(records, receipts_ms[part], found, in_file=in_file)
        own_keys = fields.values(kind.key) if kind.key else [kind.name] * len(records)
        keys.add(own_keys)
        unreadable |= {part.start + record: reason for record, reason in found.items()}
        parts.append(kind.to_rows(fields))
        parts[-1].record += part.start
        faults |= {part.start + record: reason for record, reason in found.items()}
    return _Read(keys.coded(), type(parts[0]).concat(parts), faults, unreadable)


def _parse(
    kind: Input, edition: Edition, values: Sequence[bytes], largest: int, faults: Faults
) -> list[Any]:
    record = kind.record_in(edition)
    parse = decoder_of(record).decode
    if largest <= limits.RECORD_BYTES:
        with suppress(*UNREADABLE):
            return list(map(parse, values))
    records = [_stand_in(kind, record)] * len(values)
    for i, value in enumerate(values):
        if len(value) > limits.RECORD_BYTES:
            faults[i] = f"record: {len(value):,} bytes; the limit is {limits.RECORD_BYTES:,}"
        elif not value:
            faults[i] = "record: empty"
        else:
            try:
                records[i] = _parse_one(parse, value, edition)
            except UNREADABLE as error:
                faults[i] = _with_choices(kind, describe(error))
    return records


def _parse_one(parse: Callable[[bytes], Struct], value: bytes, edition: Edition) -> Struct:
    try:
        return parse(value)
    except UNREADABLE:
        if edition < Edition.SECOND or (inner := unwrapped(value)) == value:
            raise
    return parse(inner)


@cache
def _stand_in(kind: Input, record: type[Struct]) -> Struct:
    """An empty record. It keeps the place of an unreadable one, until the faulty are left out."""

    def empty(field: msgspec.structs.FieldInfo) -> object:
        if field.name in kind.choices:
            return kind.choices[field.name][0]
        return "" if isinstance(plain_type(field.type), inspect.StrType) else 0

    fields = msgspec.structs.fields(record)
    return record(**{field.name: empty(field) for field in fields if field.required})


def _with_choices(kind: Input, fault: str) -> str:
    choices = kind.choices.get(fault.partition(":")[0])
    return f"{fault}; use one of {', '.join(map(str, choices))}" if choices else fault


def _bad_points(points: Coded) -> Faults:
    faults: Faults = {}
    if _good_points.issuperset(points.names):
        return faults
    if not are_plain_points(points.names):
        converted("metering_point", points.names, lambda n: len(check_point(n)), faults)
    if not faults and len(_good_points) < _REMEMBERED_POINTS:
        _good_points.update(points.names)
    bad = np.flatnonzero(np.isin(points.codes, list(faults))).tolist() if faults else []
    return {record: faults[points.codes[record]] for record in bad}
