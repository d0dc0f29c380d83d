"""The worked examples of Elering's demand response concept, each under its number."""

import json
from fractions import Fraction

import numpy as np
import pytest

from flexmon.rules.accuracy import period_terms
from flexmon.rules.reference_price import net_benefit
from tests.support.commands import file_flags
from tests.support.records import agreement, baseline, declaration, key, order, pick, price, reading

LEVEL = 100_000


@pytest.fixture(params=[1, 2], ids="rulebook {}".format)
def command(command, monkeypatch, request):
    monkeypatch.setenv("FLEXMON_RULEBOOK", str(request.param))
    return command


def delivering(declared, delivered=None, side="consumption", market="day_ahead", point="P", **more):
    """A point whose meter shows that change, from an accurate baseline."""
    levels = {"consumption": 0, "production": 0, side: LEVEL}
    measured = levels | {side: LEVEL + (declared if delivered is None else delivered)}
    return [
        agreement(methodology=1, point=point, **more),
        baseline(0, *levels.values(), point=point),
        reading(0, *measured.values(), point=point),
        declaration(0, declared, side, market, point),
    ]


def prices(day_ahead, sell_reference=200, imbalance=400):
    kinds = {"day_ahead": day_ahead, "sell_reference": sell_reference, "imbalance": imbalance}
    return [price(0, kind, value) for kind, value in kinds.items()]


def sale(kwh, bid, market="day_ahead", **more):
    return order(0, kwh, bid, market, "up", **more)


def purchase(kwh, bid, market="day_ahead"):
    return order(0, kwh, bid, market, "down")


def test_example_1_a_sale_is_covered_by_the_operator_at_no_price(settle):
    statement = settle([*delivering(-5000), sale(5000, 300), *prices(300)]).statement()
    assert {item: figures for (party, item), figures in statement.items() if party == "A"} == {
        "trade_transfer": (5000, 0)
    }


def test_example_2_a_purchase_is_sold_on_to_the_operator_at_no_price(settle):
    statement = settle([*delivering(5000), purchase(5000, -10), *prices(-10)]).statement()
    assert statement["A", "trade_transfer"] == (-5000, 0)
    assert ("A", "trade_reversal") not in statement


def test_example_3_what_is_not_delivered_is_reversed_and_is_an_imbalance(settle):
    assert settle([*delivering(-5000, -3000), sale(5000, 300), *prices(300)]).statement() == {
        ("A", "trade_transfer"): (5000, 0),
        ("A", "trade_reversal"): (-2000, 0),
        ("A-BRP", "imbalance"): (-2000, -800),
        ("P-BRP", "supplier_compensation"): (3000, 900),
    }


def test_example_4_a_sale_from_industry_and_a_battery(settle):
    points = [*delivering(-2000), *delivering(3000, side="production", point="battery")]
    assert settle([*points, sale(5000, 250), *prices(300)]).statement() == {
        ("A", "trade_transfer"): (5000, 0),
        ("P-BRP", "supplier_compensation"): (2000, 600),
        ("P-BRP", "balance_correction"): (3000, 0),
    }


@pytest.mark.parametrize(
    ("flags", "borne"), [([], (7000, -224)), (["--socialise-purchases"], None)]
)
def test_example_5_a_purchase_at_a_negative_price_by_charging_and_boilers(settle, flags, borne):
    records = [
        *delivering(4000, point="battery"),
        *delivering(3000),
        purchase(7000, -32),
        *prices(-32),
    ]
    statement = settle(records, *flags).statement()
    assert statement["P-BRP", "supplier_compensation"] == (-7000, 224)
    assert statement.get(("A", "compensation_counterpart")) == borne


@pytest.mark.parametrize("bid", [100, 200])
def test_example_6_a_sale_that_is_not_above_the_reference_price_pays_its_own_compensation(
    settle, bid
):
    statement = settle([*delivering(-5000), sale(5000, bid), *prices(100)]).statement()
    assert statement["P-BRP", "supplier_compensation"] == (5000, 500)
    assert statement["A", "compensation_counterpart"] == (-5000, -500)


