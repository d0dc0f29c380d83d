import pytest

from tests.support.commands import assert_one_line
from tests.support.records import at
from tests.support.samples import by_period

PORTAL = (
    "Mõõtepunkti kood;38ZEE-1000007L-E,\nMõõtepunkti aadress;Põllu 1,\n;,\n;,\n"
    "Periood;Tarbitud energia (võrgust) / kWh,N/A\n"
)


def table(header, rows):
    return f"point,time,{header}\n" + "".join(f"P,{time},{values}\n" for time, values in rows)


def quarterly(header, *values):
    return table(header, ((at(n), value) for n, value in enumerate(values)))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp1257", "utf-16"])
def test_a_portals_csv(convert, saved, encoding):
    done = convert(
        "--meter",
        saved((PORTAL + "15.01.2026 12:00;1,368\n15.01.2026 12:15;2,000\n").encode(encoding)),
    )
    assert by_period(done, "consumption_kwh") == {at(0): 1.368, at(1): 2}
    assert {record["metering_point"] for record in done.records} == {"38ZEE-1000007L-E"}
    for fact in ("portal's export (CSV), 2 rows", "in kWh", "Europe/Tallinn", "decimal comma"):
        assert fact in done.stdout


def test_only_the_hourly_rows_of_a_file_that_changes_resolution_are_rejected(convert, saved):
    done = convert(
        "--meter", saved(table("import_kwh", ((at(n), 1) for n in (0, 4, 8, 9, 10, 12))))
    )
    assert list(by_period(done, "consumption_kwh")) == [at(8), at(9), at(10), at(12)]
    assert [rejected["line"] for rejected in done.rejected] == [2, 3]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            table("import_kwh", ((at(2 * n), 1) for n in range(4))),
            ["of 30 minutes", "--minutes 15"],
        ),
        (
            table("import_kwh", ((at(0, 60 * n), n % 3) for n in range(9))),
            ["10 min apart, which does not divide a quarter hour"],
        ),
        (quarterly("import_kwh", 100, 102, 105), ["running total", "--meter-values"]),
        (quarterly("import", 1), ["'import' has no clear unit", "--energy-unit"]),
        (quarterly("import (mWh)", 1), ["no clear unit"]),
        (quarterly("power_kw", 4), ["no column for consumption_kwh"]),
        (quarterly("quantity_kwh", 1), ["--fill direction="]),
        (quarterly("import_kwh,tarbimine (kWh)", "1,2"), ["could both be consumption_kwh"]),
    ],
    ids=range(8),
)
def test_what_could_be_misread_is_refused_with_its_option(convert, saved, content, words):
    assert_one_line(convert("--meter", saved(content)), *words)


def test_plain_rows_on_the_hour_are_taken_by_the_contract_with_a_warning(convert, saved):
    path = saved(
        "metering_point,period_start,consumption_kwh\n"
        + "".join(f"P,{at(4 * n)},1\n" for n in range(3))
    )
    done = convert("--meter", path)
    assert len(done.records) == 3
    assert "hourly readings cannot support a 15-minute check" in done.stdout
    assert "hourly" not in convert("--meter", path, "--minutes=15").stdout
    assert_one_line(convert("--meter", path, "--minutes=60"), "hourly")


def test_a_row_for_each_direction(convert, saved):
    done = convert(
        "--meter",
        saved(table("suund,kogus (Wh)", [(at(0), "Tarbimine,1500"), (at(0), "export,20")])),
    )
    assert (by_period(done, "consumption_kwh"), by_period(done, "production_kwh")) == (
        {at(0): 1.5},
        {at(0): 0.02},
    )


@pytest.mark.parametrize(
    ("counter", "energies"),
    [
        pytest.param([100, 102, 102.001, 110], [2, 0.001, 7.999], id="plain"),
        pytest.param([100, 102, 3, 5, 6], [2, None, 2, 1], id="reset"),
        pytest.param([100, 102, 0, 105, 106], [2, None, None, 1], id="a single zero"),
        pytest.param([100, 102, 9999, 105, 106], [2, None, None, 1], id="a spike"),
        pytest.param([100, 102, "", 105, 106], [2, None, None, 1], id="a gap"),
        pytest.param([100, 102, 102, 110], [2, 0, 8], id="idle"),
    ],
)
def test_a_register_never_makes_energy_up(convert, saved, counter, energies):
    found = by_period(
        convert("--meter", saved(quarterly("import register (kWh)", *counter))), "consumption_kwh"
    )
    assert found == {at(n): kwh for n, kwh in enumerate(energies) if kwh is not None}


def test_a_stale_register_gives_neither_an_empty_period_nor_a_double_one(convert, saved):
    path = saved(quarterly("import_kwh,power_kw", *(f"{n},8" for n in (100, 102, 102, 110, 112))))
    done = convert("--meter", path, "--meter-values=register")
    assert by_period(done, "consumption_kwh") == {at(0): 2, at(3): 2}
    assert "from line 4 on, as they stand still while the power says otherwise" in done.stdout


def test_a_reset_between_close_readings_is_undone_and_marked(convert, saved):
    # 2 Wh every 10 s, from 5 s before the hour; the counter starts again after 50 readings.
    rows = ((1768471195 + 10 * n, 2 * (n - 49) if n >= 50 else 7000 + 2 * n) for n in range(183))
    records = convert("--meter", saved(table("export_wh", rows))).records
    assert [(r["production_kwh"], r["estimated"]) for r in records] == [(0.18, True), (0.18, False)]
