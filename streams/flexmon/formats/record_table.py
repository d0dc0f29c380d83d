"""Meter readings and declarations in a table. Each row becomes the record that it stands for."""

import re
from collections.abc import Iterator

import msgspec
import numpy as np
import polars as pl

from flexmon.formats.lines import Lines
from flexmon.formats.piece import Found, Piece
from flexmon.formats.table import FAULT, LINE, NUMBER, not_a_number
from flexmon.records.batch import Batch, Source
from flexmon.records.decode import decode
from flexmon.records.faults import Fault, shown

_NUMBER = re.compile(NUMBER)
_TRUTHS = {"true": True, "false": False, "1": True, "0": False, "yes": True, "no": False}


def read_records(source: Source, rows: pl.DataFrame, chunk: Lines, now_ms: int) -> Iterator[Found]:
    values, lines, faults = [], [], {}
    for row in rows.iter_rows(named=True):
        line, fault = row.pop(LINE), row.pop(FAULT)
        try:
            if fault:
                raise Fault(fault)
            record = {name: _value(name, text) for name, text in row.items() if text is not None}
        except Fault as cause:
            faults[line] = str(cause)
        else:
            values.append(msgspec.json.encode(record))
            lines.append(line)
    decoded, rejected = decode(Batch.from_file(source, values, np.array(lines, np.int64), now_ms))
    faults |= {record.line: record.reason for record in rejected}
    yield [source.reject(line, chunk[line], reason) for line, reason in faults.items()]
    yield Piece.of_json(decoded)


def _value(name: str, text: str) -> object:
    if name.endswith(("_kwh", "_kw")):
        if not _NUMBER.match(text):
            raise Fault(f"{name}: {not_a_number(text)}")
        return min(max(float(text), -1e300), 1e300)  # JSON has no infinity.
    if name == "estimated":
        if text.lower() not in _TRUTHS:
            raise Fault(f"{name}: {shown(text)} is neither true nor false")
        return _TRUTHS[text.lower()]
    return text
