"""An issue is numbered and sealed, appears whole or not at all, and then stays put."""

import hashlib
import json
import os
import re
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from tests.settlement.test_concept_examples import delivering, prices
from tests.settlement.test_storage_fee import flows, store
from tests.support.commands import assert_one_line, environment, file_flags
from tests.support.records import agreement, at, baseline, declaration, order, pick, price, steady

CUT = [*delivering(-1000, market="mfrr"), order(0, 1000, 300, id="MARI-77"), *prices(100)]
SILENT_POINT = [
    agreement(methodology=1, point="Q", brps=("A-BRP", "Q-BRP")),
    baseline(0, 2, point="Q"),
    declaration(0, -1, point="Q"),
    order(0, 1, 300),
]


def contents(directory):
    return {
        path.relative_to(directory).as_posix(): path.read_bytes()
        for path in directory.rglob("*")
        if path.is_file()
    }


def manifest_of(directory):
    return json.loads((directory / "settlement.json").read_text())


def test_the_manifest_has_the_inputs_the_settings_and_every_digest(settle, tmp_path):
    began = datetime.now(UTC).replace(microsecond=0)
    done = settle(CUT, "--issue", "--buy-reference=7")
    manifest, files = manifest_of(done.directory), contents(done.directory)
    issue, digests = manifest["issue"], {n: hashlib.sha256(b).hexdigest() for n, b in files.items()}
    seal = digests.pop("settlement.json")
    del digests["settlement.sha256"]
    assert (manifest["format"], issue["sha256"]) == (2, digests)
    assert files["settlement.sha256"] == f"{seal}  settlement.json\n".encode()
    assert seal in done.stdout
    assert pick(manifest["settings"], "rulebook", "buy_reference") == (2, 7)
    assert {each["path"]: each["sha256"] for each in issue["files_read"]} == {
        str(path): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in tmp_path.glob("*.jsonl")
    }
    assert began <= datetime.fromisoformat(issue["issued_at"]) <= datetime.now(UTC)

    totals = {each["party"]: each["total_eur"] for each in issue["statements"]}
    assert totals == {"A": "200.00", "P-BRP": "100.00"}
    numbers = {each["party"]: each["number"] for each in issue["statements"]}
    assert len(set(numbers.values())) == 2
    for party, number in numbers.items():
        assert re.search(
            f"{number}</b> for 2026-01, issued 20", files[f"statements/{party}.html"].decode()
        )
    assert "draft" in (settle(CUT, out="draft").directory / "statements/A.html").read_text()


def test_no_later_run_writes_into_it(settle, command, tmp_path):
    before = contents(issued := settle(CUT, "--issue").directory)
    (tmp_path / "link").symlink_to(issued)
    for out in ("settled", "settled/statements", "settled/new/folder", "link"):
        for flags in ([], ["--issue"]):
            assert_one_line(settle(CUT[:-1], *flags, out=out), "is issued", "--corrects")
    assert_one_line(command("check", *file_flags(tmp_path, CUT), "--out", issued), "is issued")
    assert contents(issued) == before
    for sign in ("settlement.json", "settlement.sha256"):
        (issued / sign).unlink()
        assert_one_line(settle(CUT), "is issued")
        (issued / sign).write_bytes(before[sign])


def test_it_takes_the_place_of_a_draft_but_not_of_other_files(settle, command):
    draft = settle([*CUT, *SILENT_POINT, *delivering(-5, point="R", provider="B")]).directory
    (draft / "statements/mine.txt").write_text("kept")
    assert_one_line(settle(CUT, "--issue"), "holds statements/mine.txt")
    (draft / "statements/mine.txt").unlink()
    assert settle(CUT, "--issue").returncode == command("verify-issue", draft).returncode == 0
    assert not list(draft.glob("statements/B.*"))
    umask = os.umask(0)
    os.umask(umask)
    assert draft.stat().st_mode & 0o777 == 0o777 & ~umask


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("statement.csv", "more", "statement.csv was changed"),
        ("statements/A.html", "more", "statements/A.html was changed"),
        ("ledger.parquet", "more", "ledger.parquet was changed"),
        ("settlement.json", " ", "settlement.json or settlement.sha256 was changed"),
        ("statements/B.html", "new", "statements/B.html was added"),
        ("lines.csv", None, "lines.csv was removed"),
        ("settlement.json", None, "settlement.json was removed"),
        ("settlement.sha256", None, "settlement.sha256 was removed"),
    ],
)
def test_a_changed_file_is_detected(settle, command, file, text, words):
    issued = settle(CUT, "--issue").directory
    (issued / ".DS_Store").write_text("left by a file manager")
    assert command("verify-issue", issued).returncode == 0
    with (issued / file).open("a") as opened:
        opened.write(text) if text else (issued / file).unlink()
    done = command("verify-issue", issued)
    assert (done.returncode, words in done.stdout) == (1, True)
    assert_one_line(settle(CUT, "--corrects", issued, month="2026-02", out="next"), words)
    assert_one_line(settle(CUT, "--compare", issued, out="next"), words)


