import pytest

from tests.support.records import key, pick, reading, steady, telemetry


@pytest.mark.parametrize(
    ("telemetry_kwh", "check", "deviation"),
    [
        (10.3, "consistent", 3.0),
        (9.7, "consistent", -3.0),
        (10.301, "inconsistent", 3.01),
        (9.699, "inconsistent", -3.01),
    ],
)
def test_exactly_three_percent_passes(simulate, telemetry_kwh, check, deviation):
    out = simulate().run(steady(0, telemetry_kwh * 4), reading(0, 10))
    assert pick(out["energy"][key(0)], "check", "deviation_pct") == (check, deviation)


@pytest.mark.parametrize(("charged", "check"), [(12.9, "consistent"), (13.3, "inconsistent")])
def test_a_battery_that_crosses_zero_is_checked_against_its_gross_energy(simulate, charged, check):
    out = simulate().run(telemetry(0, [100] * 45 + [-100] * 45), reading(0, charged, 12.5))
    assert pick(out["energy"][key(0)], "telemetry_kwh", "check") == (0, check)


def test_each_direction_replaces_only_itself(simulate):
    simulation = simulate()
    assert simulation.run(reading(0, production=1))["energy"][key(0)]["meter_kwh"] == -1
    assert simulation.run(reading(0, 3))["energy"][key(0)]["meter_kwh"] == 2
    assert simulation.run(reading(0, production=0))["energy"][key(0)]["meter_kwh"] == 3


@pytest.mark.parametrize(
    ("floor", "expected"), [(0, ("inconsistent", True)), (1, ("consistent", False))]
)
def test_the_meters_step_fails_a_small_period_unless_there_is_a_floor(simulate, floor, expected):
    out = simulate(tolerance_floor_wh=floor).run(steady(0, 0.056), reading(0, 0.013))
    assert pick(out["energy"][key(0)], "check", "meter_rounding") == expected


def test_a_meter_at_zero_has_no_percentage(simulate):
    out = simulate().run(steady(0, 0), steady(1, 1), reading(0, 0), reading(1, 0))
    assert pick(out["energy"][key(0)], "check", "deviation_pct") == ("consistent", None)
    assert pick(out["energy"][key(1)], "check", "deviation_pct") == ("inconsistent", None)


@pytest.mark.parametrize(("min_samples", "check"), [(90, "incomplete"), (80, "consistent")])
def test_energy_is_the_mean_of_the_known_slots(simulate, min_samples, check):
    out = simulate(min_samples=min_samples).run(telemetry(0, [4] * 80), reading(0, 1))
    assert pick(out["energy"][key(0)], "samples", "telemetry_kwh", "check") == (80, 1, check)
