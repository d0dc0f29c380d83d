"""The worked examples of Elering's concept document, with its own numbers."""

from functools import partial

import pytest

from tests.support.records import declaration, key, pick, reading, steady


@pytest.fixture(params=[1, 2], ids="rulebook {}".format)
def simulate(simulate, request):
    return partial(simulate, rulebook=request.param)


def test_example_17_a_rebound_behind_one_meter_delivers_nothing(simulate):
    solar, battery = [-5, 0], [0, -5]
    periods = [steady(p, solar[p] + battery[p]) for p in (0, 1)]
    readings = [reading(p, production=1.25) for p in (0, 1)]
    out = simulate().run(*periods, *readings, declaration(1, -1.25, "production"))
    assert pick(out["validations"][key(1)], "verdict", "delivered_kwh") == ("unreliable", 0)
    assert out["imbalances"][key(1)]["imbalance_kwh"] == 1.25


@pytest.mark.parametrize(
    ("declared_before", "baseline"),
    [
        pytest.param(0, 1.00, id="example 18, no activation"),
        pytest.param(-0.2, 1.20, id="example 19, a cut"),
        pytest.param(0.3, 0.70, id="example 20, a rise"),
    ],
)
@pytest.mark.parametrize(("side", "sign"), [("consumption", 1), ("production", -1)])
def test_examples_18_to_20_the_baseline(simulate, declared_before, baseline, side, sign):
    """The examples are of changes that took place, so the load before them was the baseline."""
    out = simulate().run(
        steady(-1, 4 * baseline * sign),
        steady(0, 4.0 * sign),
        declaration(0, declared_before, side),
        declaration(1, -0.1, side),
    )
    assert out["validations"][key(1)]["baseline_kwh"] == baseline * sign


@pytest.mark.parametrize(
    ("declared", "measured", "verdict", "delivered", "imbalance"),
    [
        (-1, 8, "reliable", -1, 0),
        (-1, 9, "reliable", -1, 0),
        (-1, 9.001, "partial", -0.999, -0.001),
        (-1, 9.9, "partial", -0.1, -0.9),
        (-1, 9.999, "partial", -0.001, -0.999),
        (-1, 10, "unreliable", 0, -1),
        (-1, 10.5, "unreliable", 0, -1),
        (1, 12, "reliable", 1, 0),
        (1, 11, "reliable", 1, 0),
        (1, 10.999, "partial", 0.999, 0.001),
        (1, 10.001, "partial", 0.001, 0.999),
        (1, 10, "unreliable", 0, 1),
        (1, 9.5, "unreliable", 0, 1),
    ],
)
@pytest.mark.parametrize(("side", "sign"), [("consumption", 1), ("production", -1)])
def test_section_5_1_verdicts_and_imbalances(
    simulate, declared, measured, verdict, delivered, imbalance, side, sign
):
    """The text's baseline is 10 kWh. Its numbers are per side; ours are net offtake."""
    out = simulate().run(
        steady(0, 40 * sign),
        steady(1, measured * 4 * sign),
        reading(0, **{side: 10}),
        reading(1, **{side: measured}),
        declaration(1, declared, side),
    )
    validation = out["validations"][key(1)]
    assert pick(validation, "verdict", "final") == (verdict, True)
    assert pick(validation, "baseline_kwh", "delivered_kwh") == (10 * sign, delivered * sign)
    assert out["imbalances"][key(1)]["imbalance_kwh"] == imbalance * sign
