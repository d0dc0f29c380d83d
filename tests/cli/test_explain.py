import pytest

from tests.support.commands import assert_one_line, file_flags
from tests.support.records import (
    agreement,
    at,
    baseline,
    declaration,
    forecast,
    reading,
    steady,
    telemetry,
)

CUT = [steady(0, 40), steady(1, 36.4), declaration(1, -1)]
GAP = [steady(0, 40), telemetry(1, [36] * 30 + [None] * 3 + [36] * 57), declaration(1, -1)]
M1 = [agreement(methodology=1), declaration(1, 1, "production")]
CASES = {
    "final": (
        [*CUT, reading(0, 10), reading(1, 9.5, 0.3), steady(1, 1, point="other")],
        [],
        "telemetry = 3,276.000 kW / 90 x 0.25 h = 9.100 kWh",
        "meter = 9.500 consumed - 0.300 produced = 9.200 kWh",
        "deviation = 9.100 - 9.200 = -0.100 kWh (-1.02%) 0.294 kWh is allowed: consistent",
        "change = 9.100 - 10.000 = -0.900 kWh",
        "imbalance = -1.000 declared - (-0.900) delivered = -0.100 kWh",
        "is short by that much",
    ),
    "provisional": (CUT, [], "9.100 kWh, by telemetry, like the baseline", "It is provisional"),
    "rulebook 1": (
        [*CUT, declaration(0, -2), reading(0, 10), reading(1, 9.2)],
        ["--rulebook=1"],
        "baseline = 10.000 telemetry - (-2.000) declared = 12.000 kWh",
        "change = 9.200 - 12.000 = -2.800 kWh",
        "by rulebook 1",
    ),
    "observed along a run": (
        [*CUT, steady(-1, 42), declaration(0, -3)],
        [],
        "baseline = 10.000 telemetry - (-0.500) observed = 10.500 kWh",
    ),
    "a failed check": (
        [*CUT, reading(0, 0, 10)],
        [],
        "Telemetry of the period before fails the check: unverifiable",
        "10:00 flipped_sign:",
    ),
    "pending": (
        GAP,
        ["--as-of", at(2)],
        "missing: 10:20:00 to 10:20:30",
        "this period is incomplete, and is due by 2026-01-16T08:00:00Z: pending",
        "There is none while the verdict is pending",
    ),
    "every sample": (GAP, ["--all"], "10:20:00 - - - 36.000 36.000 36.000", "was due by"),
    "solar, after an activation": (
        [*CUT, declaration(0, -2), forecast(0, 1), forecast(1, 1.5)],
        [],
        "has no baseline of its own, so its declaration stands in",
        "baseline = 10.000 telemetry - (-2.000) observed - 0.500 solar = 11.500 kWh",
    ),
    "delivered along a run": (
        [*CUT, steady(-2, 48), steady(-1, 44), declaration(-1, -3), declaration(0, -3)],
        ["--baseline-correction=delivered"],
        "baseline = 10.000 telemetry - (-2.000) delivered = 12.000 kWh",
    ),
    "several": (
        [*CUT, declaration(1, -2, market="afrr", id="a\x1b[2J")],
        [],
        "afrr on consumption, id a\\x1b[2J: -2.000 kWh, of which -0.600",
    ),
    "methodology 1": (
        [*M1, baseline(1, 0, 4), reading(1, 0, 5)],
        [],
        "baseline = 0.000 consumed - 4.000 produced = -4.000 kWh",
        "change = -5.000 - (-4.000) = -1.000 kWh",
    ),
    "no baseline": (M1, [], "There is no baseline: unverifiable"),
    "no agreement": (
        [*CUT, agreement(valid_from=at(9))],
        [],
        "not counted: no agreement is valid for this period",
    ),
    "withdrawn": ([*CUT, declaration(1, 0)], [], "Every declaration was withdrawn"),
    "not declared": ([steady(1, 4)], [], "1.000 kWh", "There is none, so there is no verdict"),
    "silent": ([steady(0, 4)], ["--as-of", at(4)], "no samples", "silence: No telemetry since"),
}


@pytest.mark.parametrize("name", CASES)
def test_the_steps_have_their_numbers(command, tmp_path, name):
    records, flags, *phrases = CASES[name]
    done = command("explain", "P", "2026-01-15T12:15+02:00", *file_flags(tmp_path, records), *flags)
    assert done.returncode == 0, done.stderr
    for phrase in phrases:
        assert phrase in " ".join(done.stdout.split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["P1", at(1)], "did you mean 'P'?"),
        (["P", at(7)], f"its periods are from {at(0)} to {at(1)}"),
        (["P", at(1, 3)], "not on a quarter hour"),
        (["P", "2026-01-15T10:15"], "has no offset"),
        (["P", at(1), "--broker=127.0.0.1:1"], "not both"),
    ],
)
def test_what_cannot_be_explained_gets_one_line(command, tmp_path, arguments, words):
    assert_one_line(command("explain", *arguments, *file_flags(tmp_path, CUT)), words)
