"""The contributors' guide, applied to a copy of flexmon: a new input and a new result."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import flexmon
from tests.support import commands
from tests.support.manual import ROOT, examples
from tests.support.records import at, key, steady

RECORDS = [
    steady(0, 40),
    *(
        ("grid-limits", {"metering_point": "P", "period_start": at(0), "limit_kw": kw})
        for kw in (45, 50.5)
    ),
]


def apply(package, section):
    """Returns the files that the section touches."""
    touched = set()
    for language in ("python", "diff"):
        for block in examples("contributing.md", section, language):
            name, _, code = block.removeprefix("# ").partition("\n")
            touched.add(path := package / name)
            path.write_text(code if language == "python" else patched(path.read_text(), code))
    return touched


def patched(text, diff):
    for hunk in diff.split("@@\n"):
        old, new = (
            re.sub(r"(?m)^.", "", re.sub(rf"(?m)^[{other}].*\n", "", hunk)) for other in "+-"
        )
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    root = tmp_path_factory.mktemp("extended")
    package = shutil.copytree(Path(flexmon.__file__).parent, root / "flexmon")
    assert [len(apply(package, name)) for name in ("Add an input", "Add a result")] == [3, 3]
    return str(root)


def test_a_job_has_the_flag_the_rejections_and_the_result_files(extended, tmp_path):
    limits = tmp_path / "limits.csv"
    limits.write_text(f"metering_point,period_start,limit (W)\nP,{at(0)},50500\nP,{at(0, 1)},1\n")
    flags = [*commands.file_flags(tmp_path, RECORDS[:1]), "--grid-limits", limits, "--format=csv"]
    done = commands.flexmon("check", *flags, "--out", tmp_path, PYTHONPATH=extended)
    assert re.search(r"limits.csv:3: period_start: .* is not on a quarter hour", done.stderr)
    (row,) = commands.with_tables(done, tmp_path).table("headroom")
    assert row["headroom_kw"] == "10.500"


def test_a_worker_revises_the_result_through_a_restart(extended):
    script = f"""
import json
from tests.support import simulation
simulation.INPUTS += ("grid-limits",)
running = simulation.Simulation()
for record in {RECORDS!r}:
    running.run(record)
    running.restart(0)
print(json.dumps(running.events("headroom")))
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        cwd=ROOT,
        env=commands.environment(PYTHONPATH=extended),
    )
    assert done.returncode == 0, done.stderr
    (name, first), (_, second) = json.loads(done.stdout)
    assert (name, first["headroom_kw"], second["headroom_kw"]) == (key(0), 5, 10.5)
    assert first["revision"] < second["revision"]
