"""Layouts of values and prices, and the read summary that shows what came of them."""

import re

import pytest

from flexmon.formats.containers import text
from flexmon.formats.series import gathering
from tests.support.commands import assert_one_line
from tests.support.records import at
from tests.support.samples import slots
from tests.support.sites import FIRST_SECOND, KILOWATTS, SITE, csv, energies, quarterly, sampled

SECONDS = [(FIRST_SECOND + 10 * n, kw) for n, kw in enumerate(KILOWATTS)]
SPANS = ["15/01/2026 11:00 - 15/01/2026 11:15", "15/01/2026 11:15 - 15/01/2026 11:30"]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (sampled("Time,Grid power", lambda t, kw: [(t, f"{kw}.0 kW" if kw > 38 else f"{kw}000 W")]), []),
        (sampled("time;power", lambda t, kw: [(f"{t};0,0{kw}MW",)]), []),
        (sampled("time,power_kw", lambda t, kw: [(t, f"{kw} kW")]), []),
        (sampled("time,A", lambda t, kw: [(t, f"{kw} kW")]), ["column-per-point=true"]),
        (sampled("entity_id,state,last_changed,unit_of_measurement", lambda t, kw: [("s.x", kw, t, "kW")]), []),
        (sampled("time,direction,power_kw", lambda t, kw: [(t, "import", kw)]), ["positive=export"]),
        ("".join(f"power,site=A value={kw} {s}000000000\n" for s, kw in SECONDS), ["power-unit=kW"]),
        ("# DML\n" + "".join(f'my\\ grid,a=b\\,c note="x, y=\\"z\\"",power_w={kw}000i {s}000\n' for s, kw in SECONDS), []),
        ("".join(f"m power_kw={kw} {s}\nm volts=231 {s}\n" for s, kw in SECONDS), []),
        (sampled("", lambda t, kw: [(t, "P+", kw)]), ["column=time=1", "column=power=3", "power-unit=kW"]),
        (csv("", ((s, "power", kw) for s, kw in SECONDS)), ["column=time=1", "column=power=3", "power-unit=kW"]),
    ],
    ids=range(11),
)  # fmt: skip
def test_the_same_power(convert, saved, content, options):
    done = convert("--telemetry", saved(content), "point=A", *options)
    assert (done.returncode, energies(done)) == (0, SITE), done.stderr


def test_a_cell_in_another_unit_or_a_broken_line_costs_only_itself(convert, saved):
    cells = ["850 W", "0", "12 mW", "231 V", "7", "1 kW"]
    done = convert(
        "--telemetry",
        saved(csv("time,power", zip((s for s, _ in SECONDS), cells, strict=False))),
        "point=A",
    )
    assert list(slots(done).values()) == [850, 0, 1000]
    assert [(r["line"], r["reason"][:10]) for r in done.rejected] == [
        (4, "unit: 'mW'"),
        (5, "unit: 'V' "),
        (6, "unit: '' i"),
    ]

    lines = [
        f"m power_kw=1 {FIRST_SECOND}",
        "m power_kw= 1",
        "m power_kw=1",
        f"m power_kw=2 {FIRST_SECOND + 10}",
    ]
    done = convert("--telemetry", saved("\n".join(lines)), "point=A")
    assert (list(slots(done).values()), [r["line"] for r in done.rejected]) == (
        [1000, 2000],
        [2, 3],
    )


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (f"metering_point,period_start,consumption_kwh\nSite\xa01,{at(0)},1", []),
        (f"EIC: Site\u202f1\ntime,import_kwh\n{at(0)},1", []),
        (f"time,import_kwh\n{at(0)},1", ["point=Site\xa01"]),
    ],
)
def test_a_no_break_space_in_an_id_is_a_space(convert, saved, content, options):
    done = convert("--meter", saved(content), *options)
    assert [record["metering_point"] for record in done.records] == ["Site 1"]


