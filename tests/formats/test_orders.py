import pytest

from tests.support.commands import assert_one_line
from tests.support.records import pick
from tests.support.samples import by_period, quarters

DIRECT = [("2022-02-04T13:15:00Z", "up", 1000), ("2022-02-04T13:30:00Z", "up", 2500)]
SCHEDULED = [("2021-11-22T22:45:00Z", "up", 3750), ("2021-11-22T22:45:00Z", "up", 14_250)]


def order(mw, revision=1, end="10:15", minutes=15, kind="A39", unit="MAW"):
    return f"""<Activation_MarketDocument><mRID>m{revision}</mRID><type>{kind}</type>
    <order_MarketDocument.mRID>o</order_MarketDocument.mRID>
    <order_MarketDocument.revisionNumber>{revision}</order_MarketDocument.revisionNumber>
    <TimeSeries><mRID>b</mRID><businessType>A97</businessType>
    <resourceProvider_MarketParticipant.mRID>A</resourceProvider_MarketParticipant.mRID>
    <measurement_Unit.name>{unit}</measurement_Unit.name>
    <flowDirection.direction>A01</flowDirection.direction>
    <Period><timeInterval><start>2026-01-15T10:00Z</start><end>2026-01-15T{end}Z</end></timeInterval>
    <resolution>PT{minutes}M</resolution><Point><position>1</position><quantity>{mw}</quantity></Point>
    </Period></TimeSeries></Activation_MarketDocument>"""


@pytest.mark.parametrize(
    ("names", "provider", "orders"),
    [
        (["statnett_direct_request"], "9999909919920", DIRECT),
        (["statnett_direct_response", "statnett_direct_request"], "9999909919920", DIRECT),
        (["statnett_scheduled_request", "statnett_scheduled_response"], "9999909919920", SCHEDULED),
        (["svk_direct_request"], "99999", DIRECT),
        (["fingrid_scheduled_request"], "-" * 13, [("2025-04-08T12:30:00Z", "down", 250)]),
        (["fingrid_allocation_result"], None, []),
    ],
)
def test_the_nordic_operators_examples(convert, data, names, provider, orders):
    done = convert("--orders", *(data / f"activation/{name}.xml" for name in names))
    assert done.returncode == 0
    assert [pick(r, "period_start", "direction", "energy_kwh") for r in done.records] == orders
    assert all(
        pick(r, "provider", "market", "price_eur_mwh") == (provider, "mfrr", None)
        for r in done.records
    )
    assert len({pick(r, "id", "period_start") for r in done.records}) == len(orders)
    assert ("is not counted" in done.stdout) == any("request" not in name for name in names)


def test_four_kilowatts_for_a_quarter_hour_are_one_kilowatt_hour(convert, saved):
    done = convert("--orders", saved(order("0.004")), "--fill=price_eur_mwh=-4.5")
    assert [pick(r, "energy_kwh", "price_eur_mwh") for r in done.records] == [(1, -4.5)]


@pytest.mark.parametrize("step", [1, -1])
def test_only_the_highest_revision_counts_in_whichever_file(convert, saved, step):
    files = [saved(order(8, 9, "10:30", 30, "A40")), saved(order(4, 10)), saved(order(4, 10))]
    assert by_period(convert("--orders", *files[::step]), "energy_kwh") == {
        "2026-01-15T10:00:00Z": 1000
    }


def test_the_nordic_ramp(convert, saved):
    found = by_period(convert("--orders", saved(order(12)), "--order-shape=ramp"), "energy_kwh")
    assert found == dict(zip(quarters("2026-01-15T09:45Z", 3), [250, 2500, 250], strict=True))


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (order(-1), "quantity: not within 0 to"),
        (order("NaN"), "quantity: 'NaN' is not a number"),
        (order(1, unit="MWH"), "measurement_Unit.name: 'MWH' is not one of MAW"),
        (order(1, end="10:20"), "timeInterval: not a whole number of steps"),
    ],
)
def test_a_bad_series_is_named_by_its_line(convert, saved, document, reason):
    done = convert("--orders", saved(document))
    assert (done.returncode, done.records) == (1, [])
    assert f":4: {reason}" in done.stderr


def test_a_long_run_of_digits_is_soon_rejected(convert, saved):
    """A pattern that backtracks would take many minutes."""
    assert "is not a number" in convert("--orders", saved(order("1" * 900_000 + "x"))).stderr


def test_orders_in_a_table(convert, saved):
    path = saved(
        "Periood;Turg;Suund;Kogus (MWh);Hind (€/MWh)\n15.01.2026 12:00;Day-ahead;üles;1,5;\u221210,25\n"
    )
    assert_one_line(convert("--orders", path), "no column for provider", "--fill provider=")
    assert convert("--orders", path, "--fill=provider=007").records == [
        {
            "provider": "007",
            "period_start": "2026-01-15T10:00:00Z",
            "market": "day_ahead",
            "direction": "up",
            "energy_kwh": 1500,
            "price_eur_mwh": -10.25,
        }
    ]
