"""`flexmon prequalify`, on made-up logs."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest

from tests.support.commands import assert_one_line, with_tables
from tests.support.reserves import late, smoothed

FCR = [(50, 300), (49.9, 300), (50, 300), (49.8, 900), (50, 300), (50.1, 300), (50, 300)]
FCR += [(50.2, 900), (50, 300)]
ORDERS = [(0, 300), (1000, 1100), (0, 600), (-1000, 1100), (0, 600)]


@pytest.fixture
def prequalify(command, saved, tmp_path):
    def run(log, market, *flags):
        terms = "--market", market, "--capacity-kw=1000", "--out", tmp_path / "out"
        done = with_tables(
            command("prequalify", "--log", saved(log), *terms, *flags), tmp_path / "out"
        )
        if done.returncode < 2:
            assert "prequalified" not in done.stdout + (done.directory / "report.html").read_text()
            (test,) = done.table("test")
            done.verdict = test["outcome"], float(test["greatest_capacity_kw"] or 0)
            done.lines = {row["requirement"]: row for row in done.table("requirements")}
        return done

    return run


def log_of(plateaus, unit, every=1):
    signal = np.repeat(*zip(*plateaus, strict=True))
    is_fcr = signal[0] == 50
    up_kw = unit((50 - signal) / 0.2 * 1000 if is_fcr else signal)
    rows = (
        f"{1768471200 + s},{signal[s]},{200 - up_kw[s]:.3f}\n" for s in range(0, len(signal), every)
    )
    return f"time,{'frequency_hz' if is_fcr else 'setpoint_kw'},power_kw\n" + "".join(rows)


def nordic_log(corners, share_of, gain=1, lag=0.2):
    """The Nordic layout at 10 Hz, of a unit with a first-order lag."""
    seconds = np.arange(corners[-1][0] * 10) / 10
    hertz, rows, mw = np.interp(seconds, *zip(*corners, strict=True)), [], 0
    for second, each in zip(seconds, hertz, strict=True):
        mw += (gain * share_of(each) - mw) * 0.1 / (lag + 0.1)
        time = (
            f"{datetime(2026, 1, 15, 9, tzinfo=UTC) + timedelta(seconds=second):%Y%m%dT%H%M%S.%f}"[
                :-3
            ]
        )
        rows.append(f"{time};{mw + 0.3:.4f};50.01;{each:.3f};0.3\n")
    return "DateTime;InsAcPow;GridFreq;ApplFreqSig;CalcBaseline\n" + "".join(rows)


@pytest.mark.parametrize(
    ("market", "plateaus", "unit", "every", "verdict"),
    [
        ("fcr", FCR, lambda kw: smoothed(kw, 30), 1, ("met", 1000)),
        ("fcr", FCR, lambda kw: 0.8 * kw, 1, ("not_met", 842)),  # 800 kW is 95% of 842.1.
        ("fcr", FCR, lambda kw: late(kw, 20), 1, ("not_met", 0)),
        ("fcr", FCR, lambda kw: kw, 10, ("unverifiable", 0)),
        ("fcr", FCR[:5], lambda kw: kw, 1, ("unverifiable", 0)),
        ("fcr", FCR[:1], lambda kw: kw, 1, ("unverifiable", 0)),
        ("afrr", ORDERS, lambda kw: smoothed(late(kw, 30), 270), 10, ("met", 1000)),
        ("afrr", ORDERS, lambda kw: kw.clip(-800, 800), 10, ("not_met", 842)),
        ("mfrr", ORDERS, lambda kw: smoothed(kw, 500), 10, ("met", 1000)),
        ("mfrr", ORDERS, lambda kw: 0.81 * kw, 10, ("not_met", 900)),
        ("mfrr", ORDERS, lambda kw: late(kw, 745) * (kw != 0), 100, ("unverifiable", 0)),
    ],
)
def test_continental(prequalify, market, plateaus, unit, every, verdict):
    done = prequalify(log_of(plateaus, unit, every), market)
    assert (done.verdict, done.returncode) == (verdict, verdict[0] != "met")


def test_each_time_is_an_interval_and_a_reservoir_takes_longer(prequalify):
    done = prequalify(log_of(FCR, lambda kw: smoothed(kw, 30), 10), "fcr", "--limited-reservoir")
    step = done.table("steps")[2]
    times = step["begins"], step["half"], step["full"]
    assert times == ("0 to 10 s", "10 to 20 s", "20 to 30 s")
    assert done.lines["49.8 Hz: held"]["outcome"] == "unverifiable"
    assert done.lines["49.8 Hz: steady level"]["outcome"] == "met"


@pytest.mark.parametrize(("gain", "verdict"), [(1, "met"), (0.9, "not_met"), (0.8, "not_met")])
def test_fcr_n(prequalify, gain, verdict):
    levels = (0, 50), (30, 49.95), (60, 50), (360, 49.9), (660, 50.1), (960, 50), (1260, 50)
    corners = [c for (a, hz), (b, _) in pairwise(levels) for c in ((a, hz), (b - 0.01, hz))]
    done = prequalify(nordic_log([*corners, levels[-1]], lambda hz: (50 - hz) / 0.1, gain), "fcr-n")
    assert done.verdict == (verdict, {1: 1000, 0.9: 947, 0.8: 0}[gain])


def fcr_d_test(sign=1, fourth=390, sixth=750):
    """The corners of the six ramps, and the share that a frequency asks for."""
    corners, hertz = [(0, 49.9)], 49.9
    ramps = (30, 49.45, 0.14), (34.9, 49.9, 0.09), (90, 49.5, 0.24), (fourth, 49.9, 0.24)
    for start, to, speed in (*ramps, (690, 49, 0.24), (sixth, 50, 0.24)):
        corners += [(start, hertz), (start + abs(to - hertz) / speed, to)]
        hertz = to

    def share_of(hz):
        return sign * min(max((sign * (50 - hz) - 0.1) / 0.4, 0), 1)

    return [(second, 50 - sign * (50 - hz)) for second, hz in [*corners, (800, 50)]], share_of


@pytest.mark.parametrize("sign", [1, -1])
def test_fcr_d_agrees_with_another_program(prequalify, sign):
    corners, share_of = fcr_d_test(sign)
    market = "fcr-d-up" if sign > 0 else "fcr-d-down"
    done = prequalify(nordic_log(corners, share_of), market)
    names = "2. power at 7.5 s", "3. energy in 7.5 s", "4. energy while deactivating"
    found = [float(done.lines[name]["measured"].rstrip("% s")) for name in names]
    assert (done.verdict, found) == (("met", 1000), pytest.approx([100, 6.51, 1.16], abs=0.06))
    assert "Sine tests" in done.stdout
    assert prequalify(nordic_log(corners, share_of, lag=8), market).verdict[0] == "not_met"


@pytest.mark.parametrize(("early", "ramp"), [({"fourth": 120}, "3"), ({"sixth": 720}, "5")])
def test_fcr_d_that_is_cut_short_is_no_pass(prequalify, early, ramp):
    done = prequalify(nordic_log(*fcr_d_test(**early)), "fcr-d-up")
    (unmet,) = [name for name, line in done.lines.items() if line["outcome"] != "met"]
    assert done.verdict == ("unverifiable", 0)
    assert unmet.endswith(f"held after ramp {ramp}")


@pytest.mark.parametrize(
    ("market", "plateaus", "gain"),
    [("mfrr", ORDERS, 1), ("fcr-n", [(50, 300), (49.9, 300), (50.1, 300), (50, 300)], 2)],
)
def test_a_hole_in_the_log_is_no_time_held(prequalify, market, plateaus, gain):
    header, *rows = log_of(plateaus, lambda kw: gain * kw).splitlines(keepends=True)
    assert prequalify("".join([header, *rows]), market).verdict == ("met", 1000)
    done = prequalify("".join([header, *rows[:330], *rows[600:]]), market)
    assert done.verdict == ("unverifiable", 0)
    assert "samples up to 271 s apart" in [line["measured"] for line in done.lines.values()]
    assert "every requirement: unknown" in done.stdout


def test_refusals(prequalify):
    assert_one_line(prequalify(log_of(FCR, abs), "afrr"), "no column for setpoint_kw")
    assert_one_line(prequalify(log_of(FCR, abs), "fcr", "--profile=nordic"), "fcr-n")
    assert_one_line(prequalify("time,frequency\n1768471200,50\n", "fcr"), "--column power_kw=")