def test_two_columns_for_one_field_get_their_true_cause(convert, saved):
    path = saved(csv("a,b,time,import_kwh", [("A", "B", at(0), 1)]))
    assert_one_line(
        convert("--meter", path, "column=point=a", "column=point=b"),
        "names 'a' and 'b' for metering_point",
    )
    assert (
        convert("--meter", path, "column=point=b", "--column=point=a").records[0]["metering_point"]
        == "B"
    )


@pytest.mark.parametrize(
    ("header", "rows", "kind"),
    [
        ("MTU (CET/CEST),Area,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)", [(s, f"BZN|{z}", e * f, 1) for z, f in (("EE", 1), ("LV", 2)) for s, e in zip(SPANS, (10, 9), strict=True)], "day_ahead"),
        ("MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|EE", [(SPANS[0], 10, "EUR", ""), (SPANS[1], 9, "EUR", "")], "day_ahead"),
        ("MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|EE", [(SPANS[0], 10, "EUR"), (SPANS[1], 9, "EUR")], "day_ahead"),
        ("Algus,Lõpp,Kogus (kWh),Börsihind (EUR / MWh)", [(at(0), at(1), 1, 10), (at(1), at(2), 1, 9)], "day_ahead"),
        ("startTime,endTime,Imbalance price", [(at(0), at(1), 10), (at(1), at(2), 9)], "imbalance"),
        ("startTime,endTime,Up-regulation price", [(at(0), at(1), 10), (at(1), at(2), 9)], "mfrr_up"),
        ("CET,AT-DA_price,EE-DA_price,EE-load", [(at(0), 1, 10, 5), (at(1), 1, 9, 5)], "day_ahead"),
    ],
    ids=range(7),
)  # fmt: skip
def test_the_same_prices(convert, saved, header, rows, kind):
    done = convert("--prices", saved(csv(header, rows)))
    assert (done.returncode, energies(done)) == (0, SITE), done.stderr
    assert {record["kind"] for record in done.records} == {kind}


