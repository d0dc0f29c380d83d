"""Reading files by other means than flexmon's, and views of converted records."""

import csv
import io
from datetime import datetime, timedelta

import xlsxwriter

from tests.support.records import iso


def csv_rows(path, delimiter=";", encoding="utf-8-sig"):
    return list(csv.reader(path.read_text(encoding).splitlines(), delimiter=delimiter))


def quarters(start, count):
    return [iso(datetime.fromisoformat(start) + timedelta(minutes=15 * i)) for i in range(count)]


def by_period(done, field):
    assert done.returncode < 2, done.stderr
    found = [(r["period_start"], r[field]) for r in done.records if field in r]
    assert len(dict(found)) == len(found), "a period is listed twice"
    return dict(found)


def slots(done):
    """{(point, Unix second): watts}"""
    assert done.returncode < 2, done.stderr
    return {
        (r["metering_point"], int(datetime.fromisoformat(r["start"]).timestamp()) + 10 * i): round(
            kw * 1000
        )
        for r in done.records
        for i, kw in enumerate(r["power_kw"])
        if kw is not None
    }


def workbook(hidden=None, **sheets):
    file = io.BytesIO()
    options = {"default_date_format": "dd.mm.yyyy hh:mm", "strings_to_formulas": False}
    with xlsxwriter.Workbook(file, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            if name == hidden:
                sheet.hide()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()
