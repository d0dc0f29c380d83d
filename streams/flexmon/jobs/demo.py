"""The demo: a broker and a worker of its own, with a story played through them."""

import signal
import sys
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from flexmon.host import LOOPBACK, free_port
from flexmon.jobs.demo_players import Play, in_process, through_kafka
from flexmon.jobs.demo_story import conclude, tell
from flexmon.local.broker import start_kafka
from flexmon.local.in_process import InProcess
from flexmon.local.jars import KAFKA_VERSION, KafkaUnavailable, kafka_jars
from flexmon.local.portfolio import sites
from flexmon.local.service import without_settings
from flexmon.local.worker import LocalWorker
from flexmon.reports.html.report import REPORT
from flexmon.reports.terminal.console import say
from flexmon.settings import Connection, Download

_BRISK = ["--partitions=2", "--checkpoint-seconds=0.2", "--tick-seconds=0.5"]


def run_demo(download: Download, seed: int, directory: Path) -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    out = _writable(directory)
    try:
        jars = kafka_jars(download, say)
    except KafkaUnavailable as cause:
        say(f"{cause}. The engine runs in this process instead, with no broker.", "yellow")
        with closing(InProcess()) as engine:
            _show(seed, out, in_process(engine))
    else:
        _run_on_kafka(jars, seed, out)


def _run_on_kafka(jars: Path, seed: int, out: Path) -> None:
    say(f"Starting Apache Kafka {KAFKA_VERSION} and a worker...")
    connection = Connection(f"{LOOPBACK}:{(port := free_port())}")
    with (
        TemporaryDirectory(prefix="flexmon-demo-") as scratch,
        start_kafka(jars, Path(scratch), port),
        LocalWorker(connection, Path(scratch), _BRISK, without_settings()) as worker,
    ):
        worker.wait_until(worker.is_ready)
        say(f"Kafka is at {connection.broker}.\nThe worker's metrics are at {_metrics_url(worker)}")
        _show(seed, out, through_kafka(connection, worker), worker)
        if sys.stdin.isatty() and sys.stdout.isatty():
            with suppress(KeyboardInterrupt, EOFError):
                input("\nThe broker and the worker are still running. Enter stops them. ")
    say("\nThe broker and the worker have stopped, and their data is removed.")


def _show(seed: int, out: Path, play: Play, worker: LocalWorker | None = None) -> None:
    portfolio = sites(abs(seed), now := datetime.now(UTC))
    tell(portfolio, play)
    if worker:
        say(f"\nFrom {_metrics_url(worker)}", "bold")
        for line in worker.get("/metrics")[1].splitlines():
            if line.startswith(("flexmon_delivered", "flexmon_imbalance")):
                say(f"  {line}")
    conclude(portfolio, round(now.timestamp() * 1000), out / REPORT)
    say(f"\nOpen {out / REPORT} to see each activation's power.", "bold")


def _metrics_url(worker: LocalWorker) -> str:
    return f"{worker.url}/metrics"


def _writable(directory: Path) -> Path:
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        say(f"Cannot create {directory}: {error.strerror}. Using a temporary one.", "yellow")
        return Path(mkdtemp(prefix="flexmon-report-"))
    return directory