def test_spans_through_the_repeated_hour(convert, saved):
    edges = ["01:00:00", "02:00:00 (CEST)", "02:00:00 (CET)", "03:00:00", "04:00:00"]
    rows = ((f"26/10/2025 {edges[n]} - 26/10/2025 {edges[n + 1]}", n) for n in range(4))
    found = energies(
        convert("--prices", saved(csv("MTU (CET/CEST),Day-ahead Price (EUR/MWh)", rows)))
    )
    assert (min(found), list(found.values())) == (
        "2025-10-25T23:00:00Z",
        [n // 4 for n in range(16)],
    )


@pytest.mark.parametrize(
    ("header", "cell", "options", "cause"),
    [
        ("Spot price (c/kWh)", "1", [], "in another unit"),
        ("NPS hind", "1", [], "--fill unit="),
        ("Day-ahead price with VAT (EUR/MWh)", "1", [], "no column for price"),
        ("Day-ahead price (NOK/MWh)", "1", [], "in another unit"),
        ("Day-ahead price,Currency", "1,NOK", [], "as 'NOK' shows"),
        ("Imbalance price", "1", ["fill=kind=day_ahead"], "holds imbalance prices"),
        ("EE,LV", "1,2", [], "--fill kind="),
    ],
)
def test_prices_that_may_be_others_are_refused(convert, saved, header, cell, options, cause):
    assert_one_line(convert("--prices", saved(quarterly(f"time,{header}", cell)), *options), cause)


@pytest.mark.parametrize("title", ["Currency: SEK", "Prices in c/kWh"])
def test_a_title_with_another_unit_of_price(convert, saved, title):
    assert_one_line(
        convert("--prices", saved(f"{title}\n" + quarterly("time,Day-ahead price", 5))), title
    )


@pytest.mark.parametrize(
    "content",
    [
        "Direction,Consumption\nUnit,kWh\n" + quarterly("Time,Value", 10, 9),
        "Unit: kW\n" + quarterly("Time,Import", 40, 36),
        quarterly("Time,Import,UOM", "40,kW", "36,kW"),
        quarterly("Time,Import,Units", "10000,Wh", "9,kWh"),
        csv(
            "time;import register (kWh)",
            ((at(n), f"5 0{n}0,000".replace("20", "19")) for n in range(3)),
            ";",
        ),
    ],
    ids=range(5),
)
def test_the_same_energy(convert, saved, content):
    assert energies(convert("--meter", saved(content), "point=A")) == SITE


def test_prices_without_a_unit_that_look_like_those_of_a_kwh(convert, saved):
    done = convert("--prices", saved(quarterly("time,EE DA price", 0.051, 0.06)))
    assert "they may be for a kWh" in done.stdout


def test_the_summary_counts_a_meters_gaps(convert, saved):
    done = convert(
        "--meter", saved(csv("time,import_kwh", [(at(0), 40), (at(4), 10), (at(5), 9)])), "point=A"
    )
    assert "readings absent between the first and the last: 3" in done.stdout


def test_a_known_format_whose_header_has_no_time(convert, saved):
    content = "IN Quantity kWh;OUT Quantity kWh;Reading Type IN\nPeriod Start;IN Quantity kWh;\n"
    assert_one_line(convert("--meter", saved(content)), "no column for period_start")


def table_of(done):
    lines = done.stdout.partition("  Series  ")[2].partition("\n\n")[0].splitlines()[1:]
    return [re.split(r"\s{2,}", line.strip()) for line in lines if "Note: " not in line]


def test_the_summary_shows_each_series(convert, saved):
    done = convert(
        "--meter", saved(quarterly("time,import_kwh,export_wh", "10,", "9,250")), "point=A"
    )
    assert table_of(done) == [
        ["A consumption", at(0), at(2), "15 min", "9.000 kWh", "10.000 kWh", "19.000 kWh"],
        ["A production", at(1), at(2), "-", "0.250 kWh", "0.250 kWh", "0.250 kWh"],
    ]
    record = {"metering_point": "A", "start": at(0), "power_kw": KILOWATTS}
    for content in (sampled("time,power_kw", lambda t, kw: [(t, kw)]), [record]):
        assert table_of(convert("--telemetry", saved(content), "point=A")) == [
            ["A", at(0), at(0, 179), "10 s", "36.000 kW", "40.000 kW", "about 19.000 kWh"]
        ]


@pytest.mark.parametrize("in_memory", [50, 3])
def test_the_summary_of_many_series_in_many_chunks(convert, saved, monkeypatch, in_memory):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 900)
    monkeypatch.setattr(gathering, "_AT_ONCE", in_memory)
    rows = [(f"P{point}", at(n), point + n) for n in range(20) for point in range(10)]
    done = convert("--meter", saved(csv("metering_point,period_start,consumption_kwh", rows)))
    first, *_, last = table_of(done)
    assert first == [
        "P0 consumption",
        at(0),
        at(20),
        "15 min",
        "0.000 kWh",
        "19.000 kWh",
        "190.000 kWh",
    ]
    assert last == ["all 10 consumption", *first[1:5], "28.000 kWh", "2,800.000 kWh"]
    assert "order" not in done.stdout

    again = csv("metering_point,period_start,consumption_kwh", [*rows, ("P0", at(3), 1)])
    assert "if a time comes again, the last counts" in convert("--meter", saved(again)).stdout

    parts = rows[:100], rows[100:], rows[95:108]
    files = [saved(csv("metering_point,period_start,consumption_kwh", part)) for part in parts]
    done = convert(*(each for file in files for each in ("--meter", file)))
    said = " ".join((done.stdout + done.stderr).split())
    assert said.count("it overlaps") == 1
    assert f"it overlaps {files[0]} for 'P5' and 9 more, from {at(9)} to {at(9)}" in said


def test_a_large_chunk_is_cut_only_between_rows(monkeypatch):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 3)
    parts = text.Lines(7, 5, b'a,b,c\n"one,\ntwo"\nd\ne,f,g\n').of_usual_size()
    assert [(part.first_number, part.data) for part in parts] == [
        (7, b"a,b,c\n"),
        (8, b'"one,\ntwo"\n'),
        (10, b"d\ne,f,g\n"),
    ]
