"""A table on disk gives what the same rows give in plain Python, wherever it is cut."""

import random
import resource
import subprocess
import sys
from collections import Counter

import polars as pl
import pytest

from flexmon import disk_table
from flexmon.disk_table import DiskTable, side_by_side
from tests.settlement.test_issuing import CUT
from tests.support.commands import assert_one_line, environment, file_flags

SCHEMA = {"name": pl.String, "value": pl.Int64, "place": pl.Int64}


@pytest.fixture(params=[(0, 1), (1, 1), (40, 1), (300, 100), (300, 2000), (300, 10**7)])
def rows(request, monkeypatch):
    """So many rows, for parts of so many bytes. Half of them have one name."""
    count, part_bytes = request.param
    monkeypatch.setattr(disk_table, "PART_BYTES", part_bytes)
    chance, names = random.Random(count), ["", "b" * 300, "Õ", "z", None, *"aaaaa"]
    return [(chance.choice(names), chance.randrange(-3, 4), place) for place in range(count)]


def table_of(rows):
    pieces = (rows[start : start + 7] for start in range(0, len(rows) + 1, 7))
    return DiskTable(pl.DataFrame(piece, SCHEMA, orient="row") for piece in pieces)


def listed(table):
    return [row for part in table.parts() for row in part.iter_rows()]


def by_name(row):
    return row[0] is not None, row[0] or ""


def test_rows_come_back_as_they_were_added(rows):
    table = table_of(rows)
    assert listed(table) == table.lazy().collect().rows() == rows
    assert table.head(20).rows() == rows[:20]
    assert len(table) == len(rows)


def test_sorting_keeps_equal_rows_in_their_order(rows):
    found = table_of(rows).sorted("name", -pl.col("value"))
    assert listed(found) == sorted(rows, key=lambda row: (by_name(row), -row[1]))
    assert next(found.parts()).schema == SCHEMA


def test_no_group_is_cut(rows):
    parts = list(table_of(rows).sorted("name", "value").groups("name", "value"))
    found = [group for part in parts for group in Counter(part[:, :2].rows()).items()]
    assert Counter(found) == Counter(Counter(row[:2] for row in rows).items())


def test_sums_and_splits(rows):
    table, expected = table_of(rows), {}
    for name, value, place in rows:
        expected.setdefault(name, []).append((value, place))
    sums = [(name, sum(value for value, _ in own)) for name, own in expected.items()]
    assert table.sums(["name"], pl.sum("value")).rows() == sums
    assert listed(table.many_sums(["name"], pl.sum("value"))) == sorted(sums, key=by_name)
    assert {name: listed(own) for name, own in table.split("name").items()} == expected


def test_rows_with_one_key_meet_in_one_pair(rows):
    before, after = rows[::2], rows[1::2]
    pairs = list(side_by_side(table_of(before).parts(), table_of(after).parts(), ["value"]))
    for side, expected in enumerate((before, after)):
        found = [row for pair in pairs for row in pair[side].rows()]
        assert found == sorted(expected, key=lambda row: row[1])
    keys = [key for pair in pairs for key in {*pair[0]["value"], *pair[1]["value"]}]
    assert len(keys) == len(set(keys))


def test_a_full_disk_is_named_and_leaves_no_statements(tmp_path):
    flags = [*file_flags(tmp_path, CUT), "--month=2026-01", f"--out={tmp_path / 'out'}"]
    done = subprocess.run(
        [sys.executable, "-B", "-m", "flexmon", "settle", *flags],
        capture_output=True,
        text=True,
        env=environment(TMPDIR=str(tmp_path)),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert_one_line(done, f"cannot write a temporary file in {tmp_path}", "TMPDIR")
    assert not (tmp_path / "out").exists()


def test_the_first_of_equal_rows_stays_in_its_place(rows):
    alike = [(name, value, 0) for name, value, _ in rows]
    assert list(table_of(alike).unique().rows()) == list(dict.fromkeys(alike))


@pytest.mark.parametrize("places", [[], [0, 3, 3, 299], range(20, 30), [1000]])
def test_matching_rows(rows, places):
    wanted = pl.DataFrame({"place": places, "value": 1}, {"place": pl.Int64, "value": pl.Int64})
    table = table_of(rows)
    for by in (["place"], ["place", "value"]):
        expected = [row for row in rows if row[2] in places and (row[1] == 1 or len(by) == 1)]
        assert table.matching(wanted, by).rows() == expected
