import json
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from subprocess import CompletedProcess

import pytest
from hypothesis import HealthCheck, settings

from flexmon.cli import options
from flexmon.cli.main import main
from flexmon.local.jars import KafkaUnavailable, kafka_jars
from flexmon.settings import Download
from tests.support.browser import chromium, find_chromium, inspect_offline
from tests.support.commands import file_flags, read_results, with_tables, write_table
from tests.support.needs import lacking
from tests.support.simulation import Simulation

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")
# The tests' brokers live too briefly for Java's optimising compiler to pay for itself.
os.environ.setdefault("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1")


@pytest.fixture(scope="session")
def jars():
    download = Download(os.getenv("FLEXMON_CACHE"), os.getenv("FLEXMON_MAVEN_REPOSITORY"))
    try:
        return kafka_jars(download, print)
    except KafkaUnavailable as reason:
        lacking(str(reason))


@pytest.fixture
def data():
    if "FLEXMON_TEST_DATA" not in os.environ:
        lacking("FLEXMON_TEST_DATA does not name the directory of real measurements")
    return Path(os.environ["FLEXMON_TEST_DATA"])


@pytest.fixture
def household(data):
    """The file flags for a real household's measurements."""
    directory = data / "household"
    return [f"--{name}={directory / name}.csv" for name in ("telemetry", "meter", "activations")]


@pytest.fixture
def simulate():
    started = []

    def start(*arguments, **keywords):
        started.append(Simulation(*arguments, **keywords))
        return started[-1]

    yield start
    for simulation in started:
        simulation.close()


@pytest.fixture
def command(capsys, monkeypatch):
    """Run a command in this process, which is much quicker."""
    for name in [name for name in os.environ if name.startswith("FLEXMON_")]:
        if name != "FLEXMON_TEST_DATA":
            monkeypatch.delenv(name)

    def run(*arguments):
        options._read_config.cache_clear()
        status = main(list(map(str, arguments)))
        return CompletedProcess(arguments, status, *capsys.readouterr())

    return run


@pytest.fixture
def check(command, tmp_path):
    """Run `check`; the result also has the files that it wrote, as `results`."""

    def run(*flags):
        done = command("check", *flags, "--out", tmp_path / "out")
        if done.returncode < 2:
            done.results = read_results(tmp_path / "out")
        return done

    return run


@pytest.fixture
def saved(tmp_path):
    """Save text, bytes or a JSON value under a name that says nothing of its content."""
    numbers = count(1)

    def save(content):
        path = tmp_path / f"input-{next(numbers)}"
        content = content if isinstance(content, str | bytes) else json.dumps(content, indent=1)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def convert(command, tmp_path):
    """Run `convert`; the result also has the first flag's `records`, and the `rejected`."""

    def run(flag, *more):
        done = command("convert", flag, *more, "--out", tmp_path / "converted")
        if done.returncode < 2:
            topic = {"--meter": "meter-readings"}.get(flag, flag[2:])
            done.records, done.rejected = (
                list(map(json.loads, (tmp_path / f"converted/{n}.jsonl").read_bytes().splitlines()))
                for n in (topic, "rejected")
            )
        return done

    return run


@pytest.fixture
def settle(command, tmp_path):
    """Run `settle` on records; the result reads its CSV files through `table` and `statement`."""

    def run(records, *flags, month="2026-01", out="settled"):
        inputs = file_flags(tmp_path, records)
        done = command("settle", *inputs, "--month", month, "--out", tmp_path / out, *flags)
        return with_tables(done, tmp_path / out)

    return run


@pytest.fixture
def on_tables(command, tmp_path):
    """Run a subcommand. Each keyword is a flag, with its rows or its file's text."""

    def run(family, name, *more, **tables):
        flags = []
        for flag, rows in tables.items():
            path = tmp_path / f"{flag}.input"
            path.write_text(rows, "utf-8") if isinstance(rows, str) else write_table(path, rows)
            flags += [f"--{flag.replace('_', '-')}", path]
        out = tmp_path / "out"
        return with_tables(command(family, name, *flags, *more, "--out", out), out)

    return run


@pytest.fixture(scope="module")
def open_page():
    """Run a function on a page in Chromium. It must make no request, and log nothing."""
    if not find_chromium():
        lacking("chromium is not installed")
    # Playwright keeps an event loop running, so it gets a thread of its own.
    with ThreadPoolExecutor(1) as thread:
        stack = ExitStack()
        browser = thread.submit(stack.enter_context, chromium()).result()
        yield lambda path, inspect: thread.submit(inspect_offline, browser, path, inspect).result()
        thread.submit(stack.close).result()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share something costly stay in one process: a broker's, or one file's.

    The brokers' tests mostly wait, so they start first, in two halves that wait side by side.
    """
    with_broker = sorted({item.path for item in items if item.path.parent.name == "end_to_end"})
    groups = {path: f"broker-{2 * n // len(with_broker)}" for n, path in enumerate(with_broker)}
    items.sort(key=lambda item: item.path not in groups)
    for item in items:
        item.add_marker(pytest.mark.xdist_group(groups.get(item.path, item.path.name)))
