"""The band and the channel, against worked examples and another program's output."""

import numpy as np
import polars as pl
import pytest

from flexmon.errors import CannotRun
from flexmon.rules.reserves import band, channel
from flexmon.rules.reserves.tolerances import Tolerances
from tests.support.reserves import late, real_setpoint_mw


def test_the_worked_example_of_fcr():
    short_mhz = band.shortage_mhz(np.array([50.0] * 30 + [49.8] * 40))
    exact = band.fcr_band(short_mhz, 1, 1, 10)
    floor, ceiling = exact.widened(*band.allowances(Tolerances(), 1, 0))
    seconds = [14, 15, 20, 30]
    assert exact.floor[seconds] == pytest.approx([-0.05, 0.45, 0.6167, 0.95], abs=5e-5)
    assert floor[seconds] == pytest.approx([-0.07, 0.4175, 0.5758, 0.8925], abs=5e-5)
    assert ceiling == pytest.approx([1.21] * 40)


def test_the_worked_example_of_afrr():
    floor, _ = band.afrr_band(np.array([0] * 300 + [2.7] * 301))
    assert floor[[30, 31, 165, 300]] == pytest.approx([0, 0.01, 1.35, 2.7])


def test_the_german_channel_is_that_of_another_program(data):
    expected = pl.read_csv(data / "reserves/de_afrr_channel_expected.derived.csv")
    setpoint_w = real_setpoint_mw(data)[8 * 3600 + 1 : 12 * 3600] * 10_000
    limits = channel.channel(setpoint_w)
    compared = channel.against_channel(0.8 * late(setpoint_w, 60), setpoint_w, limits)
    found = {
        **dict(zip(("lower", "upper"), limits, strict=True)),
        **dict(
            zip(("lower_tolerance", "upper_tolerance"), channel.with_tolerance(limits), strict=True)
        ),
        "counted_shortfall": abs(compared.short),
        "paid": compared.delivered,
    }
    for name, watts in found.items():
        assert abs(watts[602:] / 1e6 - expected[f"{name}_mw"].to_numpy()).max() <= 0.001001, name


@pytest.mark.parametrize(
    ("text", "words"), [("noise=1", "'noise' is not one of"), ("short_pct=x", "short_pct")]
)
def test_a_wrong_tolerance_is_named(text, words):
    with pytest.raises(CannotRun, match=words):
        Tolerances.parse(text)
