"""The figures of each view, read from its CSV files and its text. Period 0 is 12:00 in Tallinn."""

import html
import re
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.events import energy, pool, progress, rejected, silence, validation
from tests.support.records import START, at


def columns(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


async def words(served, path, **parameters):
    page = (await served.client.get(path, params=parameters)).raise_for_status().text
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def running(served, provider, ordered, *points):
    """A pool's order, and its points with their status and their declared and projected energy."""
    if ordered:
        served.publish(pool(0, ordered, None, provider))
    for number, (status, declared, projected) in enumerate(points):
        point = f"{provider}-{number}"
        served.publish(validation(0, -declared, None, point, provider))
        if status:
            served.publish(progress(0, status, declared, projected, point, provider))


async def test_now_has_the_worst_first_and_shows_nothing_unknown_as_zero(served):
    served.now = START + timedelta(minutes=7)
    running(served, "fine", 10.0, ("on_track", 10.0, 10.0))
    running(served, "made-up", 10.0, ("on_track", 10.0, 10.0), ("behind", 5.0, 0.0))
    running(served, "slow", 50.0, ("waiting", 50.0, 0.0))
    running(served, "short", 10.0, ("behind", 6.0, 2.0), ("on_track", 4.0, 4.0))
    running(served, "shorter", None, ("behind", 2000.0, 500.0))
    running(served, "dark", 8.0, ("no_data", 8.0, None))
    running(served, "half-dark", 9.0, ("no_data", 6.0, None), ("on_track", 3.0, 3.0))
    running(served, "mute", 7.0)
    running(served, "modest", 7.0, ("on_track", 1.0, 1.0))
    running(served, "submits", 3.0, (None, 3.0, None))
    figures = "ordered_kwh", "delivered_so_far_kwh", "projected_kwh", "unknown_kwh", "at_stake_kwh"
    assert columns(await served.table("/", "pools"), "provider", "status", *figures) == [
        ("shorter", "behind", "", "250.0", "500.0", "0.0", "1500.0"),
        ("short", "behind", "10.0", "3.0", "6.0", "0.0", "4.0"),
        ("half-dark", "no_data", "9.0", "1.5", "3.0", "6.0", ""),
        ("dark", "no_data", "8.0", "", "", "8.0", ""),
        ("mute", "not_declared", "7.0", "", "", "7.0", ""),
        ("modest", "partly_declared", "7.0", "0.5", "1.0", "6.0", ""),
        ("slow", "waiting", "50.0", "0.0", "0.0", "0.0", ""),
        ("submits", "not_followed", "3.0", "", "", "3.0", ""),
        ("fine", "on_track", "10.0", "5.0", "10.0", "0.0", ""),
        ("made-up", "on_track", "10.0", "5.0", "10.0", "0.0", ""),
    ]
    points = [row["metering_point"] for row in await served.table("/", "points")]
    assert points[:6] == ["shorter-0", "dark-0", "half-dark-0", "made-up-1", "short-0", "slow-0"]
    assert len(await served.table("/", "points", provider="short")) == 2
    text = await words(served, "/")
    for part in [
        "Now 12:00\N{EN DASH}12:15, Thursday 15 January 2026",
        "Points behind 3 of 11 1.504 MWh at stake",
        "Next deadline, tomorrow 10:00 in 21 h 53 min",
        "dark ▲ mFRR no data 8 kWh 8 kWh unknown unknown",
        "half-dark ▲ mFRR no data 9 kWh 9 kWh ≥ 1.5 kWh ≥ 3 kWh",
        "shorter-0 shorter behind ▲ 2 MWh ▲ 250 kWh ▲ 500 kWh 80 kW 60 kW",
    ]:
        assert part in text


async def test_a_past_period_counts_against_orders_and_keeps_pending_apart(served):
    served.now = START + timedelta(hours=1)
    waits = {"status": "pending", "final": False, "least_short_kwh": 1.0, "most_short_kwh": 6.0}
    served.publish(
        *(validation(0, -6.0, -6.0, "A1"), validation(0, -6.0, -5.0, "A2"), pool(0, 10.0, 11.0)),
        *(validation(0, -4.0, -4.0, "B1", "B"), validation(0, -5.0, None, "B2", "B")),
        pool(0, 10.0, 4.0, "B", **waits),
        validation(0, 3.0, 0.0, "C1", "C", "intraday"),
        validation(1, -2.0, None, "A1"),
    )
    figures = "status", "ordered_kwh", "declared_kwh", "delivered_kwh", "short_kwh", "pending_kwh"
    assert columns(await served.table("/period", "pools", at=at(0)), "market", *figures) == [
        ("intraday down", "short", "", "3.0", "0.0", "3.0", ""),
        ("mfrr up", "short", "10.0", "9.0", "4.0", "1.0", "5.0"),
        ("mfrr up", "delivered", "10.0", "12.0", "10.0", "0.0", ""),
    ]
    points = await served.table("/period", "points", at=at(0))
    assert columns(points, "metering_point", "verdict", "delivered_kwh", "short_kwh") == [
        ("C1", "unreliable", "0.0", "3.0"),
        ("A2", "partial", "-5.0", "1.0"),
        ("B2", "pending", "", ""),
        ("A1", "reliable", "-6.0", "0.0"),
        ("B1", "reliable", "-4.0", "0.0"),
    ]
    assert columns(await served.table("/day", "periods"), "period_start", *figures) == [
        ("2026-01-15T12:15:00+02:00", "pending", "", "2.0", "", "", "2.0"),
        ("2026-01-15T12:00:00+02:00", "short", "20.0", "24.0", "14.0", "4.0", "5.0"),
    ]
    assert columns(await served.table("/day", "providers"), "provider") == [("C",), ("B",), ("A",)]
    assert "Earlier activity: Thursday 15 January" in await words(served, "/day", date="2026-03-01")
    assert "Declared 6 kWh in periods with a verdict Delivered 6 kWh" in await words(
        served, "/point", id="A1"
    )


async def test_the_day_when_the_clocks_go_back_has_100_periods(served):
    midnight = datetime(2026, 10, 24, 21, tzinfo=UTC)
    served.publish(*(validation(n, -1.0, -1.0, start=midnight) for n in range(-1, 101)))
    assert len(await served.table("/point", "periods", id="P", date="2026-10-25")) == 100
    text = await words(served, "/day", date="2026-10-25")
    assert ("03:15 EEST\N{EN DASH}" in text, "03:15 EET\N{EN DASH}" in text) == (True, True)
    found = (await served.client.get("/search", params={"q": "25.10.2026 03:20"})).text
    assert re.findall(r'/period\?at=([^"]*)', found) == [
        "2026-10-25T00:15:00Z",
        "2026-10-25T01:15:00Z",
    ]


async def test_data_due_by_provider_and_deadline(served):
    served.now = datetime(2026, 1, 16, 7, 5, tzinfo=UTC)  # 09:05, in period 84
    served.publish(
        *(validation(period, -1.0, None) for period in (-96, 0, 1, 50, 84)),
        validation(1, -1.0, -1.0),
        validation(2, -1.0, None, "Q", "B", reason="meter_missing"),
        validation(3, -1.0, None, "R", None),
        pool(4, 5.0, None, "B"),
        silence(80),
        *(rejected(0, metering_point="P"), rejected(1, provider="new"), rejected(2)),
    )
    assert columns(
        await served.table("/due", "due"), "provider", "deadline", "telemetry", "declarations"
    ) == [
        ("", "2026-01-16T10:00:00+02:00", "1", "0"),
        ("A", "2026-01-16T10:00:00+02:00", "1", "0"),
        ("B", "2026-01-16T10:00:00+02:00", "0", "1"),
        ("A", "2026-01-17T10:00:00+02:00", "1", "0"),
    ]
    assert columns(
        await served.table("/due", "waiting", provider="A"), "period_start", "lacks"
    ) == [
        ("2026-01-15T12:00:00+02:00", "30 samples of the period"),
        ("2026-01-16T00:30:00+02:00", "30 samples of the period"),
    ]
    assert columns(await served.table("/due", "waiting"), "metering_point") == [("R",)]
    for provider, offsets, silent in (("A", [("0",)], 1), ("new", [("1",)], 0), ("B", [], 0)):
        assert (
            columns(await served.table("/due", "rejections", provider=provider), "offset")
            == offsets
        )
        assert len(await served.table("/due", "silent", provider=provider)) == silent
    assert "Next deadline, today 10:00 in 55 min; verdicts waiting: 2" in await words(
        served, "/due"
    )
    served.now += timedelta(hours=1)
    assert columns(await served.table("/due", "due"), "provider", "telemetry") == [("A", "2")]


async def test_a_file_has_every_row_and_no_formula(served):
    served.now = START + timedelta(hours=1)
    points = ["=1+1", "'x", *(f"point-{n:04}" for n in range(5200))]
    served.publish(*(validation(0, -1.0, -0.5, point, "@A") for point in points))
    rows = await served.table("/period", "points", at=at(0))
    assert [row["metering_point"] for row in rows] == ["''x", "'=1+1", *points[2:]]
    assert columns(rows[:1], "provider", "delivered_kwh", "final") == [("'@A", "-0.5", "true")]
    assert "Rows 51 to 100 Next rows" in (
        text := await words(served, "/period", at=at(0), points_from=50)
    )
    assert ("point-0047" in text, "point-0048" in text) == (False, True)


async def test_the_search_takes_a_part_of_a_name_in_any_case_and_no_pattern(served):
    served.publish(*(energy(0, point) for point in ("Õismäe-1", "õismäe_2", "100%", "other")))
    served.publish(
        validation(1, -1.0, None, "other", "new"), validation(0, -1.0, None, "other", "old")
    )
    for text, found in [("ÕISMÄE", ["Õismäe-1", "õismäe_2"]), ("_", ["õismäe_2"]), ("%", ["100%"])]:
        assert [
            row["metering_point"] for row in await served.table("/search", "points", q=text)
        ] == found
    assert columns(await served.table("/search", "points", q="other"), "provider") == [("new",)]
    assert columns(await served.table("/search", "providers", q="OL"), "provider") == [("old",)]


@pytest.mark.parametrize(
    ("address", "status", "cause"),
    [
        ("/?provider=mistyped", 404, "such a provider"),
        ("/point?id=mistyped", 404, "such a point"),
        ("/day?date=15.01.2026", 400, "is not a day"),
        ("/period?at=<b>", 400, "&lt;b&gt;"),
        ("/?csv=tokens", 404, "no such table"),
        ("/?points_from=-1", 400, "points_from"),
    ],
)
async def test_an_address_that_leads_nowhere_says_why(served, address, status, cause):
    answer = await served.client.get(address)
    assert (answer.status_code, cause in answer.text) == (status, True), answer.text
