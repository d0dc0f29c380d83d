import csv
import json
import re
from datetime import datetime

import openpyxl
import polars as pl
import pytest

from flexmon.reports.files import estfeed_message, workbook
from tests.support.commands import assert_one_line, file_flags
from tests.support.records import START, at, declaration, pick, reading, steady

IDS = ["0012", "=1+1", "-5", "@SUM(A1)", "'quoted", "<r><t>x</t></r>", 'a,"b"', "_x0041_", "Tõrva"]
POINTS = "aggregation_point,metering_point,market,side\nC,P,mfrr,consumption\nG,P,mfrr,production\n"


def partial(point):
    """Baseline 10 kWh, measured 9.2, declared -1."""
    return [
        steady(0, 40, point=point),
        steady(1, 36.8, point=point),
        reading(0, 10, point=point),
        reading(1, 9.2, point=point),
        declaration(1, -1, point=point, provider=point, id=point),
    ]


@pytest.fixture
def out(command, tmp_path):
    records = [record for point in IDS for record in partial(point)] + [steady(2, "=2+2")]
    directory = tmp_path / "out [1]"
    done = command(
        "check", *file_flags(tmp_path, records), "--out", directory, "--format=csv,parquet,xlsx"
    )
    assert done.returncode == 1, done.stderr
    return directory


def test_csv_has_no_cell_that_a_spreadsheet_would_run(out):
    with (out / "validations.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    guarded = {"=1+1", "-5", "@SUM(A1)", "'quoted"}
    assert {row["provider"] for row in rows} == {"'" * (id_ in guarded) + id_ for id_ in IDS}
    fields = ("period_start", "delivered_kwh", "verdict", "final", "previous_telemetry_kwh")
    assert {pick(row, *fields) for row in rows} == {(at(1), "-0.800", "partial", "true", "10.000")}
    assert ",0.00,consistent," in (out / "energy.csv").read_text()


def test_parquet_keeps_ids_and_types(out):
    declarations = pl.read_parquet((out / "declarations.parquet").read_bytes())
    assert sorted(declarations["id"]) == sorted(IDS)
    assert set(declarations.select("period_start", "delivered_kwh").rows()) == {
        (START.replace(minute=15), -0.8)
    }
    assert pl.read_parquet((out / "rejected.parquet").read_bytes())["line"].to_list() == [19]


def test_the_workbook_holds_text_as_text_and_numbers_as_numbers(out):
    book = openpyxl.load_workbook(out / "results.xlsx")
    assert book.sheetnames == [
        "summary",
        "validations",
        "declarations",
        "imbalances",
        "energy",
        "rejected",
    ]
    assert not [c for sheet in book for row in sheet.rows for c in row if c.data_type == "f"]
    header, *rows = book["imbalances"].values
    assert header[:5] == (
        "metering_point",
        "period_start (UTC)",
        "Estonian time",
        "provider",
        "imbalance_kwh",
    )
    # openpyxl leaves the escape of an underscore in place, where a spreadsheet undoes it.
    assert sorted(row[0].replace("_x005F", "") for row in rows) == sorted(IDS)
    times = map(datetime.fromisoformat, ("2026-01-15T10:15", "2026-01-15T12:15"))
    assert {(row[1], row[2], row[4]) for row in rows} == {(*times, -0.2)}
    assert list(book["summary"].values)[1] == ("'quoted", "partial", "up", 1, 1, 0.8)


def test_a_long_table_goes_on_in_the_next_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_SHEET_ROWS", 2)
    workbook.write_workbook({"rows": pl.LazyFrame({"n": range(5)})}, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert {sheet.title: [n for (n,) in sheet.values] for sheet in book} == {
        "rows": ["n", 0, 1],
        "rows 2": ["n", 2, 3],
        "rows 3": ["n", 4],
    }


def test_no_results_still_give_every_table(check, saved, tmp_path):
    assert check("--meter", saved(""), "--format=csv,xlsx,parquet").returncode == 0
    assert (tmp_path / "out/imbalances.csv").read_text().startswith("metering_point,period_start,")


@pytest.fixture
def messages(check, saved, tmp_path):
    def run(records, up_is="in"):
        flags = ["--format=estfeed", f"--up-is={up_is}", "--aggregation-points", saved(POINTS)]
        done = check(*file_flags(tmp_path, records), *flags, "--as-of", at(8))
        return done, [path.read_text() for path in sorted((tmp_path / "out").glob("estfeed*"))]

    return run


@pytest.mark.parametrize(
    ("up_is", "up", "down"), [("in", "inQty", "outQty"), ("out", "outQty", "inQty")]
)
def test_estfeed_gets_what_was_delivered(messages, up_is, up, down):
    later = [declaration(3, 2), declaration(3, 0), declaration(5, -1), declaration(1, 1, point="Q")]
    done, (text,) = messages([*partial("P"), *later], up_is)
    assert set(re.findall(r'"kwh":([^,}]*)', text)) == {"0.800", "0.000"}

    def period(number, kwh):
        quantities = {up: {"rType": "M", "kwh": kwh}, down: {"rType": "M", "kwh": 0}}
        return {"pS": at(number), "rTime": at(8), **quantities}

    assert json.loads(text) == [
        {"meteringPointEic": "C", "periods": [period(1, 0.8), period(3, 0)]},
        {"meteringPointEic": "G", "periods": [period(1, 0), period(3, 0)]},
    ]
    assert "periods that are pending: 2" in done.stdout
    assert "volumes with no aggregation point: 1" in done.stdout


def test_messages_are_split_at_the_hubs_limit_and_none_is_left_from_an_earlier_run(messages):
    assert estfeed_message.PERIODS_PER_MESSAGE == 365 * 96
    _, texts = messages([declaration(-200 - n, -1) for n in range(17_521)])
    assert [text.count('"pS"') for text in texts] == [35_040, 2]
    assert len(messages(partial("P"))[1]) == 1


def test_estfeed_needs_to_know_where_volumes_go(check, saved, tmp_path):
    flags = [*file_flags(tmp_path, partial("P")), "--format=estfeed"]
    assert_one_line(check(*flags), "--up-is", "--aggregation-points")
    twice = saved(POINTS + "D,P,mfrr,consumption\n")
    assert_one_line(check(*flags, "--up-is=in", "--aggregation-points", twice), "'P' has several")