# Ends the process, as a kill would, at the given count of steps that change the file system.
KILLED = """
import os, sys
from flexmon.cli.main import main
event, left = sys.argv[1], int(sys.argv[2])
def count(name, arguments):
    global left
    if name == event and "settled" in str(arguments[:2]) and not (left := left - 1):
        os._exit(9)
sys.addaudithook(count)
sys.exit(main(sys.argv[3:]))
"""


@pytest.mark.parametrize(
    ("event", "count"), [("open", 12), ("os.rename", 2), ("os.remove", 9), ("os.rmdir", 2)]
)
def test_a_killed_run_leaves_no_half_of_one(settle, command, tmp_path, event, count):
    out = settle(CUT).directory
    flags = ["settle", "--month=2026-01", "--issue", f"--out={out}", *file_flags(tmp_path, CUT)]
    script = [sys.executable, "-c", KILLED, event, str(count), *flags]
    assert subprocess.run(script, env=environment()).returncode == 9
    assert not (out / "settlement.sha256").exists()
    assert not [name for name, data in contents(out).items() if b"issued 20" in data]
    assert command(*flags).returncode == command("verify-issue", out).returncode == 0
    assert not list(tmp_path.glob(".*"))


def test_a_silent_point_is_settled_as_not_delivered_and_marked(settle):
    assert settle([*CUT, *SILENT_POINT]).statement() == {}
    done = settle([*CUT, *SILENT_POINT], "--issue")
    assert done.statement() == {
        ("A", "balancing_energy"): (1001, 300.3),
        ("A", "compensation_counterpart"): (-1000, -100),
        ("A-BRP", "imbalance"): (-1, -0.4),
        ("P-BRP", "supplier_compensation"): (1000, 100),
    }
    marked = "settled as not delivered"
    assert [pick(row, "verdict", "settled_kwh", "status") for row in done.table("deliveries")] == [
        ("reliable", "1000.000", "settled"),
        ("pending", "0.000", marked),
    ]
    assert [pick(r, "status", "reason") for r in done.table("open_items")] == [
        (marked, "a verdict is pending")
    ]
    assert {row["provisional"] for row in done.table("lines")} == {"true"}
    for party in ("A", "A-BRP"):
        assert f"are {marked}" in (done.directory / f"statements/{party}.html").read_text()


@pytest.mark.parametrize(
    ("records", "flags", "words"),
    [
        (CUT[:-3], [], f"the day_ahead price is missing, at {at(0)}"),
        ([*CUT[:-1], *SILENT_POINT], [], "the imbalance price is missing"),
        ([store(1), *flows(1, 1)], ["--storage-tariff=2026-01-20=3"], "no tariff is set"),
        (
            [
                agreement(),
                steady(0, 36),
                declaration(0, -1),
                order(0, 1, 9),
                price(0, "imbalance", 1),
            ],
            [],
            "the files begin after the period that a baseline needs",
        ),
        (CUT, ["--as-of=2026-02-01T08:00:00Z"], "before 2026-02-01T08:00:00Z"),
    ],
)
def test_what_the_operator_can_supply_or_wait_for_stops_an_issue(settle, records, flags, words):
    done = settle(records, "--issue", *flags)
    assert_one_line(done, "2026-01 cannot be issued", words)
    assert not done.directory.exists()


def test_a_future_time_does_not_let_a_running_month_be_issued(settle):
    flags = "--as-of=2099-02-08T00:00:00Z"
    done = settle(CUT, "--issue", flags, month="2099-01")
    assert_one_line(done, "--as-of is in the future")
    assert not done.directory.exists()
    assert settle(CUT, flags, month="2099-01").returncode == 0


def test_an_order_that_nobody_can_be_charged_for_stays_withheld_and_stops_nothing(settle):
    done = settle([*CUT, order(0, 5, 1, provider="B")], "--issue")
    assert done.statement()["A", "balancing_energy"] == (1000, 300)
    assert [pick(r, "provider", "status") for r in done.table("open_items")] == [("B", "withheld")]


@pytest.mark.parametrize(("day", "is_late"), [("08T21:59", False), ("08T22:00", True)])
def test_it_says_when_it_is_late_or_the_months_second(settle, day, is_late):
    first = settle(CUT, "--issue", f"--as-of=2026-02-{day}:00Z")
    assert ("were due by 2026-02-08" in first.stdout, "month too" in first.stdout) == (
        is_late,
        False,
    )
    assert "settled is an issue of this month too" in settle(CUT, "--issue", out="again").stdout
