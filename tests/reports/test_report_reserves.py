"""The report's table of reserve outcomes."""

import re

import numpy as np
import pytest

from flexmon.reports.html import report
from tests.support.commands import file_flags
from tests.support.records import steady
from tests.support.reserves import commitment, frequency, response

# At 49.9 Hz each owes 500 kW. One always gives it, and the other stops after a period.
RECORDS = [
    frequency(-60, [49.9] * 2760),
    response(0, np.repeat(500, 270), point="A"),
    response(0, np.repeat([500, 0, 0], 90), point="Z<b>"),
    *(commitment(period, point=point) for period in range(3) for point in ("A", "Z<b>")),
]


@pytest.fixture
def page(check, tmp_path):
    def run(records):
        assert check(*file_flags(tmp_path, records)).returncode == 0
        return (tmp_path / "out/report.html").read_text("utf-8")

    return run


def rows(text):
    (section,) = re.findall(r'id="reserves">(.*?)</section>', text, re.DOTALL)
    found = re.findall("<tr>(.*?)</tr>", section)
    return [" ".join(re.sub("<.*?>", " ", row).split()) for row in found]


def test_outcomes_are_counted_by_point_with_the_worst_first(page):
    assert rows(page(RECORDS)) == [
        "point market short followed",
        "Z&lt;b&gt; FCR 2 1",
        "A FCR 0 3",
        "All 2 4",
    ]


def test_the_total_covers_the_points_that_are_left_out(page, monkeypatch):
    monkeypatch.setattr(report, "MOST_UNITS", 1)
    assert rows(text := page(RECORDS))[1:] == ["Z&lt;b&gt; FCR 2 1", "All 2 4"]
    assert "the worst 1 of 2" in text


def test_without_commitments_there_is_no_table(page):
    assert "Reserves" not in page([steady(0, 100)])
