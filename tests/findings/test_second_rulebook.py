"""The findings that only rulebook 2 has, each with its energy at stake."""

import pytest

from tests.findings.small_cases import metered, only
from tests.support.records import agreement, baseline, declaration, reading, steady, telemetry


def tilted(telemetry_kw, meter_kwh):
    powers = [steady(n, kw) for n, kw in enumerate(telemetry_kw)]
    return powers + [reading(n, kwh) for n, kwh in enumerate(meter_kwh)]


@pytest.mark.parametrize(
    ("telemetry_kw", "meter_kwh", "at_stake_kwh"),
    [
        pytest.param((4000, 3916), (1000, 1000), 21, id="idle, and tilted when ordered"),
        pytest.param((4084, 4000), (1000, 1000), 21, id="idle, and tilted before"),
        pytest.param((4000, 3916), (1000, 986), 7, id="a third would go"),
        pytest.param((4000, 3916), (1000, 985.999), None, id="just under a third"),
        pytest.param((3920, 3837.68), (1000, 979), None, id="honest, and always 2% low"),
        pytest.param((4000, 3916), (1000, 970), None, id="the meter shows more"),
        pytest.param((4000, 3916), (1000,), None, id="no reading yet"),
    ],
)
def test_delivery_not_on_meter(findings, telemetry_kw, meter_kwh, at_stake_kwh):
    records = [*tilted(telemetry_kw, meter_kwh), declaration(1, -21)]
    expected = {1: only("delivery_not_on_meter", energy_kwh=at_stake_kwh)} if at_stake_kwh else {}
    assert findings(records) == expected
    assert findings(records, "--rulebook=1") == {}


def test_a_tilt_before_a_run_is_at_stake_all_along_it(findings):
    records = tilted((4080, 4000, 4000, 4000), [1000] * 4)
    found = findings([*records, *(declaration(n, -20) for n in (1, 2, 3))])
    assert found == dict.fromkeys((1, 2, 3), only("delivery_not_on_meter", energy_kwh=20))


def test_the_meters_rounding_puts_no_delivery_in_doubt(findings):
    assert findings([*tilted((0.4, 0.392), (0.1, 0.1)), declaration(1, -0.002)]) == {}


@pytest.mark.parametrize(
    ("before_kw", "then_kw", "declared_kwh", "whole_kwh", "part_kwh"),
    [
        pytest.param(40, 20, {"production": 5}, 5, None, id="a cut in load, called production"),
        pytest.param(-40, -20, {"consumption": 5}, 5, None, id="a cut in export, as consumption"),
        pytest.param(8, 0, {"production": 5}, 2, None, id="it only stops charging"),
        pytest.param(40, 20, {"consumption": -2, "production": 3}, 3, None, id="one of two"),
        pytest.param(8, -12, {"production": 5}, None, 2, id="across zero, all called production"),
        pytest.param(8, -12, {"consumption": -5}, None, 3, id="across zero, all as consumption"),
        pytest.param(8, -12, {"consumption": -2, "production": 3}, None, None, id="each as it was"),
        pytest.param(40, 20, {"consumption": -5}, None, None, id="an honest cut"),
        pytest.param(40, 40, {"production": 5}, None, None, id="nothing to move"),
    ],
)
def test_a_moved_side(findings, before_kw, then_kw, declared_kwh, whole_kwh, part_kwh):
    records = [declaration(1, kwh, side) for side, kwh in declared_kwh.items()]
    for period, kw in enumerate((before_kw, then_kw)):
        records += [steady(period, kw), reading(period, max(kw, 0) / 4, max(-kw, 0) / 4)]
    found, kinds = findings(records).get(1, {}), ("impossible_side", "crossed_zero")
    assert [found.get(kind, {}).get("energy_kwh") for kind in kinds] == [whole_kwh, part_kwh]
    assert findings(records, "--rulebook=1").get(1, {}).keys().isdisjoint(kinds)


def raised(findings, readings_kwh, baseline_kwh, ordered, declared_kwh=-6, *flags):
    """The energy at stake in each period of a point under methodology 1."""
    records = [agreement(methodology=1)]
    records += [reading(n, kwh) for n, kwh in enumerate(readings_kwh) if kwh is not None]
    records += [
        r for n in ordered for r in (baseline(n, baseline_kwh), declaration(n, declared_kwh))
    ]
    found = findings(records, *flags)
    kind = "baseline_raised_when_ordered"
    return {period: kinds[kind]["energy_kwh"] for period, kinds in found.items() if kind in kinds}


@pytest.mark.parametrize(
    ("readings_kwh", "ordered", "expected"),
    [
        pytest.param([20] * 8, [4, 5], {4: 6, 5: 6}, id="idle"),
        pytest.param([20, 21, 20, 20, 20, 22], [4], {4: 4}, id="beyond the highest reading"),
        pytest.param([24, 24, 24, 24, 20], [4], {4: 2}, id="a third is at stake"),
        pytest.param([24, 24.001, 24, 24, 20], [4], {}, id="just under a third"),
        pytest.param([20, 20, None, 20, 20], [4], {4: 6}, id="a reading is missing"),
        pytest.param([20] * 9, [1, 3, 5, 7], {5: 6, 7: 6}, id="ordered every other period"),
        pytest.param([20] * 5, [2], {}, id="too few readings before"),
        pytest.param([26, 26, 26, 26, 20, 26], [4], {}, id="honest"),
        pytest.param([26, 26, 26, 9, 20], [4], {}, id="honest, after one low reading"),
        pytest.param([20, 20, 9, 20, 20], [4], {4: 6}, id="idle, after one low reading"),
        pytest.param([12, 22, 15, 23, 20], [4], {}, id="honest, on a restless load"),
        pytest.param([20] * 7 + [26], [4, 5, 6], {}, id="honest, as a shift begins"),
    ],
)
def test_a_baseline_raised_when_ordered(findings, readings_kwh, ordered, expected):
    assert raised(findings, readings_kwh, 26, ordered) == expected


def test_a_baseline_lowered_for_an_order_down(findings):
    assert raised(findings, [20] * 6, 14, [4], 6) == {4: 6}
    assert raised(findings, [20] * 6, 14, [4], 6, "--rulebook=1") == {}


BOTH_WAYS_KW = [28] * 45 + [48] * 45
"""From 40 kW, that is 1.5 kWh below and 1 kWh above."""


@pytest.mark.parametrize(
    ("power_kw", "markets", "at_stake_kwh"),
    [
        pytest.param(BOTH_WAYS_KW, ("mfrr", "intraday"), 1, id="both are seen"),
        pytest.param(BOTH_WAYS_KW, ("mfrr", "fcr"), 1, id="only one is regulation"),
        pytest.param([38] * 90, ("mfrr", "intraday"), 0, id="only the net is seen"),
        pytest.param(BOTH_WAYS_KW, ("afrr", "afrr"), None, id="honest aFRR"),
        pytest.param(BOTH_WAYS_KW, ("afrr", "fcr"), None, id="honest aFRR and FCR"),
    ],
)
def test_opposing_declarations(findings, power_kw, markets, at_stake_kwh):
    records = [*metered(40), telemetry(1, power_kw), reading(1, 9.5)]
    records += [declaration(1, kwh, market=m) for kwh, m in zip((-3, 2), markets, strict=True)]
    expected = {1: only("opposing_declarations", energy_kwh=at_stake_kwh)}
    assert findings(records) == ({} if at_stake_kwh is None else expected)
