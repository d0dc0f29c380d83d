"""Numbers, dates and local times: read right, or refused with the option that settles them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from flexmon.formats.containers import text
from tests.support.commands import assert_one_line
from tests.support.records import at, iso
from tests.support.samples import by_period, quarters, slots

HEADER = "metering_point;period_start;consumption_kwh\n"


@pytest.fixture
def meter(convert, saved):
    def run(rows, *options, delimiter=";", above=""):
        lines = "".join(f'P;"{time}";"{value}"\n' for time, value in rows)
        return convert("--meter", saved(above + (HEADER + lines).replace(";", delimiter)), *options)

    return run


@pytest.mark.parametrize(
    ("delimiter", "cells", "options", "values"),
    [
        (";", ["1,234", "2,000"], [], [1.234, 2]),
        (";", ["1.234", "2.000"], [], [1.234, 2]),
        (";", ["1,234", "987"], [], [None, 987]),
        (";", ["1.234", "987"], [], [None, 987]),
        (";", ["5 000,000", "5 010,000"], [], [5000, 5010]),
        (";", ["1.234", "0,5", "1.234,5", "1\xa0234,5"], [], [None, 0.5, 1234.5, 1234.5]),
        (";", ["1,234E+02", "1,5"], [], [123.4, 1.5]),
        ("\t", ["1,234e2", "2,500E-01"], [], [123.4, 0.25]),
        (";", ["1.234", "0,5", "0.5"], ["--decimal-mark=comma"], [1234, 0.5, None]),
        ("\t", ["1,234", "2,000"], [], [None, None]),
        ("\t", ["1,234", "0,640"], [], [1.234, 0.64]),
        (",", ["1,234", "1,234.5", "1.234"], [], [None, 1234.5, 1.234]),
        (",", ["1,234", "1,5"], ["--decimal-mark=point"], [1234, None]),
        (",", ["1,23,4", "inf", "1e999", "\uff11", "1_000", "+1.5E1"], [], [None] * 5 + [15]),
    ],
)
def test_decimal_marks(meter, delimiter, cells, options, values):
    done = meter(((at(n), cell) for n, cell in enumerate(cells)), *options, delimiter=delimiter)
    found = by_period(done, "consumption_kwh")
    assert [found.get(at(n)) for n in range(len(cells))] == values
    assert len(done.rejected) == values.count(None)


def test_what_settles_a_doubt_may_come_at_the_end_of_a_large_file(meter, monkeypatch):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 100)
    rows = [(f"01/02/2026 {hour}:15", "1,234") for hour in range(2, 12)] + [
        ("13/02/2026 2:15", "0,5")
    ]
    found = by_period(meter(rows, delimiter="\t"), "consumption_kwh")
    assert (found["2026-02-01T00:15:00Z"], len(found)) == (1.234, 11)


@pytest.mark.parametrize("dates", [["01/02/2026"], ["13/02/2026", "02/13/2026"], ["15-01-26"]])
def test_dates_that_could_go_either_way_are_refused(meter, dates):
    assert_one_line(meter((f"{date} 12:00", 1) for date in dates), "--date-order")


def test_an_option_settles_the_order_of_dates(meter):
    found = by_period(
        meter([("01/02/2026 12:00 AM", 1)], "--date-order=month-first"), "consumption_kwh"
    )
    assert found == {"2026-01-01T22:00:00Z": 1}


@pytest.mark.parametrize(
    ("time", "reason"),
    [
        ("30.03.2025 03:15", "is skipped by the clock change in Europe/Tallinn"),
        ("26.10.2025 03:15", "comes twice when the clocks go back"),
        ("15.01.2026 10:15-10:30", "is a span"),
        ("15.01.2026 24:15", "is not a real time"),
        ("31.02.2026 10:00", "is not a real time"),
        ("15.01.1999 10:00", "is before the year 2000"),
        ("15.01.2026", "has no time of day"),
    ],
)
def test_a_local_time_that_names_no_one_instant_is_rejected(meter, time, reason):
    done = meter([(time, 1)])
    assert (done.returncode, done.records) == (1, [])
    assert reason in done.stderr


def test_a_title_that_names_another_zone_is_not_overlooked(meter):
    rows = [("15.01.2026 10:00", 1)]
    assert_one_line(meter(rows, above="All times in UTC\n"), "'All times in UTC'", "--timezone")
    assert by_period(
        meter(rows, "timezone=UTC", above="All times in UTC\n"), "consumption_kwh"
    ) == {at(0): 1}


def on_the_wall(time, zone="Europe/Tallinn"):
    return datetime.fromisoformat(time).astimezone(ZoneInfo(zone)).strftime("%d.%m.%Y %H:%M:%S")


ORDERS = {
    "in order": lambda rows: rows,
    "newest first": lambda rows: rows[::-1],
    "by the wall clock": lambda rows: sorted(rows, key=lambda row: on_the_wall(row[0])),
    "ending in the first pass": lambda rows: rows[:14],
    "starting in the second": lambda rows: rows[17:],
    "with gaps": lambda rows: [row for row in rows if row[1] not in (13, 16, 19)],
}


@pytest.mark.parametrize("start", ["2025-03-29T22:00Z", "2025-10-25T21:00Z"])
@pytest.mark.parametrize("order", ORDERS)
def test_both_clock_changes_whatever_the_order_and_the_chunks(meter, monkeypatch, start, order):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 250)
    rows = ORDERS[order]([(time, n) for n, time in enumerate(quarters(start, 28))])
    done = meter((on_the_wall(time), n) for time, n in rows)
    assert (done.returncode, by_period(done, "consumption_kwh")) == (0, dict(rows))


def test_one_of_the_two_hours_alone_is_not_guessed(meter):
    starts = quarters("2025-10-25T23:00Z", 16)
    done = meter((on_the_wall(time), 1) for time in starts[:8] + starts[12:])
    assert list(by_period(done, "consumption_kwh")) == starts[:4] + starts[12:]
    assert len(done.rejected) == 4


def test_two_points_telemetry_through_the_repeated_hour(convert, saved):
    first = datetime(2025, 10, 25, 23, 50, tzinfo=UTC)
    rows = [(point, first + timedelta(seconds=10 * n), n) for n in range(850) for point in "AB"]
    lines = "".join(f"{p};{on_the_wall(iso(time), 'Europe/Oslo')};{w}\n" for p, time, w in rows)
    done = convert("--telemetry", saved("point;time;power_w\n" + lines), "--timezone=Europe/Oslo")
    assert slots(done) == {(point, time.timestamp()): w for point, time, w in rows}


@pytest.mark.parametrize(
    ("point", "encoding", "options"),
    [
        ("Žürii-Šõ", "cp1257", []),
        ("Žürii-Šõ", "cp1252", []),
        ("Цех", "cp1251", ["encoding=cp1251"]),
    ],
)
def test_code_pages(convert, saved, point, encoding, options):
    done = convert("--meter", saved(f"{HEADER}{point};{at(0)};1".encode(encoding)), *options)
    assert [record["metering_point"] for record in done.records] == [point]


def test_separate_accents_give_the_same_id(convert, saved):
    done = convert("--meter", saved(f"{HEADER}To\u0303rva;{at(0)};1"))
    assert done.records[0]["metering_point"] == "T\xf5rva"