def test_example_7_above_the_reference_price_the_compensation_is_socialised(settle):
    done = settle([*delivering(-5000), sale(5000, 180), *prices(200, sell_reference=150)])
    assert done.statement() == {
        ("A", "trade_transfer"): (5000, 0),
        ("P-BRP", "supplier_compensation"): (5000, 1000),
    }
    assert {row["item"]: row["amount_eur"] for row in done.table("operator")}[
        "socialised_compensation"
    ] == "1000.00"


def test_example_8_a_rise_at_a_negative_price(settle):
    """The text says 120 EUR, but its own product is 5 MWh times 20 EUR/MWh."""
    statement = settle([*delivering(5000), purchase(5000, -20), *prices(-20)]).statement()
    assert statement["P-BRP", "supplier_compensation"] == (-5000, 100)


@pytest.mark.parametrize(("change", "trade"), [(-5000, purchase), (5000, sale)])
def test_example_9_production_is_corrected_at_no_price(settle, change, trade):
    assert settle([*delivering(change, side="production"), trade(5000, 50)]).statement() == {
        ("A", "trade_transfer"): (change, 0),
        ("P-BRP", "balance_correction"): (change, 0),
    }


@pytest.mark.parametrize(
    ("before", "after", "gain", "cost"),
    [
        pytest.param(510, 500, 10_000, 5000, id="example 10"),
        pytest.param(500, 498, 2000, 4980, id="example 11"),
    ],
)
def test_the_net_benefit(command, saved, tmp_path, before, after, gain, cost):
    benefit = net_benefit(*map(Fraction, (1000, 10, before, after)))
    assert (*benefit, benefit.is_positive) == (gain, cost, gain > cost)
    curve = saved(
        f"quantity_mwh,price_eur_mwh\n0,100\n800,120\n990,{after}\n1000,{before}\n1100,900"
    )
    command(
        "reference-price", "--curve", curve, "--demand=1000", "--flexibility=10", "--out", tmp_path
    )
    result = json.loads((tmp_path / "reference_price.json").read_text())
    assert pick(result, "consumers_gain_eur", "compensation_eur", "net_benefit") == (
        gain,
        cost,
        gain > cost,
    )


@pytest.mark.parametrize(
    ("change", "day_ahead", "to_the_brp"),
    [
        pytest.param(-500, 100, 50, id="example 12"),
        pytest.param(500, -100, 50, id="example 13"),
        pytest.param(-500, -100, -50, id="example 14"),
        pytest.param(500, 100, -50, id="example 15"),
    ],
)
def test_intraday_losses_and_gains_pass_between_the_brp_and_the_provider(
    settle, change, day_ahead, to_the_brp
):
    trade = (sale if change < 0 else purchase)(500, 999, "intraday")
    statement = settle(
        [*delivering(change, market="intraday"), trade, *prices(day_ahead)]
    ).statement()
    assert statement["P-BRP", "supplier_compensation"][1] == to_the_brp
    assert statement["A", "compensation_counterpart"][1] == -to_the_brp


def test_example_16_the_aggregator_keeps_120_of_the_exchanges_360_euros(settle):
    statement = settle(
        [*delivering(-3000, market="intraday"), sale(3000, 120, "intraday"), *prices(80, 50)]
    ).statement()
    assert statement["P-BRP", "supplier_compensation"] == (3000, 240)
    assert 360 + sum(eur for (party, _), (_, eur) in statement.items() if party == "A") == 120


