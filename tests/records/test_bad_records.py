import base64

import pytest

from flexmon.records.points import eic_check_character
from tests.support.records import (
    at,
    declaration,
    encoded,
    key,
    ms,
    pick,
    reading,
    steady,
    telemetry,
)


def changed(record, **fields):
    topic, body = record
    return topic, {k: v for k, v in (body | fields).items() if v is not ...}


def raw(power):
    return "telemetry", b'{"metering_point":"P","start":"2026-01-15T10:00:00Z",%s}' % power


SAMPLE, READING, DECLARATION = telemetry(0, 1), reading(0, 1), declaration(0, 1)
BAD = [
    (("telemetry", b""), "record: empty"),
    (("telemetry", b"{"), "record: not valid JSON"),
    (("telemetry", b"[1]"), "record: expected object, got list"),
    (("telemetry", encoded(SAMPLE[1]) * 2), "record: not valid JSON"),
    (("telemetry", b'{"metering_point":"\xff"}'), "record: not valid UTF-8"),
    (raw(b'"x":' + b"[" * 100_000), "record: nested too deeply"),
    (raw(b'"power_kw":NaN'), "record: not valid JSON"),
    (raw(b'"power_kw":1e999'), "power_kw: number out of range"),
    (changed(SAMPLE, note="x" * 1_000_000), "the limit is 1,000,000"),
    (changed(SAMPLE, power_kw=...), "power_kw: missing"),
    (changed(SAMPLE, power_kw="1"), "power_kw: expected number or list, got text"),
    (changed(SAMPLE, power_kw=True), "power_kw: expected number or list, got bool"),
    (changed(SAMPLE, power_kw=None), "power_kw: expected number or list, got null"),
    (changed(SAMPLE, power_kw=2_000_000.001), "power_kw: expected number <= 2000000"),
    (changed(SAMPLE, power_kw=[1, -2_000_001]), "power_kw[1]: expected number >= -2000000"),
    (changed(SAMPLE, power_kw=[]), "power_kw: expected list of length >= 1"),
    (changed(SAMPLE, power_kw=[1] * 8641), "power_kw: expected list of length <= 8640"),
    (changed(SAMPLE, metering_point=""), "metering_point: empty"),
    (changed(SAMPLE, metering_point=12), "metering_point: expected text, got whole number"),
    (changed(SAMPLE, metering_point="x" * 65), "longer than 64 characters"),
    (changed(SAMPLE, metering_point="a\x1b[2J"), r"'a\x1b[2J' has a character that is not"),
    (changed(SAMPLE, start="2026-01-15T10:00:00"), "start: '2026-01-15T10:00:00' has no offset"),
    (changed(SAMPLE, start=10**400), "start: number out of range"),
    (("telemetry", b'"start":' + b"9" * 400), "record: expected object, got text"),
    (changed(READING, period_start=10**400), "period_start: number out of range"),
    (changed(SAMPLE, start="15.01.2026"), "start: '15.01.2026' is not a time"),
    (changed(SAMPLE, start="2026-02-30T10:00:00Z"), "is not a real time"),
    (changed(SAMPLE, start="1999-12-31T23:59:59Z"), "before the year 2000"),
    (changed(SAMPLE, start="9999-12-31T23:59:59-10:00"), "too far in the future"),
    (changed(SAMPLE, start="2026-01-15T14:00:01Z"), "start: more than 1 hour after"),
    (telemetry(16, [1, 1]), "power_kw (the time of its last value): more than 1 hour after"),
    (changed(READING, consumption_kwh=...), "at least one is needed"),
    (changed(READING, production_kwh=-0.001), "production_kwh: expected number >= 0"),
    (changed(READING, consumption_kwh=500_001), "consumption_kwh: expected number <= 500000"),
    (changed(READING, period_start="2026-01-15T10:00:00.001Z"), "is not on a quarter hour"),
    (changed(READING, period_start="2026-03-01T13:15:00Z"), "period_start: more than 45 days"),
    (changed(DECLARATION, market="rr"), "market: unknown value 'rr'; use one of fcr, afrr"),
    (changed(DECLARATION, side=...), "side: missing"),
    (changed(DECLARATION, ordered_at="soon"), "ordered_at: 'soon' is not a time"),
    (changed(DECLARATION, id="x" * 257), "id: expected text of length <= 256"),
]


@pytest.mark.parametrize(("bad", "reason"), BAD, ids=[reason for _, reason in BAD])
def test_a_bad_record_is_rejected_and_its_neighbours_count(simulate, bad, reason):
    topic, record = bad
    good = {"telemetry": steady, "meter-readings": reading, "activations": declaration}[topic]
    simulation = simulate()
    simulation.produce(*good(2, 1))
    simulation.produce(topic, record, partition=0)
    out = simulation.run(good(4, 1))

    assert out["energy"].keys() | out["validations"].keys() == {key(2), key(4)}
    rejected = out["rejected"][f"flexmon.{topic}|0|1"]
    assert reason in rejected["reason"]
    assert (rejected["topic"], rejected["partition"], rejected["offset"]) == (
        f"flexmon.{topic}",
        0,
        1,
    )
    restore = base64.b64decode if rejected["original_encoding"] == "base64" else str.encode
    assert restore(rejected["original"]) == encoded(record)


