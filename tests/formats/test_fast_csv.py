"""The short cut for large plain CSV gives exactly what the ordinary way gives."""

import random

import pytest

from flexmon.formats import distinct_texts, fast_csv
from flexmon.formats.containers import text
from tests.support.records import at

ODD = [
    "", " ", " P", "1,5", "nan", "inf", "-1", "1e9", "-0.0", " 2 ", "0x10", "1_0", "1d2", "x", '"1"', "\0", "To\u0303rva",
    "1.2E+17", "TRUE", "MFRR", "x" * 300, "2026-01-15 12:00", "2026-01-15 10:00-10:15", "2099-01-01T00:00:00Z", at(0, 1), at(9),
]  # fmt: skip
TABLES = {
    "--meter": {"consumption_kwh": [1.0005, 0, ""], "production_kwh": [2.5], "estimated": ["true", "false"], "note": ["", "a"]},
    "--baselines": {"submitted_at": [at(-3), at(-2)], "consumption_kwh": [1.0005, 7], "production_kwh": [0, 2.5]},
    "--activations": {"market": ["mfrr", "fcr"], "side": ["production"], "energy_kwh": [-1.0005, 0, 3], "provider": ["A", "007"], "id": ["a", "1"]},
}  # fmt: skip


@pytest.mark.parametrize("flag", TABLES)
def test_with_an_odd_cell_here_and_there(convert, check, saved, monkeypatch, flag):
    chance = random.Random(0)
    columns = {
        "metering_point": ["P", "0012", "Tõrva"],
        "period_start": [at(n) for n in range(99)],
        **TABLES[flag],
    }
    lines = [",".join(columns)]
    for place in range(len(columns)):
        for odd in chance.sample(ODD, 12):
            rows = [[str(chance.choice(values)) for values in columns.values()] for _ in range(14)]
            rows[0][place] = odd
            lines += map(",".join, rows)
    lines[-30:-30] = ["", "P," + at(0), *lines[2:12], lines[2] + ",surplus"]
    path = saved("\r\n".join(lines))

    def outcome():
        done, checked = (
            convert(flag, path, "--as-of", at(9999)),
            check(flag, path, "--as-of", at(9999)),
        )
        return done.records, done.rejected, checked.results

    chunks, read_chunk = [], fast_csv._FastChunks.file_batch
    monkeypatch.setattr(text, "_CHUNK_BYTES", 170)
    monkeypatch.setattr(
        fast_csv._FastChunks, "file_batch", lambda *a: chunks.append(read_chunk(*a)) or chunks[-1]
    )
    by_short_cut = outcome()
    assert sum(map(bool, chunks)) > 50

    chunks.clear()
    monkeypatch.setattr(fast_csv, "_FIELDS", {})
    by_ordinary_way = outcome()
    assert chunks == []
    for found, expected in zip(by_short_cut, by_ordinary_way, strict=True):
        assert found == expected


def test_it_is_given_up_once_the_distinct_texts_take_too_much_room(convert, saved, monkeypatch):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 1000)
    monkeypatch.setattr(distinct_texts, "_ROOM_BYTES", 20_000)
    parsed, parse = [], fast_csv._FastChunks.parse
    monkeypatch.setattr(
        fast_csv._FastChunks, "parse", lambda *a: parsed.append(parse(*a)) or parsed[-1]
    )
    ids = [f"d{n:0>200}" for n in range(500)]
    rows = "".join(f"P,{at(0)},mfrr,consumption,-1,{each}\n" for each in ids)
    path = saved(f"metering_point,period_start,market,side,energy_kwh,id\n{rows}")
    assert [record["id"] for record in convert("--activations", path).records] == ids
    assert 80 <= sum(len(frame) for frame in parsed if frame is not None) < 150
