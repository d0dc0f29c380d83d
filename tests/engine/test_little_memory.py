"""A job that has too much to hold takes it in parts, in another order. No file shows that."""

import base64
import gzip
import json
import random
import re

import numpy as np
import pytest

from flexmon import columns, disk_table, host
from flexmon.engine import gathered
from flexmon.engine.facts import agreements, packed_names, points, steps
from flexmon.engine.portfolios import order_book
from flexmon.formats.containers import text
from flexmon.formats.series import gathering
from flexmon.settlement import grid, orders
from flexmon.state import documents, long_blocks, pages, tables
from tests.support.commands import file_flags, setting_flags
from tests.support.random_market import random_market, random_record, some_rules
from tests.support.records import at, telemetry
from tests.support.reserves import commitment, frequency, response

PERIODS = range(2, 10)


def leave_little_memory(monkeypatch):
    for module, name, value in (
        (disk_table, "PART_BYTES", 1500),
        (gathered.Gathered, "has_wide_hours", True),
        (gathered, "_PAGES_AT_ONCE", 1),
        (gathered, "_SPARSE_PAGES_AT_ONCE", 1),
        (gathered, "_WIDEST_HOUR_PAGES", 1),
        (steps, "_SPARE_PAGES", 2),
        (steps, "_MONTH_PAGES", 2),
        (tables, "UNSAVED_ROWS", 0),
        (pages, "RESIDENT_ROWS", 0),
        (grid, "UNSAVED_ROWS", 0),
        (grid, "_ROOM_BYTES", 0),
        (points, "_PACKED_FROM", 300),
        (host, "prefer_memory_to_speed", lambda: None),
        (packed_names, "_NAMES_PER_LOT", 7),
        (agreements, "_LOOKED_AT_ONCE", 5),
        (long_blocks, "_BLOCK_ROWS", 2),
        (orders, "_FEW_POOLS", 0),
        (documents, "OPEN_BYTES", 0),
        (order_book, "_FEW_ORDERS", 1),
        (columns, "_BATCH_ROWS", 3),
        (gathering, "_AT_ONCE", 100),
    ):
        monkeypatch.setattr(module, name, value)


def spread_market(chance):
    """R, Q and P are first seen in that order, and so far apart that they share no page."""
    names = (f"{name}{n or ''}" for name in "RQP" for n in range(260))
    records = [telemetry(0, 1, point=point) for point in names]
    records += random_market(chance, 220, PERIODS)
    records.append(frequency(-60, [49.9] * 9100))
    for point, period in ((chance.choice("PQR"), chance.choice(PERIODS)) for _ in range(8)):
        records.append(commitment(period, point=point, price_eur_mw_h=chance.choice([4, 5])))
        records += [response(period, np.full(90, 500), point=point)] * (chance.random() < 0.3)
    return records


def stores(chance):
    """Rows that overlap and replace each other. Some of scheme 4 lack a meter of their own."""
    for point, period in ((chance.choice("PQR"), chance.choice(PERIODS)) for _ in range(12)):
        terms = {"scheme": chance.choice([1, 4]), "supplier": chance.choice("ST")}
        meter = {"storage_meter": chance.choice("PQR"), "valid_from": at(period)}
        yield "storage", {"metering_point": point, **terms, **meter}


def contents(directory):
    """A report's packed numbers may differ in the last bit, since floats add up in any order."""

    def unpacked(match):
        data = gzip.decompress(base64.b64decode(match[0]))
        return repr(json.loads(data, parse_float=lambda number: round(float(number), 6)))

    paths = (p for p in directory.rglob("*") if p.suffix in (".csv", ".jsonl", ".html"))
    return {
        str(path.relative_to(directory)): re.sub("H4sI[A-Za-z0-9+/=]+", unpacked, path.read_text())
        for path in paths
    }


@pytest.mark.parametrize("seed", range(4))
def test_every_file_is_the_same(command, monkeypatch, tmp_path, seed):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 5000)
    chance = random.Random(seed)
    records, flags = spread_market(chance), setting_flags(some_rules(seed)[0])
    revised = records + [random_record(chance, PERIODS) for _ in range(40)]
    flags += ["--as-of", at(6000)]
    settle = ["settle", *file_flags(tmp_path, list(stores(chance)))]
    january, earlier = [*settle, "--month=2026-01"], tmp_path / "issued"
    done = command(*january, *file_flags(tmp_path, records), *flags, "--issue", "--out", earlier)
    assert done.returncode < 2, done.stderr

    def outcomes(name):
        jobs = ["check"], [*january, "--compare", earlier]
        for n, job in enumerate((*jobs, [*settle, "--month=2026-02", "--corrects", earlier])):
            out = tmp_path / name / str(n)
            done = command(*job, *file_flags(tmp_path, revised), *flags, "--out", out)
            assert done.returncode < 2, done.stderr
            yield contents(out) | {"terminal": done.stdout.replace(str(out), "")}

    expected = checked, compared, corrected = list(outcomes("at once"))
    assert checked["findings.jsonl"]
    assert compared["storage_points.csv"].count("\n") > 10
    assert checked["reserve-responses.jsonl"]
    assert compared["lines_changes.csv"].count("\n") > 1 < corrected["corrections.csv"].count("\n")
    leave_little_memory(monkeypatch)
    for found, own in zip(outcomes("in parts"), expected, strict=True):
        assert found.keys() == own.keys()
        assert [name for name in own if found[name] != own[name]] == []
