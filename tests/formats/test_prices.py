"""What has broken other readers of price files."""

import io
from datetime import datetime
from zipfile import ZipFile

import pytest

from tests.support.commands import assert_one_line
from tests.support.samples import by_period, quarters

PRICE = "price_eur_mwh"
ELERING = '"Ajatempel (UTC)";"Kuupäev (Eesti aeg)";"NPS Läti";"NPS Eesti"\n'


def period(start, end, points, resolution="PT15M", amount="price.amount", more=""):
    body = "".join(
        f"\n<Point><position>{n}</position><{amount}>{price}</{amount}>{more}</Point>"
        for n, price in points.items()
    )
    interval = f"<start>2026-01-15T{start}Z</start><end>2026-01-15T{end}Z</end>"
    return f"<Period><timeInterval>{interval}</timeInterval><resolution>{resolution}</resolution>{body}</Period>"


def series(*periods, market="A01", curve="A03", currency="EUR"):
    return (
        "<TimeSeries><in_Domain.mRID>10Y1001A1001A39I</in_Domain.mRID>"
        f"<contract_MarketAgreement.type>{market}</contract_MarketAgreement.type>"
        f"<currency_Unit.name>{currency}</currency_Unit.name>"
        f"<curveType>{curve}</curveType>{''.join(periods)}</TimeSeries>"
    )


def document(*all_series, kind="A44"):
    root = "Publication_MarketDocument" if kind == "A44" else "Balancing_MarketDocument"
    return f'<{root} xmlns="urn:any"><type>{kind}</type>{"".join(all_series)}</{root}>'


def imbalance(start, end, points, category="A04"):
    more = f"<imbalance_Price.category>{category}</imbalance_Price.category>"
    return period(start, end, points, amount="imbalance_Price.amount", more=more)


def elering(*rows):
    lines = (
        f'"{datetime.fromisoformat(t).timestamp():.0f}";"";"9";"{price}"\n' for t, price in rows
    )
    return (ELERING + "".join(lines)).encode("latin-1")


def from_one(done, count=4):
    found = by_period(done, PRICE)
    starts = quarters("2026-01-15T01:00Z", count)
    assert found.keys() <= set(starts)
    return list(map(found.get, starts))


@pytest.mark.parametrize(
    ("all_series", "prices"),
    [
        pytest.param(
            [series(period("01:00", "02:00", {1: 50, 3: 60}))],
            [50, 50, 60, 60],
            id="omitted points",
        ),
        pytest.param(
            [series(period("01:00", "02:00", {3: 60, 2: 50}))],
            [None, 50, 60, 60],
            id="no first point",
        ),
        pytest.param(
            [series(period("01:00", "02:00", {1: 50, 3: 60}), curve="A01")],
            [50, None, 60, None],
            id="A01 omits nothing",
        ),
        pytest.param(
            [series(period("01:00", "01:30", {1: 5}), period("01:45", "02:00", {1: 7}))],
            [5, 5, None, 7],
            id="a real gap",
        ),
        pytest.param(
            [series(period("01:00", "03:00", {1: 5, 5: -7}))],
            [5] * 4 + [-7] * 4,
            id="every fourth point",
        ),
        pytest.param(
            [
                series(
                    period("01:00", "02:00", {1: 5}, "PT60M"),
                    period("02:00", "03:00", {1: 6, 2: 7}, "PT30M"),
                )
            ],
            [5] * 4 + [6, 6, 7, 7],
            id="mixed resolutions",
        ),
        pytest.param(
            [
                series(period("01:00", "02:00", {1: 5})),
                series(period("01:00", "02:00", {1: 9}), market="A07"),
            ],
            [5] * 4,
            id="intraday beside day-ahead",
        ),
        pytest.param(
            [
                series(period("01:00", "01:30", {1: 1, 2: 2})),
                series(period("01:00", "02:00", {1: 9}, "PT60M")),
            ],
            [1, 2, 9, 9],
            id="the finer resolution",
        ),
    ],
)
def test_entsoes_curves(convert, saved, all_series, prices):
    done = convert("--prices", saved(document(*all_series)))
    assert (done.returncode, from_one(done, len(prices))) == (0, prices)


def test_a_bad_point_is_not_covered_by_the_one_before(convert, saved):
    done = convert(
        "--prices", saved(document(series(period("01:00", "02:00", {1: 5, 2: "x", 4: 7}))))
    )
    assert from_one(done) == [5, None, None, 7]
    assert ":3: price.amount: 'x' is not a number" in done.stderr


def test_a_period_has_no_price_where_surplus_and_shortage_differ(convert, saved):
    both = [imbalance("01:00", "01:30", {1: 5}), imbalance("01:00", "01:30", {1: 5, 2: 6}, "A05")]
    done = convert("--prices", saved(document(*map(series, both), kind="A85")))
    assert (done.returncode, from_one(done, 2)) == (1, [5, None])
    assert "surplus and shortage differ in price at 2026-01-15T01:15:00Z" in done.stderr


