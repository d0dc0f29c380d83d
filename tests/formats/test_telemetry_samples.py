"""Real loggers' files, against a plain calculation of each slot."""

from bisect import bisect_right
from fractions import Fraction

import pytest

from tests.support.commands import assert_one_line
from tests.support.loggers import LOGGERS, logged_rows, read_flags
from tests.support.reference import nearest, slots_from
from tests.support.samples import slots


def slots_of_rulebook_1(rows):
    """Rows of (microsecond, watts)."""
    watts = dict(rows)
    times, found = sorted(watts), {}
    for second in range(times[0] // 10**7 * 10, times[-1] // 10**6 + 20, 10):
        now, end, total = second * 10**6, (second + 10) * 10**6, 0
        while now < end and (i := bisect_right(times, now)) and now < times[i - 1] + 15 * 10**6:
            until = min(end, times[i - 1] + 15 * 10**6, *times[i : i + 1])
            total, now = total + watts[times[i - 1]] * (until - now), until
        if now == end:
            found["P", second] = nearest(Fraction(total, 10**7))
    return found


def slots_of_rulebook_2(rows):
    samples = {time // 1000: watts for time, watts in rows}
    slots = range(min(samples) // 10_000, max(samples) // 10_000 + 3)
    return {("P", slot * 10): watts for slot, watts in slots_from(samples, slots).items()}


@pytest.mark.parametrize("name", LOGGERS)
@pytest.mark.parametrize(
    ("rulebook", "expected_slots"), [(1, slots_of_rulebook_1), (2, slots_of_rulebook_2)]
)
def test_every_slot_of_a_real_logger(convert, data, name, rulebook, expected_slots):
    done = convert(*read_flags(data, name), f"--rulebook={rulebook}")
    assert slots(done) == expected_slots(logged_rows(data, name))
    assert [rejected["line"] for rejected in done.rejected] == [443] * ("shelly" in name)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("de_tracebase_dryer_gaps.csv", [], ["no header", "--column start="]),
        ("es_pv_switched_loads_10s.csv", [], ["'powerC'", "--column power_kw="]),
        ("es_pv_switched_loads_10s.csv", ["--column=power=powerA"], ["--power-unit", "--point"]),
        ("shelly_server_1s.csv", ["--column=power=E_Wh"], ["'E_Wh' is in Wh", "no unit of power"]),
    ],
)
def test_what_a_logger_does_not_say_is_asked_for(convert, data, name, options, words):
    assert_one_line(convert("--telemetry", data / "telemetry" / name, *options), *words)
