import msgspec
import pytest

from flexmon.engine import relay
from tests.support.records import START, encoded, ms, reading

MARK = relay.encode(relay.Tick(0))[:2]


def assert_rejected(simulation, packed):
    (rejected,) = simulation.run(("relay", MARK + packed))["rejected"].values()
    assert rejected["reason"] == "record: this topic is flexmon's own"


def test_a_message_that_is_nested_too_deeply_is_rejected(simulate):
    assert_rejected(simulate(), b"\x82\xa4type\xa4tick\xa1x" + b"\x91" * 100_000)


def test_a_tick_out_of_range_is_rejected(simulate):
    assert_rejected(simulate(), msgspec.msgpack.encode(relay.Tick(2**63)))


@pytest.mark.parametrize(
    ("field", "number"),
    [("offsets", 2**63), ("stamps", 2**63), ("arrivals_ms", 3 << 60), ("arrivals_ms", -(2**50))],
)
def test_a_bundle_with_a_number_out_of_range_is_rejected(simulate, field, number):
    topic, record = reading(0, 1)
    bundle = relay.Forwarded(topic, 1, [5], [ms(START)], [1], [encoded(record)])
    setattr(bundle, field, [number])
    assert_rejected(simulate(), msgspec.msgpack.encode(bundle))
