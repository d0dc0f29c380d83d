"""A batch is decoded in parts, with each distinct id checked once. No record may notice."""

import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from flexmon.records.batch import Batch, Source
from flexmon.records.decode import decode
from tests.support.records import START, at, ms

RECORDS = st.fixed_dictionaries(
    {
        "metering_point": st.sampled_from(["A", "B", "Õ", "", " ", "x" * 65, "a\tb", 7]),
        "start": st.sampled_from([at(0), at(-1), at(9999), "noon"]),
        "power_kw": st.sampled_from([1.5, [2, None, 3], [0.001] * 8640, "much"]),
    }
)


def outcomes(values):
    lines = np.arange(len(values))
    decoded, rejected = decode(
        Batch.from_file(Source("telemetry", file="f"), values, lines, ms(START))
    )
    found = {each.line: each.reason for each in rejected}
    for record, (line, point) in enumerate(zip(decoded.batch.positions, decoded.keys, strict=True)):
        rows = decoded.rows.take(decoded.rows.record == record)
        found[line] = point, rows.period.tolist(), rows.slot.tolist(), rows.watts.tolist()
    return [found[line] for line in lines]


@given(st.lists(RECORDS.map(lambda record: json.dumps(record).encode()), max_size=12))
def test_each_record_fares_as_it_would_alone(values):
    assert outcomes(values) == [outcomes([value])[0] for value in values]


def test_a_bad_id_is_told_before_a_later_field_and_after_an_unreadable_record():
    record = {"metering_point": " ", "start": "noon", "power_kw": 1}
    values = [json.dumps(each).encode() for each in (record, record | {"power_kw": "much"})]
    assert [reason.partition(":")[0] for reason in outcomes(values)] == [
        "metering_point",
        "power_kw",
    ]