JSON = encoded(SAMPLE[1])
WRAPPED = {
    "byte order mark": b"\xef\xbb\xbf" + JSON,
    "registry's header": b"\0\0\0\0\7" + JSON,
    "envelope": b'{"schema":{"type":"struct"},"payload":%s}' % JSON,
    "envelope around a string": encoded({"schema": None, "payload": JSON.decode()}),
}


@pytest.mark.parametrize("wrapper", WRAPPED)
def test_a_wrapper_is_taken_off_under_rulebook_2_and_named_under_1(simulate, wrapper):
    record = "telemetry", WRAPPED[wrapper]
    assert simulate().run(record)["energy"][key(0)]["telemetry_kwh"] == 0.25
    (rejected,) = simulate(rulebook=1).run(record)["rejected"].values()
    assert rejected["reason"].endswith("send the JSON record alone")


TELEGRAF = {"name": "power", "tags": {"metering_point": "P"}, "fields": {"kw": 1}, "timestamp": 1}
SLIPS = [
    (changed(SAMPLE, power_kw="1,5"), "write the number without quotes, as 1.5", "P"),
    (changed(SAMPLE, power_kw=[1, "2"]), "write the number without quotes, as 2", "P"),
    (("telemetry", encoded(TELEGRAF)), "a Telegraf metric; set data_format", "P"),
    (("telemetry", b"power,site=P kw=1.5 1768471200000000000"), "a Telegraf metric", None),
    (("telemetry", b"\0\0\0\0\7\2P\x80\xc4"), "Avro or Protobuf; send JSON", None),
    (("telemetry", b""), "a tombstone deletes nothing here; send a record", None),
    (("telemetry", JSON[:-5]), "not valid JSON", "P"),
]


@pytest.mark.parametrize(("bad", "cure", "point"), SLIPS)
def test_a_usual_slip_is_named_with_its_cure(simulate, bad, cure, point):
    (rejected,) = simulate().run(bad)["rejected"].values()
    assert cure in rejected["reason"]
    assert rejected.get("metering_point") == point


def test_a_long_run_of_digits_does_not_hold_a_worker_up(simulate):
    """A pattern that backtracks would take many minutes."""
    (rejected,) = simulate().run(changed(SAMPLE, power_kw="1" * 900_000 + "x"))["rejected"].values()
    assert rejected["reason"] == "power_kw: expected number or list, got text"


def test_a_rejection_names_whose_record_it_was(simulate):
    simulation = simulate()
    value = encoded(changed(DECLARATION, provider="A", side="both")[1])
    simulation.logs["activations", 0].append((b"its key", value, ms(simulation.now)))
    (rejected,) = simulation.run()["rejected"].values()
    named = pick(rejected, "metering_point", "provider", "key", "period_start")
    assert named == ("P", "A", "its key", at(0))


@pytest.mark.parametrize(
    "record",
    [
        steady(0, 2_000_000),
        telemetry(-95, [-2_000_000] * 8640),
        telemetry(16, 1),
        telemetry(0, [None]),
        changed(SAMPLE, metering_point='=1+1 "õ|\\' + "x" * 55, unknown={"a": [1]}),
        changed(SAMPLE, start="2000-01-01T00:00:00Z"),
        changed(READING, period_start="2026-03-01T15:00:00+02:00", production_kwh=500_000),
    ],
)
def test_a_record_at_a_limit_is_accepted(simulate, record):
    simulation = simulate()
    assert simulation.run(record)["rejected"] == {}
    assert simulation.totals("records") == {f"{record[0]}/accepted": 1}


def test_the_largest_power_adds_up_exactly(simulate):
    out = simulate().run(steady(0, 2_000_000), steady(0, -2_000_000))
    assert out["energy"][key(0)]["telemetry_kwh"] == -500_000


@pytest.mark.parametrize(("rulebook", "periods"), [(1, [0]), (2, [0, 1])])
def test_a_sample_belongs_to_the_slot_that_its_time_falls_in(simulate, rulebook, periods):
    """Under rulebook 2 it also holds through the next slot."""
    out = simulate(rulebook=rulebook).run(changed(SAMPLE, start="2026-01-15T10:14:59.999999999Z"))
    assert {k: e["samples"] for k, e in out["energy"].items()} == {key(p): 1 for p in periods}


@pytest.mark.parametrize("code", ["10Y1001A1001A39I", "10YFI-1--------U", "10YLT-1001A0008Q"])
def test_the_check_characters_of_published_eics(code):
    assert eic_check_character(code) == code[-1]


def test_a_wrong_check_character_is_only_a_warning(simulate, caplog):
    out = simulate().run(steady(0, 1, point="10YFI-1--------A"))
    assert len(out["energy"]) == 1
    assert "10YFI-1--------A looks like an EIC, but its check character would be U" in caplog.text
