"""A topic is declared in one file, a missing piece fails at import, and a verdict is made once."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import flexmon
from flexmon.records.grants import with_current_lists
from flexmon.rules import verdict
from tests.support.commands import environment, file_flags
from tests.support.manual import ROOT
from tests.support.records import declaration, reading, steady


@pytest.mark.parametrize(
    ("copied", "changes", "complaint"),
    [
        (
            "inputs/solar_forecasts.py",
            {'"solar-forecasts"': '"wind"'},
            "wind has no entry in MERGES",
        ),
        ("inputs/orders.py", {'"orders"': '"bids"'}, "must name the topic bids"),
        ("outputs/imbalances.py", {'"imbalances"': '"fines"'}, "must name the topic fines"),
        ("outputs/imbalances.py", {}, "must define one Output of its own"),
        ("inputs/prices.py", {'key="kind"': 'key="zone"'}, "has no field zone"),
    ],
)
def test_a_topic_that_lacks_a_piece_fails_at_import(tmp_path, copied, changes, complaint):
    package = shutil.copytree(Path(flexmon.__file__).parent, tmp_path / "flexmon")
    text = (original := package / "records" / copied).read_text()
    for old, new in changes.items():
        text = text.replace(old, new)
    original.with_name("new.py").write_text(text)
    command = [sys.executable, "-c", "import flexmon.engine.stages"]
    done = subprocess.run(
        command, capture_output=True, text=True, env=environment(PYTHONPATH=str(tmp_path))
    )
    assert complaint in done.stderr.splitlines()[-1]


def test_the_grants_follow_the_topics():
    script = (ROOT / "deploy/grant.sh").read_text()
    assert script == with_current_lists(script), "run `make schemas`"


@pytest.fixture
def judged(monkeypatch):
    """How many periods each call of the rule has judged."""
    counts, judge = [], verdict.judge

    def counting(obstacles, **columns):
        counts.append(len(columns["inputs_are_in"]))
        return judge(obstacles, **columns)

    monkeypatch.setattr(verdict, "judge", counting)
    return counts


# Two activations, each with a finding.
RECORDS = [
    *(steady(period, 40) for period in range(3)),
    *(reading(period, 10) for period in range(3)),
    *(declaration(period, 1, "production") for period in (1, 2)),
]


def test_a_job_works_out_each_verdict_once(command, tmp_path, judged):
    assert "rise on idle side" in command("check", *file_flags(tmp_path, RECORDS)).stdout
    assert sum(judged) == 2


def test_a_worker_works_out_each_verdict_once(simulate, judged):
    simulation = simulate()
    simulation.run()
    for topic, record in RECORDS:
        simulation.produce(topic, record)
        simulation.feed(0, topic)
    simulation.flush(0)
    assert len(simulation.run()["findings"]) >= 2
    assert sum(judged) == 2
