"""Running flexmon as a user does."""

import csv
import json
import os
import subprocess
import sys
from datetime import datetime

from tests.support.records import iso
from tests.support.simulation import OUTPUTS

KEYS = {
    "portfolio-imbalances": ("provider", "period_start", "market", "direction"),
    "baseline-accuracy": ("provider", "month"),
}


def environment(**variables):
    return {k: v for k, v in os.environ.items() if not k.startswith("FLEXMON_")} | variables


def flexmon(*arguments, timeout=120, **variables):
    command = [sys.executable, "-m", "flexmon", *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=timeout, env=environment(**variables)
    )


def file_flags(directory, records):
    """Write the records as JSON Lines, and give the flags that name the files."""
    flags = []
    for topic in dict.fromkeys(topic for topic, _ in records):
        path = directory / f"{topic}.input.jsonl"
        path.write_text("".join(json.dumps(r) + "\n" for t, r in records if t == topic))
        flags += [f"--{topic.removesuffix('-readings')}", str(path)]
    return flags


def setting_flags(settings):
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]


def read_results(directory):
    """The files of `check` or `replay`: results by key, and rejections as a list."""
    lines = {t: (directory / f"{t}.jsonl").read_bytes().splitlines() for t in OUTPUTS}
    found = {topic: list(map(json.loads, lines[topic])) for topic in OUTPUTS}
    for topic in set(OUTPUTS) - {"rejected"}:
        fields = KEYS.get(topic, ("metering_point", "period_start"))
        found[topic] = {"|".join(map(event.get, fields)): event for event in found[topic]}
        assert len(found[topic]) == len(lines[topic]), "a key is listed twice"
    return found


def with_tables(done, directory):
    def table(name):
        assert done.returncode < 2, done.stderr
        with (directory / f"{name}.csv").open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def statement():
        return {
            (r["party"], r["item"]): (float(r["energy_kwh"]), float(r["amount_eur"]))
            for r in table("statement")
        }

    done.directory, done.table, done.statement = directory, table, statement
    return done


def assert_one_line(result, *words):
    assert result.returncode == 2, result.stderr
    assert len(result.stderr.splitlines()) == 1, result.stderr
    for word in words:
        assert word in result.stderr


def write_table(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        for row in rows:
            writer.writerow({k: iso(v) if isinstance(v, datetime) else v for k, v in row.items()})
    return path
