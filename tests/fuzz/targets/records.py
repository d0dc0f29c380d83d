"""Each record is accepted or rejected, once, and just as it would be without its neighbours."""

import base64
from itertools import product

import msgspec
import numpy as np

from flexmon.records.batch import Batch, Source
from flexmon.records.decode import decode
from flexmon.records.inputs import INPUTS
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.rejections import periods_named
from flexmon.rules.rulebook import Edition
from tests.fuzz.inputs import NOW_MS, STORY, pick, picking
from tests.fuzz.mutations import stretched
from tests.records.test_bad_records import SLIPS, WRAPPED
from tests.support.packing import packed
from tests.support.records import encoded
from tests.support.reserves import frequency, setpoint

READINGS = list(product(INPUTS, Edition))


def seeds():
    wrapped = [("telemetry", value) for value in WRAPPED.values()]
    unix = "telemetry", {"metering_point": "P", "start": 1768471200.5, "power_kw": 1}
    signals = frequency(0, [49.9, None, 0]), setpoint(899, [1, None, -2.5])
    for topic, record in [*STORY, *wrapped, unix, *signals, *(slip for slip, _, _ in SLIPS)]:
        neighbour = next(encoded(other) for own, other in STORY if own == topic)
        for edition in Edition:
            yield picking(READINGS, (topic, edition), encoded(record) + b"\n" + neighbour)


def check(data):
    (topic, edition), data = pick(READINGS, data)
    values = stretched(data).split(b"\n")[:4]
    alone = [outcomes(topic, edition, [value], n)[0] for n, value in enumerate(values)]
    assert outcomes(topic, edition, values, 0) == alone
    assert outcomes(topic, edition, packed(values), 0) == alone


def outcomes(topic, edition, values, first):
    """For each record, its rejection, or its key and rows."""
    offsets, times = first + np.arange(len(values)), np.full(len(values), NOW_MS)
    source = Source.in_kafka("flexmon", topic, 0)
    keys = [value[-9:] for value in values]
    decoded, rejected = decode(Batch(source, values, offsets, times, times, edition, keys))
    found = [(each.offset, each) for each in rejected]
    for number, offset in enumerate(decoded.batch.positions.tolist()):
        rows = decoded.rows.take(decoded.rows.record == number).columns
        columns = {name: column.tolist() for name, column in rows.items() if name != "record"}
        found.append((offset, (decoded.keys[number], columns)))
    assert sorted(offset for offset, _ in found) == offsets.tolist()
    for each in rejected:
        assert msgspec.json.decode(msgspec.json.encode(each), type=Rejected) == each
        restore = base64.b64decode if each.original_encoding == "base64" else str.encode
        assert restore(each.original) == values[each.offset - first]
        periods_named(each)
    return [outcome for _, outcome in sorted(found)]
