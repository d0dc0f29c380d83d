from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexmon.rules.shares import apportion
from tests.support.records import declaration, key, pick, reading, steady


def shares(out):
    return {d["id"]: d["delivered_kwh"] for d in out["validations"][key(1)]["declarations"]}


@pytest.mark.parametrize(
    ("rulebook", "expected"),
    [
        pytest.param(1, (-1.333, -0.667, 1), id="1000 Wh short of the net, shared 2:1"),
        pytest.param(2, (-0.667, -0.333, 0), id="1000 Wh seen up, shared 2:1, and nothing down"),
    ],
)
def test_delivery_is_shared_in_proportion(simulate, rulebook, expected):
    out = simulate(rulebook=rulebook).run(
        steady(0, 40),
        steady(1, 36),
        declaration(1, -2, id="a"),
        declaration(1, 1, "production", id="b"),
        declaration(1, 1, id="against"),
    )
    assert pick(out["validations"][key(1)], "declared_kwh", "delivered_kwh") == (-2, -1)
    assert pick(shares(out), "a", "b", "against") == expected


def test_in_an_unverifiable_period_every_declaration_delivers_nothing(simulate):
    declarations = [declaration(1, -2, id="a"), declaration(1, 1, id="against")]
    out = simulate().run(steady(0, 40), steady(1, 36), reading(1, 5), *declarations)
    assert shares(out) == {"a": 0, "against": 0}


def test_a_declaration_replaces_only_one_with_its_market_side_and_id(simulate):
    out = simulate().run(
        declaration(1, -100),
        declaration(1, -1),
        declaration(1, -2, market="afrr"),
        declaration(1, 4, "production"),
        declaration(1, -8, id=7),
        declaration(1, -16, id="7"),
    )
    assert out["validations"][key(1)]["declared_kwh"] == -23


def test_the_provider_is_named_only_if_the_standing_declarations_agree(simulate):
    simulation = simulate()
    out = simulation.run(declaration(1, -1, id=1, provider="A"), declaration(1, -1, provider="B"))
    assert out["validations"][key(1)]["provider"] is None
    out = simulation.run(declaration(1, 0, provider="B"))
    assert out["validations"][key(1)]["provider"] == "A"


def test_a_flood_of_declarations_counts_in_full_and_lists_the_first_200(simulate):
    flood = [declaration(1, -500_000, id=i) for i in range(1000)]
    validation = simulate().run(steady(0, 4), steady(1, 0), *flood)["validations"][key(1)]
    assert pick(validation, "declared_kwh", "declaration_count") == (-500_000_000, 1000)
    assert [d["delivered_kwh"] for d in validation["declarations"]] == [-0.001] * 200


@given(st.integers(0, 10**12), st.lists(st.integers(0, 10**9), min_size=1).filter(any))
def test_parts_add_up_and_each_is_within_one_of_its_exact_share(total, weights):
    parts = apportion(total, weights)
    assert sum(parts) == total
    for part, weight in zip(parts, weights, strict=True):
        assert abs(part - Fraction(total * weight, sum(weights))) < 1


@given(st.integers(0, 40), st.lists(st.integers(0, 6), min_size=1).filter(any))
def test_what_is_left_goes_to_the_largest_remainders_and_in_a_tie_to_the_earlier(total, weights):
    exact = [Fraction(total * weight, sum(weights)) for weight in weights]
    expected = [int(share) for share in exact]
    while sum(expected) < total:
        short = [share - part for share, part in zip(exact, expected, strict=True)]
        expected[short.index(max(short))] += 1
    assert apportion(total, weights) == expected