def test_a_zip_of_several_documents_gives_the_same_as_bare_xml(convert, saved):
    parts = [
        document(series(imbalance(*span)), kind="A85")
        for span in (("01:00", "01:30", {1: 5}), ("01:45", "02:00", {1: 7}))
    ]
    zipped = io.BytesIO()
    with ZipFile(zipped, "w") as archive:
        archive.writestr("__MACOSX/._001.xml", b"\0\5\26\7")
        for number, part in enumerate(parts):
            archive.writestr(f"../{number}.xml", part)
    for files in ([saved(zipped.getvalue())], list(map(saved, parts))):
        assert from_one(convert("--prices", *files)) == [5, 5, None, 7]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (document(series(period("01:00", "02:00", {1: 5}), market="A07")), "no day-ahead ones"),
        (document(series(period("01:00", "02:00", {1: 5}), currency="PLN")), "'PLN/"),
        (document(kind="A86"), "type 'A86' holds no prices"),
        (document()[:-5], "not valid XML"),
        ({"success": False}, "the download failed"),
        ({"error": True, "message": "No such report", "data": None}, "'No such report'"),
        ("Delivery Start (CET);Delivery End (CET);EE Price (NOK)\n", "in NOK"),
        ("time,price (EUR/MWh)\n2026-01-15T01:00Z,5\n", "--fill kind="),
        ("time,kind,price (s/kWh)\n2026-01-15T01:00Z,day_ahead,5\n", "in another unit"),
    ],
)
def test_what_is_not_a_price_is_refused(convert, saved, content, reason):
    assert_one_line(convert("--prices", saved(content)), reason)


def test_a_day_that_came_cut_short_is_reported_and_not_filled(convert, saved):
    starts = quarters("2025-10-15T21:00Z", 4)
    done = convert("--prices", saved(elering(*((start, "1,5") for start in starts))))
    assert by_period(done, PRICE) == dict.fromkeys(starts, 1.5)
    assert "stops at 2025-10-15T22:00:00Z, short of a whole day" in done.stdout


def test_the_switch_from_hours_to_quarters_with_a_gap_on_either_side(convert, saved):
    rows = {"19:00": 1, "21:00": 2, "22:00": 3, "22:15": 4, "23:00": 5}
    done = convert("--prices", saved(elering(*((f"2025-09-30T{t}Z", p) for t, p in rows.items()))))
    found = list(map(by_period(done, PRICE).get, quarters("2025-09-30T19:00Z", 18)))
    assert found == [1] * 4 + [None] * 4 + [2] * 4 + [3, 4, None, None, 5, None]


@pytest.mark.parametrize("offsets", [("+02:00", "+01:00"), ("", "")])
def test_the_repeated_hour_sorted_by_the_wall_clock(convert, saved, offsets):
    times = [f"2025-10-26T02:{minute}{offset}" for minute in ("00", "15") for offset in offsets]
    rows = "".join(f"{time},day_ahead,{n}\n" for n, time in enumerate(times))
    done = convert(
        "--prices", saved("period_start,kind,price_eur_mwh\n" + rows), "timezone=Europe/Oslo"
    )
    assert {start[11:16]: price for start, price in by_period(done, PRICE).items()} == {
        "00:00": 0,
        "01:00": 1,
        "00:15": 2,
        "01:15": 3,
    }


def test_plain_rows_are_quarter_hours_unless_told_otherwise(convert, saved):
    path = saved(
        "period_start,kind,price_eur_mwh\n2026-01-15T01:00Z,imbalance,5\n2026-01-15T02:00Z,imbalance,6"
    )
    done = convert("--prices", path)
    assert from_one(done, 5) == [5, None, None, None, 6]
    assert "pass --minutes 60" in done.stdout
    assert from_one(convert("--prices", path, "--minutes=60"), 8) == [5] * 4 + [6] * 4


def test_nord_pools_daily_means_are_not_taken_for_hours(convert, saved):
    rows = "Delivery Start (CET);Delivery End (CET);EE Price (EUR)\n15.01.2026 00:00:00;16.01.2026 00:00:00;5"
    done = convert("--prices", saved(rows))
    assert (done.returncode, done.records) == (1, [])


def test_the_baltic_dashboards_final_imbalance_prices(convert, saved):
    starts = quarters("2026-01-15T01:00Z", 4)
    report = {
        "id": "imbalance_prices",
        "measurement_unit": "EUR/MWh",
        "columns": [
            {"label": label, "group_level_0": country}
            for country in ("Latvia", "Estonia")
            for label in ("Preliminary", "Final")
        ],
        "timeseries": [
            {"from": starts[i], "to": starts[i + 1], "values": [1, 2, 3, final]}
            for i, final in enumerate([-4.5, None, 0])
        ],
    }
    path = saved({"error": False, "message": None, "data": report})
    assert from_one(convert("--prices", path), 3) == [-4.5, None, 0]
    assert from_one(convert("--prices", path, "column=price=Preliminary", "zone=LV"), 3) == [1] * 3
