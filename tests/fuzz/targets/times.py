"""A record's time is refused with `Fault`, or is what `datetime` reads, alone or among many."""

from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction

from flexmon.records.faults import Fault
from flexmon.records.times import EPOCH, format_ms, parse_instant, parse_many, parse_time
from tests.support.records import at


def seeds():
    yield f"{at(0)}\n2026-01-15 12:00+02\n2026-01-15t10:00:00.123456789-0130".encode()
    yield b"2026-01-15T10:00:09.250Z\n2026-01-15T10:00:59.999Z\n2026-01-15T10:01:00.000Z"
    yield b"2026-01-15T12:00:09.5+02:00\n2026-01-15T12:00:19.7+02:00"
    yield b"1768471200\n1768471200.25\n1768471200250"


def check(data):
    texts = data.decode(errors="replace").split("\n")
    if (many := parse_many(texts)) is not None:
        assert many.tolist() == list(map(parse_time, texts))
    for text in texts:
        if (found := parsed(text)) is not None:
            assert found == (datetime.fromisoformat(text.upper()) - EPOCH) // timedelta.resolution
            assert parse_time(format_ms(found // 1000)) == found // 1000 * 1000
        for number in as_numbers(text):
            if (found := parsed(number)) is not None:
                # A float this large is exact only to a few microseconds.
                assert min(abs(found - Fraction(number) * unit) for unit in (10**6, 1000)) <= 8


def parsed(value):
    with suppress(Fault):
        return parse_instant(value)


def as_numbers(text):
    for kind in (int, float):
        with suppress(ValueError):
            yield kind(text)
