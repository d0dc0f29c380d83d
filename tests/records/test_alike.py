"""The short cut for records that are written alike gives what the ordinary way gives."""

import json
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexmon.records import decode as decoding
from flexmon.records.batch import Batch, Source
from flexmon.rules.rulebook import Edition
from tests.support import records as make
from tests.support import reserves
from tests.support.packing import packed

NOW_MS = make.ms(make.START) + 1_800_000
SOUND = [
    make.sample(10_000, 1.5),
    make.sample(10_250, -1.5),
    make.sample(250, 3, interval_s=2.5),
    ("telemetry", {"metering_point": "P", "start": 1768471200.5, "power_kw": 1}),
    ("telemetry", {"metering_point": "P", "start": make.at(0), "power_kw": [1.5, None, -2]}),
    ("telemetry", {"metering_point": "P", "start": make.at(0), "power_kw": [1], "interval_s": 2}),
    ("setpoints", reserves.setpoint(500, 2.5)[1] | {"setpoint_kw": [2.5, None]}),
    make.reading(0, 10, 0),
    make.declaration(1, -1, provider="A", id=7, ordered_at=make.at(1), power_kw=-4),
    make.declaration(1, 1, "production", "afrr", id="a"),
    make.baseline(20, 10),
    make.forecast(1, 0.5),
    make.agreement(),
    reserves.setpoint(500, 2.5),
    reserves.commitment(1, "afrr", 4, price_eur_mw_h=7.5),
]
NUMBERS = [
    *("0", "-0", "-0.0", "2", "1.0005", "-1234.5675", "1e3", "1E-3", "0.30000000000000004"),
    *("2000001", "1e400", "9" * 30, "9" * 80, "012", "1.", ".5", "+1", "-", "", " 1", "1 2"),
    *("1,2", "[1", "2]", "[1]", "null", "true", "NaN", '"1"', '1,"x":2', "1\0", "1}"),
]
LISTS = [
    *(f"[{number}]" for number in NUMBERS),
    *(f"[1, {number},null]" for number in NUMBERS),
    *("[-2000001,0]", "[null]", "[1,]", "[,1]", "[[1]]", "[1]]", "[1", "1", "[1],[2]", '["]"]'),
    *(f"[{','.join('1' * count)}]" for count in (900, 901, 8640, 8641)),
]
TEXTS = [
    *(
        "A",
        "B",
        "Õ",
        "",
        " ",
        "x" * 65,
        "x" * 80,
        "a\tb",
        "a\0",
        "a\x7f",
        "a\\",
        'a\\"b',
        "a\\u00d5",
    ),
    *('a","b', "a,b", "a}", "\udcff", "fcr", "consumption", "noon", make.at(0), make.at(9999)),
    *(
        f"2026-01-15T10:00:{rest}"
        for rest in ("09.250Z", "59.999Z", "60.000Z", "0x.250Z", "09.25Z")
    ),
    *("2026-01-15T10:00:09.1234567Z", "2026-01-15T10:00:09+02", "2026-13-15T10:00:09.250Z"),
    *("2026-01-15T10:00:09", "2026-01-15T12:00+02:00", "2026-01-15T10:00:09.2500"),
]


def outcome(topic, values, edition=Edition.SECOND):
    offsets, times = np.arange(len(values)), np.full(len(values), NOW_MS)
    batch = Batch(Source.in_kafka("flexmon", topic, 0), values, offsets, times, times, edition)
    decoded, rejected = decoding.decode(batch)
    rows = {name: column.tolist() for name, column in decoded.rows.columns.items()}
    return list(decoded.keys), decoded.batch.positions.tolist(), rows, rejected


def written(fields, space=""):
    pairs = (f'"{name}":{space}{value}' for name, value in fields.items())
    return ("{" + f",{space}".join(pairs) + "}").encode(errors="surrogateescape")


@contextmanager
def only_the_short_cut():
    with patch.object(decoding, "_read_each", side_effect=AssertionError("the ordinary way")):
        yield


@st.composite
def batches(draw):
    """Copies of one record, with a few of their values or bytes changed."""
    topic, record = draw(st.sampled_from(SOUND))
    names = draw(st.permutations(list(record)))
    records = [{n: json.dumps(record[n]) for n in names} for _ in range(draw(st.integers(1, 4)))]
    for fields in draw(st.lists(st.sampled_from(records), max_size=3)):
        name = draw(st.sampled_from(names))
        choices = {str: [f'"{text}"' for text in TEXTS], list: LISTS}.get(
            type(record[name]), NUMBERS
        )
        fields[name] = draw(st.sampled_from(choices))
    space = draw(st.sampled_from(["", " "]))
    values = [bytearray(written(fields, space)) for fields in records]
    for value in draw(st.lists(st.sampled_from(values), max_size=1)):
        place = draw(st.integers(0, len(value)))
        value[place : place + draw(st.integers(0, 1))] = draw(st.binary(max_size=1))
    return topic, list(map(bytes, values))


@settings(max_examples=3000)
@given(batches(), st.sampled_from(Edition))
def test_it_gives_the_same_rows_and_rejections(batch, edition):
    topic, values = batch
    assert outcome(topic, packed(values), edition) == outcome(topic, values, edition)


@pytest.mark.parametrize("space", ["", " "])
@pytest.mark.parametrize(("topic", "record"), SOUND)
def test_sound_records_take_it_whatever_their_order_and_widths(topic, record, space):
    fields = {name: json.dumps(value) for name, value in sorted(record.items())}
    points = ["a-long-name", "B", "Õ", "B"]
    values = [written(fields | {"metering_point": f'"{point}"'}, space) for point in points]
    expected = outcome(topic, values)
    with only_the_short_cut():
        assert outcome(topic, packed(values)) == expected
    assert expected[0] == points


def test_samples_keep_their_own_times_and_watts_and_a_bad_id_costs_only_its_record():
    records = [("A", 10_250, 1.0005), ("", 0, 1), ("B", 899_999, -20), ("A", 61_001, 1e3)]
    values = [make.encoded(make.sample(ms + 1, kw, point)[1]) for point, ms, kw in records]
    with only_the_short_cut():
        points, offsets, rows, (rejected,) = outcome("telemetry", packed(values))
    assert (points, offsets, rejected.reason) == (list("ABA"), [0, 2, 3], "metering_point: empty")
    assert rows["slot"] == [1, 0, 6]
    assert rows["offset_ms"] == [251, 0, 1002]
    assert rows["watts"] == [1001, -20_000, 1_000_000]


@pytest.mark.parametrize(
    "powers", [["1", "[1", "2]", "3,4"], ["1", "2,3"], ["1", "2,3", ""], ["1", '2,"power_kw":3']]
)
def test_no_value_reaches_into_a_neighbour(powers):
    fields = {"metering_point": '"P"', "start": f'"{make.at(0)}"'}
    values = [written(fields | {"power_kw": power}) for power in powers]
    assert outcome("telemetry", packed(values)) == outcome("telemetry", values)


@pytest.mark.parametrize("powers", LISTS, ids=lambda text: ascii(text[:24]) + str(len(text)))
@pytest.mark.parametrize("before", [0, 1])
def test_each_list_is_held_to_the_limits_of_its_field(powers, before):
    fields = {"metering_point": '"P"', "start": '"2026-01-14T00:00Z"'}
    values = [written(fields | {"power_kw": each}) for each in ["[1,2]"] * before + [powers]]
    assert outcome("telemetry", packed(values)) == outcome("telemetry", values)
