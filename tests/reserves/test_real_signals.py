"""Made-up units on real signals. The counts are those of an independent calculation."""

from collections import defaultdict
from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.support.commands import file_flags
from tests.support.reserves import (
    commitment,
    late,
    real_hertz,
    real_setpoint_mw,
    response,
    smoothed,
)


@pytest.fixture
def judged(check, tmp_path):
    """Each unit's results. Its power is given for each second, and sampled every tenth."""

    def run(units, market, kw, start, *flags):
        records, random = [], np.random.default_rng(1)
        for point, up_kw in units.items():
            noisy_kw = up_kw[::10] + random.normal(0, 3 * (market == "fcr"), len(up_kw) // 10)
            own = {"point": point, "start": start}
            records += [commitment(p, market, kw, **own) for p in range(len(up_kw) // 900)]
            records.append(response(0, noisy_kw, **own))
        done, found = check(*file_flags(tmp_path, records), *flags), defaultdict(list)
        assert done.returncode == 0, done.stderr
        for event in done.results["reserve-responses"].values():
            found[event["metering_point"]].append(event)
        return found

    return run


def assert_alarms(found, expected):
    counts = {u: sum(e["outcome"] in ("short", "outside") for e in found[u]) for u in expected}
    # That took each sample at its instant. Here it may also be a slot's mean, which is lenient.
    assert counts == {unit: pytest.approx(n, abs=5 * (n > 0)) for unit, n in expected.items()}


def test_fcr(judged, data):
    start = datetime.fromisoformat("2019-03-19T01:15:00+01:00")
    short_hz = 50 - real_hertz(data, start - timedelta(minutes=5), 300 + 43 * 900)
    line = short_hz / 0.2 * 1000
    units = {
        "exact": line,
        "dead band": line * (abs(short_hz) > 0.01),
        "ramp": smoothed(line, 30),
        **{f"{share}%": line * share / 100 for share in (120, 80, 50)},
        "late": late(line, 60),
        "idle": 0 * line,
    }
    file = data / "reserves/pmu_frequency_1s.csv"
    flags = "--frequency", file, "column=frequency=Freq phase B", "hold-seconds=200"
    found = judged({name: kw[300:] for name, kw in units.items()}, "fcr", 1000, start, *flags)
    assert_alarms(found, dict(zip(units, (0, 0, 0, 0, 0, 19, 38, 42), strict=True)))
    findings = {"80%": "low_gain", "50%": "low_gain", "idle": "low_gain", "late": "slow"}
    gains = (1, 1), (0.94, 1.02), (0.99, 1.01), (1.2, 1.2), (0.8, 0.8), (0.5, 0.51), (1.01, 1.06)
    for name, (least, most) in zip(units, [*gains, (0, 0)], strict=True):
        assert {event["gain_finding"] for event in found[name]} == {findings.get(name)}
        gains = [event["gain"] for event in found[name]]
        assert (min(gains), max(gains)) == pytest.approx((least, most), abs=0.04), name


@pytest.mark.parametrize(
    ("profile", "alarms"),
    [("band", (0, 0, 0, 2, 11, 76, 88)), ("german_channel", (0, 0, 12, 3, 55, 84, 90))],
)
def test_afrr(judged, data, tmp_path, profile, alarms):
    asked = np.round((real_setpoint_mw(data) / 10).clip(-5, 5), 1) * 1000
    units = {
        "exact": asked,
        "30 s late": late(asked, 30),
        "slowest": smoothed(late(asked, 30), 270),
        "60 s late": late(asked, 60),
        **{f"{share}%": asked * share / 100 for share in (80, 50, 0)},
    }
    start = datetime.fromisoformat("2025-05-01T00:00:00+02:00")
    changes = np.flatnonzero(np.diff(asked, prepend=np.inf)).tolist()
    lines = (f"{u},{start.timestamp() + s:.0f},{asked[s]:.0f}\n" for u in units for s in changes)
    (tmp_path / "sent.csv").write_text("point,time,setpoint_kw\n" + "".join(lines))
    flags = "--setpoints", tmp_path / "sent.csv", f"--afrr-profile={profile}"
    found = judged(units, "afrr", 5000, start, *flags)
    assert_alarms(found, dict(zip(units, alarms, strict=True)))
    assert {event["profile"] for event in found["exact"]} == {profile}
    assert found["exact"][0]["reason"] == "signal_missing"  # Nothing is known of its look-back.


def test_a_dead_grid_is_no_shortfall(judged, data):
    file = data / "reserves/es_blackout_frequency_2s.csv"
    flags = "--frequency", file, "column=frequency=AnalyzerL1Frequency", "timezone=Europe/Madrid"
    start = datetime.fromisoformat("2025-04-28T12:15:00+02:00")
    before, *during = judged({"P": np.zeros(2700)}, "fcr", 1000, start, *flags)["P"]
    assert before["judged_seconds"] == 900
    assert [(e["outcome"], e["reason"], e["short_up_kwh"]) for e in during] == [
        ("unverifiable", "signal_missing", None)
    ] * 2


def test_the_german_setpoints_are_read_as_they_are(convert, data):
    file = data / "reserves/de_afrr_setpoint_1s.csv"
    done = convert(
        "--setpoints", file, "--point=P", "--column=setpoint=2", "--timezone=Europe/Berlin"
    )
    assert (len(done.records), done.records[0]["start"]) == (86_400, "2025-04-30T22:00:00Z")
    up_mwh = sum(max(record["setpoint_kw"], 0) for record in done.records) / 3.6e6
    assert up_mwh == pytest.approx(325.902, abs=0.001)
