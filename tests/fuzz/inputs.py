"""What several targets share: sound records, and ways to take a fuzzer's bytes apart."""

import json
from contextlib import closing, suppress
from pathlib import Path
from tempfile import NamedTemporaryFile
from unittest.mock import patch

import msgspec
import numpy as np

from flexmon.errors import CannotRun
from flexmon.formats import limits
from flexmon.formats.files import Files
from flexmon.formats.input_file import FileArgument
from flexmon.records.batch import Batch, Source
from flexmon.records.decode import decode
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import FileOptions
from tests.support import records as make
from tests.support import reserves
from tests.support.simulation import Simulation

NOW_MS = make.ms(make.START) + 3 * 3_600_000
STORY = [
    make.agreement(),
    make.agreement("B", 1, point="Q", valid_to="2027-01-01T00:00:00Z"),
    make.steady(0, 40),
    make.steady(1, 36),
    make.sample(1_800_250, 1.5),
    make.sample(1_803_000, [1, None, -2], interval_s=2.5),
    make.reading(0, 10, 0, estimated=False),
    make.reading(1, 9, point="Q"),
    make.declaration(1, -1, provider="A", id=7, ordered_at=make.at(1), power_kw=-4),
    make.declaration(1, 1, "production", "afrr", point="Q"),
    make.baseline(20, 10, point="Q"),
    make.reading(20, 9, point="Q"),
    make.forecast(1, 0.5),
    reserves.frequency(870, 49.9),
    reserves.setpoint(500, 2.5),
    reserves.commitment(1, "afrr", 4, price_eur_mw_h=7.5),
    reserves.commitment(0, "fcr", 4, "up", provider="A"),
    make.order(1, 3, 100.5, id="a", shape="ramp"),
    make.price(1, "day_ahead", -4.5),
]


def pick(choices, data):
    """Let the first byte choose. Returns the choice, and the other bytes."""
    return choices[data[0] % len(choices) if data else 0], data[1:]


def picking(choices, choice, data):
    """The inverse of `pick`, for a seed."""
    return bytes([choices.index(choice)]) + data


def worker(**settings):
    return closing(Simulation(**settings))


def as_text(packed):
    """MessagePack as JSON, which is easier to change and keep whole. Bytes start with a `~`."""
    value = msgspec.msgpack.decode(packed)
    return json.dumps(value, default=lambda data: "~" + data.decode("latin-1")).encode()


def as_packed(data):
    """The inverse of `as_text`. What is not JSON stays as it is."""

    def restored(value):
        if isinstance(value, dict):
            return {name: restored(each) for name, each in value.items()}
        if isinstance(value, list):
            return list(map(restored, value))
        return value[1:].encode("latin-1") if str(value)[:1] == "~" else value

    with suppress(ValueError, OverflowError, RecursionError):
        return msgspec.msgpack.encode(restored(json.loads(data)))
    return data


def read_file(topic, content, **options):
    """A file's records as they would go on a topic, or None if it is refused."""
    batches, rejected = [], []
    # A short document may stand for millions of rows, which is allowed but looks like a hang.
    with NamedTemporaryFile() as file, patch.object(limits, "HELD_ROWS", 20_000):
        Path(file.name).write_bytes(content)
        try:
            files = Files([FileArgument(file.name, topic, FileOptions(**options))], NOW_MS)
            batches += files.file_batches(Rulebooks(0), rejected.extend)
        except CannotRun as refusal:
            if file.name not in str(refusal):
                raise  # A refusal must name its file.
            return None
    msgspec.json.encode(rejected)
    values = [value for batch in batches for value in batch.as_json()]
    lines = np.arange(len(values))
    _, again = decode(Batch.from_file(Source(topic, file="converted"), values, lines, NOW_MS))
    assert not again, "what a file gives must be accepted as a record"
    return values