@pytest.mark.parametrize(
    ("change", "side", "brps", "provider", "brp"),
    [
        pytest.param(-2000, "consumption", ("X", "Y"), 2 * (300 - 80), 160, id="central, up"),
        pytest.param(2000, "consumption", ("X", "Y"), 2 * (-300 + 80), -160, id="central, down"),
        pytest.param(2000, "production", ("X", "Y"), 600, 0, id="central, production"),
        pytest.param(-2000, "consumption", ("Y", "Y"), 600, 0, id="direct"),
    ],
)
def test_the_formulas_of_section_4_3(settle, change, side, brps, provider, brp):
    direction = "up" if (change < 0) == (side == "consumption") else "down"
    records = [
        *delivering(change, side=side, market="mfrr", brps=brps),
        order(0, 2000, 300, "mfrr", direction),
    ]
    statement = settle([*records, *prices(80)]).statement()
    totals = [
        sum(eur for (party, _), (_, eur) in statement.items() if party == name) for name in "AY"
    ]
    assert totals == [provider, brp]


@pytest.mark.parametrize(
    ("declared", "measured", "verdict", "imbalance"),
    [
        (-1, 9, "reliable", 0),
        (1, 11, "reliable", 0),
        (-1, 9.001, "partial", -0.001),
        (-1, 9.9, "partial", -0.9),
        (1, 10.999, "partial", 0.001),
        (-1, 10, "unreliable", -1),
        (1, 10, "unreliable", 1),
    ],
)
def test_the_verdicts_of_section_5_1(check, tmp_path, declared, measured, verdict, imbalance):
    records = [
        agreement(methodology=1),
        baseline(0, 10),
        declaration(0, declared),
        reading(0, measured),
    ]
    results = check(*file_flags(tmp_path, records)).results
    assert pick(results["validations"][key(0)], "verdict", "final") == (verdict, True)
    assert results["imbalances"][key(0)]["imbalance_kwh"] == imbalance


@pytest.mark.parametrize(
    ("submitted", "measured", "declared", "volume", "share"),
    [
        pytest.param(4, 9, 5, 9, 0, id="step 1.1: the true baseline is 9 - 5"),
        pytest.param(2, 4, 5, 4, 2 / 4, id="step 1.1: it is never below 0"),
        pytest.param(6, 9, 5, 9, 2 / 9, id="steps 1.2 and 1.3.3: the error is 6 - 4"),
        pytest.param(0, 0, 0, 0.001, 0, id="step 1.3.1"),
        pytest.param(3, 0, 5, 0.001, 1, id="step 1.3.2"),
        pytest.param(10, 6, -2, 8, 2 / 8, id="step 1.3.4"),
        pytest.param(50, 1, 0, 1, 1, id="step 1.4: at most 100%"),
    ],
)
def test_a_periods_accuracy(submitted, measured, declared, volume, share):
    columns = (np.array([kwh * 1000]) for kwh in (submitted, measured, declared))
    volume_wh, weight, weighted = (int(term[0]) for term in period_terms(*columns, "sum"))
    assert (volume_wh / 1000, weighted / weight / 1e6) == (volume, pytest.approx(share))


@pytest.mark.parametrize("weight", ["sum", "max"])
def test_steps_2_to_7_weigh_periods_sides_and_points(settle, weight):
    # P's consumption is 50% and 0% off, with weights of 25 and 25, or 15 and 12.5, on 22.5 kWh.
    # Its production is exact on 7.5 kWh, and Q is 10% off on 7.5 kWh.
    records = [
        *(agreement(methodology=1, point=point) for point in "PQ"),
        *(baseline(0, 15, 5), reading(0, 10, 5), baseline(1, 12.5, 2.5), reading(1, 12.5, 2.5)),
        *(baseline(0, 8.25, point="Q"), reading(0, 7.5, point="Q"), baseline(1, 99, point="Q")),
    ]
    side = Fraction(1, 2) * {"sum": Fraction(25, 50), "max": Fraction(150, 275)}[weight]
    expected = (side * Fraction(45, 2) + Fraction(3, 4)) / Fraction(37_501, 1000)
    (row,) = settle(records, "--accuracy-weight", weight).table("baseline_accuracy")
    assert row == {"provider": "A", "month": "2026-01", "error_pct": f"{float(expected * 100):.2f}"}
