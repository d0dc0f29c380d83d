from datetime import datetime, timedelta

import pytest

from tests.support.records import DEADLINE, declaration, key, pick, steady, telemetry

MILLISECOND = timedelta(milliseconds=1)


@pytest.mark.parametrize(
    ("period", "due"),
    [
        pytest.param("2026-01-15T21:45Z", "2026-01-16T08:00Z", id="a local day's last period"),
        pytest.param("2026-01-15T22:00Z", "2026-01-17T08:00Z", id="the next day's first"),
        pytest.param("2026-03-28T12:00Z", "2026-03-29T07:00Z", id="due on the short day"),
        pytest.param("2026-03-28T22:00Z", "2026-03-30T07:00Z", id="first of 92"),
        pytest.param("2026-03-29T20:45Z", "2026-03-30T07:00Z", id="last of 92"),
        pytest.param("2026-03-29T21:00Z", "2026-03-31T07:00Z", id="after the short day"),
        pytest.param("2025-10-25T12:00Z", "2025-10-26T08:00Z", id="due on the long day"),
        pytest.param("2025-10-25T21:00Z", "2025-10-27T08:00Z", id="first of 100"),
        pytest.param("2025-10-26T21:45Z", "2025-10-27T08:00Z", id="last of 100"),
        pytest.param("2025-10-26T22:00Z", "2025-10-28T08:00Z", id="after the long day"),
    ],
)
def test_silence_becomes_unverifiable_just_after_ten_on_the_next_local_day(simulate, period, due):
    start, due = datetime.fromisoformat(period), datetime.fromisoformat(due)
    simulation, where = simulate(now=start), key(0, start=start)
    simulation.run(declaration(0, -1, start=start))
    out = simulation.run(at=due)
    assert pick(out["validations"][where], "verdict", "delivered_kwh") == ("pending", None)
    assert out["imbalances"] == {}
    out = simulation.run(at=due + MILLISECOND)
    assert pick(out["validations"][where], "verdict", "final") == ("unverifiable", True)
    assert out["imbalances"][where]["imbalance_kwh"] == -1


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("2026-03-29T02:45:00+02:00", "2026-03-29T04:00:00+03:00"),
        ("2025-10-26T03:45:00+03:00", "2025-10-26T03:00:00+02:00"),
    ],
    ids=["spring", "autumn"],
)
def test_the_baseline_carries_across_a_clock_change(simulate, before, after):
    start = datetime.fromisoformat(after)
    out = simulate(now=start + timedelta(hours=1)).run(
        ("telemetry", {"metering_point": "P", "start": before, "power_kw": [8] * 90}),
        ("telemetry", {"metering_point": "P", "start": after, "power_kw": [4] * 90}),
        ("activations", declaration(0, -1)[1] | {"period_start": after}),
    )
    validation = out["validations"][key(0, start=start)]
    assert pick(validation, "baseline_kwh", "verdict") == (2, "reliable")


@pytest.mark.parametrize(("arrival", "late"), [(DEADLINE, False), (DEADLINE + MILLISECOND, True)])
def test_late_telemetry_is_used_and_flagged(simulate, arrival, late):
    simulation = simulate()
    simulation.run(telemetry(0, [8] * 89), steady(1, 4), declaration(1, -1))
    out = simulation.run(telemetry(0, 8, slot=89), at=arrival)
    assert pick(out["validations"][key(1)], "verdict", "late") == ("reliable", late)


def test_late_telemetry_can_be_refused(simulate):
    simulation = simulate(late_telemetry="refuse")
    simulation.run(steady(0, 8), declaration(1, -1))
    out = simulation.run(steady(1, 4), at=DEADLINE + MILLISECOND)
    assert pick(out["validations"][key(1)], "verdict", "late") == ("unverifiable", False)
    (rejected,) = out["rejected"].values()
    assert rejected["reason"] == "start: late; 2026-01-15T10:15:00Z was due by 2026-01-16T08:00:00Z"
