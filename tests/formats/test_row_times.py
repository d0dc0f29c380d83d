"""Which column is the time, which end of a row it marks, and how long the row is."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.support.commands import assert_one_line
from tests.support.records import at
from tests.support.samples import quarters, workbook
from tests.support.sites import KILOWATTS, SITE, csv, energies, notes, quarterly, sampled

DAY = "15.01.2026"
SAME = {
    "an end": f"Period end\n{DAY} 12:15\n{DAY} 12:30",
    "an end in other words": f"intervalEnding\n{at(1)}\n{at(2)}",
    "an end in Estonian": f"Lõpp\n{DAY} 12:15\n{DAY} 12:30",
    "a date and an end": f"Date,End time\n{DAY},12:15\n{DAY},12:30",
    "a time that is the end": f"timestamp,To\n{at(1)},{at(1)}\n{at(2)},{at(2)}",
    "from and to": f"From,To\n{at(0)},{at(1)}\n{at(1)},{at(2)}",
    "to and from": f"Date,To,From\n{DAY},12:15,12:00\n{DAY},12:30,12:15",
    "four halves": f"Start date,Start time,End date,End time\n{DAY},12:00,{DAY},12:15\n{DAY},12:15,{DAY},12:30",
    "an end that is still inside": f"Start,End\n{DAY} 12:00,{DAY} 12:14\n{DAY} 12:15,{DAY} 12:29:59",
    "the file's own end": f"time,Valid to\n{at(0)},{at(96)}\n{at(1)},{at(96)}",
    "a time of validity": f"time,Valid until\n{at(0)},{at(960)}\n{at(1)},{at(961)}",
    "an end in Swedish": f"Sluttid\n{DAY} 12:15\n{DAY} 12:30",
    "a clock within the heading": f"TimeUTC\n{DAY} 10:00\n{DAY} 10:15",
    "any two halves": f"Datum,Uhrzeit\n{DAY},12:00\n{DAY},12:15",
    "a length beside them": f"Päev,Kestus,Kl\n{DAY},00:15,12:00\n{DAY},00:15,12:15",
    "a span": f"Period\n{DAY} 12:00 - {DAY} 12:15\n{DAY} 12:15 - {DAY} 12:30",
    "a tight span": f"Periood\n{DAY} 12:00-12:15\n{DAY} 12:15-12:30",
    "a date and a span": f"Date,Time\n{DAY},12:00 - 12:15\n{DAY},12:15 - 12:30",
    "an ISO interval": f"period\n{at(0)}/{at(1)}\n{at(1)}/{at(2)}",
    "an offset in the heading": f"Time (UTC+3)\n{DAY} 13:00\n{DAY} 13:15",
    "a zone in the heading": f"Time [Europe/Oslo]\n{DAY} 11:00\n{DAY} 11:15",
    "local beside UTC": f"timestamp,time (UTC)\n{DAY} 11:00,{DAY} 10:00\n{DAY} 11:15,{DAY} 10:15",
    "when it was exported": f"timestamp,time\n{at(9, 1)},{at(0)}\n{at(9, 1)},{at(1)}",
    "a query's range": f"_start,_stop,_time\n{at(0)},{at(2)},{at(0)}\n{at(0)},{at(2)},{at(1)}",
}  # fmt: skip


@pytest.mark.parametrize("name", SAME)
def test_the_same_two_periods(convert, saved, name):
    lines = zip(SAME[name].split("\n"), ("Consumption (kWh)", 10, 9), strict=True)
    done = convert("--meter", saved("".join(f"{t},{kwh}\n" for t, kwh in lines)), "point=A")
    assert (done.returncode, energies(done), notes(done)) == (0, SITE, [])
    assert "Times   column" in done.stdout


@pytest.mark.parametrize("clock", ["UTC+1", "+01:00", "gmt+0100", "Europe/Oslo"])
def test_names_of_clocks(convert, saved, clock):
    path = saved(f"time,import_kwh\n{DAY} 11:00,10\n{DAY} 11:15,9")
    assert energies(convert("--meter", path, "point=A", f"timezone={clock}")) == SITE


def test_a_fixed_offset_has_no_summer_time(convert, saved):
    path = saved("time,import_kwh\n15.07.2025 12:00,1")
    done = convert("--meter", path, "point=A", "timezone=UTC-3:30")
    assert energies(done) == {"2025-07-15T15:30:00Z": 1}


def test_an_hour_is_not_taken_for_a_quarter(convert, saved):
    rows = [(at(-4), at(0), 8), (at(0), at(1), 10), (at(1), at(2), 9)]
    hour = dict.fromkeys(map(at, range(-4, 0)), 2)
    for header in (
        "Algus,Lõpp,import_kwh",
        "period_start,period_end,consumption_kwh,metering_point",
    ):
        path = saved(csv(header, (row + ("A",) * ("point" in header) for row in rows)))
        done = convert("--meter", path, "point=A")
        assert (energies(done), [r["line"] for r in done.rejected]) == (SITE, [2])
        assert (
            energies(convert("--meter", path, "point=A", "hourly-readings=spread")) == hour | SITE
        )


def test_each_end_moves_back_by_its_own_length(convert, saved):
    path = saved(
        csv("End,import_kwh", [(at(-8), 4), (at(-4), 4), (at(0), 8), (at(1), 10), (at(2), 9)])
    )
    found = energies(convert("--meter", path, "point=A", "hourly-readings=spread"))
    assert found == {at(n): 1 if n < -4 else 2 for n in range(-12, 0)} | SITE


@pytest.mark.parametrize("midnight", [f"{DAY},24:00", f"{DAY},00:00", "16.01.2026,00:00"])
def test_the_end_of_a_day(convert, saved, midnight):
    path = saved(f"date,time,import_kwh\n{DAY},23:45,2\n{midnight},1")
    assert energies(convert("--meter", path, "point=A", "labels=end")) == {at(46): 2, at(47): 1}


@pytest.mark.parametrize("order", [1, -1])
def test_a_day_that_ends_at_its_own_midnight_for_several_points(convert, saved, order):
    times = [(DAY, "23:45"), (DAY, "00:00"), ("16.01.2026", "00:15")]
    rows = [(point, *time, 3 - n) for n, time in enumerate(times) for point in "AB"][::order]
    done = convert("--meter", saved(csv("point,Date,End time,import_kwh", rows)))
    found = sorted((r["period_start"], r["consumption_kwh"]) for r in done.records)
    assert found == [(at(46 + n), 3 - n) for n in range(3) for _ in "AB"]


@pytest.mark.parametrize(
    ("day", "ends", "first"),
    [
        (
            "26.10.2025",
            "03:00 03:15 03:30 03:45 04:00 03:15 03:30 03:45 04:00 04:15",
            "2025-10-25T23:45Z",
        ),
        ("30.03.2025", "02:45 03:00 04:15", "2025-03-30T00:30Z"),
        ("26.10.2025", "02:00 03:00 04:00 04:00 05:00", "2025-10-25T22:00Z"),
        ("26.10.2025", "02:00 03:00 03:00 04:00 05:00", "2025-10-25T22:00Z"),
    ],
)
def test_ends_on_the_clock_of_their_own_period(convert, saved, day, ends, first):
    rows = [(f"{day} {end}", 4 * (9 - n)) for n, end in enumerate(ends.split())]
    done = convert(
        "--meter", saved(csv("End,import_kwh", rows)), "point=A", "hourly-readings=spread"
    )
    parts = 4 if ends.endswith("05:00") else 1
    values = [kwh / parts for _, kwh in rows for _ in range(parts)]
    assert energies(done) == dict(zip(quarters(first, len(values)), values, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        quarterly("time,Duration,import_kwh", "3600,8"),
        "Resolution: 60 min\n" + quarterly("time,import_kwh", 8),
    ],
)
def test_other_ways_to_state_an_hour(convert, saved, content):
    assert_one_line(convert("--meter", saved(content), "point=A"), "hourly readings")


@pytest.mark.parametrize("first", ["2025-03-29T23:00Z", "2025-10-25T22:00Z"])
@pytest.mark.parametrize("header", ["Start,End", "End"])
def test_ends_through_both_clock_changes(convert, saved, first, header):
    edges = quarters(first, 25)
    local = [datetime.fromisoformat(t).astimezone(ZoneInfo("Europe/Tallinn")) for t in edges]
    walls = [f"{time:%d.%m.%Y %H:%M}" for time in local]
    rows = ((*walls[n : n + 2][-len(header.split(",")) :], n % 5) for n in range(24))
    done = convert("--meter", saved(csv(f"{header},import_kwh", rows)), "point=A")
    assert (done.returncode, energies(done)) == (0, {edges[n]: n % 5 for n in range(24)})


@pytest.mark.parametrize(
    ("flag", "content"),
    [
        ("--telemetry", csv("time,power_kw", ((at(0, n + 1), kw) for n, kw in enumerate(KILOWATTS)))),
        ("--prices", quarterly("time,Imbalance price", 10, 9, first=1)),
        ("--activations", quarterly("time,market,side,energy_kwh", "fcr,production,10", "fcr,production,9", first=1)),
        ("--meter", quarterly("time,import register (kWh)", 70, 80, 89)),
    ],
    ids=["telemetry", "prices", "declarations", "a register is read at an instant"],
)  # fmt: skip
def test_labels_end_for_every_input(convert, saved, flag, content):
    assert energies(convert(flag, saved(content), "point=A", "labels=end")) == SITE


@pytest.mark.parametrize(
    ("content", "option", "because"),
    [
        (quarterly("period_start,import_kwh", 10, 9), "labels=end", "column 'period_start' has the start"),
        (quarterly("Period end,import_kwh", 10, 9, first=1), "labels=start", "column 'Period end' has the end"),
        (quarterly("time,import_kwh", 10, 9), "energy-unit=Wh", "column 'import_kwh' is in kWh"),
        (quarterly("time,resolution,import_kwh", "PT15M,10", "PT15M,9"), "minutes=60", "the file states other lengths"),
        (f"time (UTC),import_kwh\n{DAY} 10:00,10\n{DAY} 10:15,9", "timezone=UTC+2", "column 'time (UTC)' names its clock"),
        ("EIC;B\n" + quarterly("time,import_kwh", 10, 9).replace(",", ";"), "point=A", "the file names 'B'"),
        ("Tüüp:;;Tarbimine\n" + quarterly("time,Kogus (kWh)", 10, 9).replace(",", ";"), "fill=direction=production", "a title says consumption"),
        ("Tüüp: Tarbimine\n" + quarterly("time,Kogus (kWh)", 10, 9), "column=production=2", "a title says consumption"),
        ("Unit: Wh\n" + quarterly("time,import", 10_000, 9000), "energy-unit=kWh", "column 'import' is in Wh"),
        (quarterly("time,import register (kWh)", 70, 80, 89), "meter-values=interval", "its headings name a running total"),
    ],
    ids=range(10),
)  # fmt: skip
def test_the_files_word_stands_and_the_option_is_not_overruled_in_silence(
    convert, saved, content, option, because
):
    done = convert("--meter", saved(content), "point=A", option)
    assert energies(done) == SITE
    assert [note.partition(" is not used, since ")[2] for note in notes(done)] == [because]


@pytest.mark.parametrize(("slots", "header"), [(1, "time"), (6, "time"), (18, "End"), (30, "time")])
def test_short_steps_add_up_where_they_cover_a_quarter_hour(convert, saved, slots, header):
    watt_hours = [100 + 7 * (n % 3) for n in range(270 // slots)]
    rows = [(at(0, (n + (header == "End")) * slots), wh) for n, wh in enumerate(watt_hours)]
    done = convert("--meter", saved(csv(f"{header},Import (Wh)", rows[:-1])), "point=A")
    count = 90 // slots
    assert energies(done) == {at(q): sum(watt_hours[q * count :][:count]) / 1000 for q in (0, 1)}
    assert notes(done) == ["periods whose consumption is left out, as not all steps have it: 1"]


def test_five_minutes_under_the_contracts_headings(convert, saved):
    rows = (("A", at(0, 30 * n), kwh) for n, kwh in enumerate((4, 3, 3, 2, 4, 3)))
    assert (
        energies(
            convert("--meter", saved(csv("metering_point,period_start,consumption_kwh", rows)))
        )
        == SITE
    )


@pytest.mark.parametrize(
    ("slots", "first", "cause"),
    [
        (60, 0, "10 min apart"),
        (42, 0, "7 min apart"),
        (30, 12, "nor on an even step"),
        (90, 30, "nor on an even step"),
    ],
)
def test_other_steps_are_refused_with_no_false_hope(convert, saved, slots, first, cause):
    rows = ((at(0, first + slots * n), n % 3) for n in range(12))
    refused = convert("--meter", saved(csv("time,import_kwh", rows)), "point=A")
    assert_one_line(refused, cause)
    assert "--" not in refused.stderr


def test_mean_power_is_times_each_rows_length(convert, saved):
    assert (
        energies(convert("--meter", saved(quarterly("time,Import (kW)", 40, 36)), "point=A"))
        == SITE
    )
    path = saved(csv("start,end,Export (W)", [(at(0), at(4), 8000)]))
    done = convert("--meter", path, "point=A", "hourly-readings=spread")
    assert energies(done) == dict.fromkeys(map(at, range(4)), -2)


def test_telemetry_cannot_pass_for_the_meter(convert, saved):
    path = saved(sampled("time,import_kw", lambda t, kw: [(t, kw)]))
    assert_one_line(convert("--meter", path, "point=A"), "power every 10 s", "--telemetry")


def test_a_spreadsheets_date_and_time(convert, saved):
    day = datetime.fromisoformat("2026-01-15")
    rows = [["Tag", "Zeit", "import_kwh"], [day, "12:00", 10], [day, "12:15", 9]]
    assert energies(convert("--meter", saved(workbook(Data=rows)), "point=A")) == SITE


@pytest.mark.parametrize(
    "heading",
    ["Päättymisaika", "Lõppkuupäev", "Beigu laiks", "Endzeitpunkt", "Intervallende", "Eindtijd", "Til"],
)  # fmt: skip
def test_an_end_in_other_languages(convert, saved, heading):
    path = saved(quarterly(f"{heading},Consumption (kWh)", 10, 9, first=1))
    assert energies(convert("--meter", path, "point=A")) == SITE


def test_a_time_of_measuring_that_differs_is_told(convert, saved):
    rows = [(at(1, n), at(0, n), kw) for n, kw in enumerate(KILOWATTS)]
    path = saved(csv("timestamp,measured_at,power_kw", rows))
    (note,) = notes(convert("--telemetry", path, "point=A"))
    assert note.endswith("--column time=2")
    done = convert("--telemetry", path, "point=A", "column=time=2")
    assert (energies(done), notes(done)) == (SITE, [])


@pytest.mark.parametrize("first", [lambda _: DAY, lambda time: time])
def test_a_time_of_measuring_beside_its_date_or_its_like(convert, saved, first):
    content = sampled("Date,sample_time,power_kw", lambda t, kw: [(first(t), t, kw)])
    done = convert("--telemetry", saved(content), "point=A")
    assert (energies(done), notes(done)) == (SITE, [])


@pytest.mark.parametrize(
    "content",
    [
        *(
            f"{title}\n" + quarterly("time,Quantity (kWh)", 10, 9)
            for title in ("Energy type:,Generation", "Suund: Võrku antud", "Direction:,A-", "Tyyppi:,Tuotanto")
        ),
        quarterly("time,Tipas,Quantity (kWh)", "P-,10", "P-,9"),
    ],
)  # fmt: skip
def test_production_in_other_words_stands(convert, saved, content):
    path, produced = saved(content), {at(0): -10, at(1): -9}
    assert energies(convert("--meter", path, "point=A")) == produced
    done = convert("--meter", path, "point=A", "fill=direction=consumption")
    assert energies(done) == produced
    assert "is not used" in done.stdout or "where it is empty" in done.stdout


def test_a_buildings_grade_is_no_direction(convert, saved):
    path = saved(quarterly("time,Class,Quantity (kWh)", "A+,10", "A+,9"))
    done = convert("--meter", path, "point=A", "fill=direction=production")
    assert energies(done) == {at(0): -10, at(1): -9}


def test_a_column_that_may_be_the_direction_is_not_overruled_in_silence(convert, saved):
    path = saved(quarterly("time,type,Quantity (kWh)", "production,10", "production,9"))
    (note,) = notes(convert("--meter", path, "point=A", "fill=direction=consumption"))
    assert "--column direction=2" in note
    done = convert("--meter", path, "point=A", "column=direction=2")
    assert energies(done) == {at(0): -10, at(1): -9}
