"""The same telemetry from CSV, Parquet and workbooks, long or wide."""

import io
import os
import threading
from datetime import datetime, time, timedelta
from zipfile import ZipFile

import openpyxl
import polars as pl
import pytest

from tests.support.commands import assert_one_line
from tests.support.records import START
from tests.support.samples import slots, workbook

TIMES = [START, START + timedelta(seconds=10)]
LOCAL = [datetime.fromisoformat(f"2026-01-15T12:00:{s}0") for s in (0, 1)]
SECOND = int(START.timestamp())
EXPECTED = {("0012", SECOND): 1001, ("0012", SECOND + 10): -2000, ("=1+1", SECOND): 3000}
LONG = {
    "point": ["0012", "0012", "=1+1", "=1+1"],
    "time": TIMES * 2,
    "power_kw": [1.0005, -2, 3, None],
}


def parquet(frame):
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


def long_frame():
    return pl.DataFrame(LONG, strict=False)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (parquet(long_frame()), []),
        (parquet(long_frame().with_columns(pl.col("power_kw").fill_null(float("nan")).cast(pl.Float32), pl.col("point").cast(pl.Categorical))), []),
        (parquet(long_frame().with_columns(pl.col("time").dt.convert_time_zone("Asia/Kolkata").dt.cast_time_unit("ns"))), []),
        (parquet(long_frame().with_columns(pl.col("time").dt.replace_time_zone(None))), ["timezone=UTC"]),
        (parquet(long_frame().with_columns(pl.col("time").dt.epoch("ms"))), []),
        (parquet(pl.DataFrame({"time": TIMES, "0012 (W)": [1000.5, -2000.0], "=1+1 [MW]": [0.003, None]})), []),
        (workbook(Log=[list(LONG), *zip(LONG["point"], LOCAL * 2, LONG["power_kw"], strict=True)]), []),
        (workbook(Log=[[], [None, "Aeg", "0012", "=1+1"], [None, None, "kW", "kW"], [None, LOCAL[0], 1.0005, 3], [None, LOCAL[1], -2]]), []),
        (f"time,0012 (K W),note,=1+1_w\n{SECOND},1.0005,ok,3000\n1.768471210E+09,-2,,\n", []),
        (f"time;0012;=1+1\n{SECOND};-0,0010005;-0,003\n{SECOND + 10};0,002;\n", ["column-per-point=true", "power-unit=MW", "positive=export"]),
    ],
    ids=range(10),
)  # fmt: skip
def test_the_same_slots(convert, saved, content, options):
    done = convert("--telemetry", saved(content), *options)
    assert (done.returncode, slots(done)) == (0, EXPECTED)


def test_a_bad_cell_of_a_wide_table_costs_only_itself(convert, saved):
    done = convert("--telemetry", saved(f"time,A (kW),B (kW)\n{SECOND},oops,1\nnever,1,1\n"))
    assert slots(done) == {("B", SECOND): 1000}
    assert sorted((r["line"], r["original"]) for r in done.rejected) == [
        (2, "A: oops"),
        (3, "never,1,1"),
    ]


def test_options_after_a_file_are_its_own(convert, saved):
    first, second = saved("time,power\n2026-01-15 10:00,1"), saved("time,power\n2026-01-15 12:00,2")
    done = convert(
        "--telemetry", first, "point=A", "timezone=UTC", "power_unit=kW",
        "--telemetry", second, "--point=B", "--power-unit=W",
    )  # fmt: skip
    assert slots(done) == {("A", SECOND): 1000, ("B", SECOND): 2}


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--column=power=Watts", "--column power=Watts: no table has"),
        ("--column=Watts", "needs an ="),
        ("--timezone=Mars/Olympus", "not a zone"),
        ("--zone=Europe/Oslo", "--timezone names the clock"),
        ("--encoding=base64", "not a code page"),
        ("--fill=colour=red", "'colour' is not one of"),
        ("power-unit=GW", "expected MW or W or kW"),
    ],
)
def test_a_mistaken_option_is_not_passed_over(convert, saved, option, words):
    assert_one_line(
        convert("--telemetry", saved(f"point,time,power_kw\nP,{SECOND},1"), option), words
    )


def as_saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_what_a_sheet_shows_is_what_counts(convert, saved):
    book = openpyxl.Workbook()
    book.active.append(["point", "date", "time", "power_kw"])
    book.active.append([12, LOCAL[0].date(), time(12), 1])
    book.active.append([643007574000123456.0, LOCAL[0].date(), time(12), 1])
    book.active.append([12, LOCAL[0].date(), time(12, 0, 10), "#DIV/0!"])
    book.active["A2"].number_format = "0000"
    hidden = book.copy_worksheet(book.active)
    hidden.sheet_state, hidden["D2"] = "hidden", 9
    done = convert("--telemetry", saved(as_saved(book)))
    assert slots(done) == {("0012", SECOND): 1000}
    assert "sheet 'Sheet', line 3: metering_point: a spreadsheet has shortened it" in done.stderr
    assert "line 4: power_kw: '#DIV/0!' is not a number" in done.stderr
    assert "hidden sheet 'Sheet Copy' is not read" in done.stdout


def test_a_formula_that_was_never_calculated_is_not_taken_for_a_gap(convert, saved):
    book = openpyxl.Workbook()
    book.active.append(["point", "time", "power_kw"])
    book.active.append(["P", LOCAL[0], "=2*2"])
    assert_one_line(convert("--telemetry", saved(as_saved(book))), "formulas have no stored values")


def test_one_workbook_can_serve_several_flags(check, saved):
    path = saved(
        workbook(
            Power=[["point", "time", "power_kw"], ["P", LOCAL[0], 4]],
            Meter=[["point", "period_start", "consumption_kwh"], ["P", LOCAL[0], 2]],
        )
    )
    done = check("--telemetry", path, "--meter", path)
    (energy,) = done.results["energy"].values()
    assert (done.returncode, energy["telemetry_kwh"], energy["meter_kwh"]) == (0, 1, 2)
    assert "sheet 'Meter' is not read, as it holds no telemetry" in done.stdout


def zipped(name):
    with ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, f"point,time,power_kw\nP,{SECOND},1")
    return file.getvalue()


def without_some_bytes(archive):
    return archive[:10] + archive[20:]


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(zipped("õõõ").replace("õõõ".encode(), b"\xff" * 6), id="a name in the index"),
        pytest.param(zipped("õõõ").replace("õõõ".encode(), b"\xff" * 6, 1), id="a member's own name"),
        pytest.param(without_some_bytes(zipped("a.csv")), id="a member before the start"),
        pytest.param(without_some_bytes(workbook(Log=[list(LONG)])), id="the same in a workbook"),
    ],
)  # fmt: skip
def test_a_damaged_zip_is_refused_by_name(convert, saved, content):
    path = saved(content)
    assert_one_line(convert("--telemetry", path), f"{path}: the archive is damaged")


def test_a_pipe(convert, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[parquet(long_frame())], daemon=True).start()
    assert slots(convert("--telemetry", pipe)) == EXPECTED


def test_rows_too_far_apart_for_the_check_are_pointed_out(convert, saved):
    rows = "".join(f"P,{SECOND + 60 * n},1\n" for n in range(5))
    assert (
        "about 60 s apart" in convert("--telemetry", saved("point,time,power_kw\n" + rows)).stdout
    )


def test_an_input_is_never_overwritten(command, tmp_path):
    (path := tmp_path / "telemetry.jsonl").write_text("{}\n")
    assert_one_line(
        command("convert", "--telemetry", path, "--out", tmp_path), "would be overwritten"
    )
