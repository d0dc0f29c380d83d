"""A live trial: a broker, a worker, the simulator and the server, until Ctrl-C."""

import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from flexmon.errors import CannotRun
from flexmon.host import LOOPBACK, check_port_is_free, free_port
from flexmon.local.broker import start_kafka
from flexmon.local.child import Child
from flexmon.local.jars import KAFKA_VERSION, kafka_jars
from flexmon.local.server import LocalServer
from flexmon.local.service import FLEXMON, connection_flags, without_settings
from flexmon.local.worker import LocalWorker
from flexmon.reports.terminal.console import say
from flexmon.settings import Connection, Download, Server

C = TypeVar("C", bound=Child)
_BRISK = ["--partitions=2", "--checkpoint-seconds=1", "--tick-seconds=1"]
_PORTFOLIO = ["--busy", "--points=90", "--history-hours=6"]
_WATCH_SECONDS = 0.5


def run_live(download: Download, port: int | None) -> None:
    """Run until a signal comes. If one of the four ends, stop the others and say why."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    port = _console_port(port)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        jars = kafka_jars(download, say)
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="flexmon-live-")))
        children = _start(stack, jars, scratch, port)
        while True:
            for child in children:
                child.check_running()
            time.sleep(_WATCH_SECONDS)
    say("\nAll have stopped, and their data is removed.")


def _console_port(asked: int | None) -> int:
    try:
        check_port_is_free(LOOPBACK, port := asked or Server().port)
    except CannotRun:
        if asked:
            raise
        return free_port()
    return port


def _start(stack: ExitStack, jars: Path, scratch: Path, port: int) -> list[Child]:
    children: list[Child] = []

    def kept(child: C) -> C:
        # Their data is thrown away, so there is no last checkpoint to wait for.
        stack.callback(child.kill)
        children.append(child)
        return child

    say(f"Starting Apache Kafka {KAFKA_VERSION} and a worker...")
    connection = Connection(f"{LOOPBACK}:{(kafka_port := free_port())}")
    env = without_settings() | {"TMPDIR": str(scratch)}
    kept(start_kafka(jars, scratch, kafka_port))
    worker = kept(LocalWorker(connection, scratch / "worker", _BRISK, env))
    worker.wait_until(worker.is_ready)  # It has created the topics that the others need.

    say("Starting the simulator and the server...")
    simulate = [*FLEXMON, "simulate", *connection_flags(connection), *_PORTFOLIO]
    kept(Child("the simulator", simulate, scratch / "simulator.log", env))
    server = kept(LocalServer(connection, scratch / "server", env=env, port=port))
    token = server.add_token("operator")
    server.wait_until(server.is_ready)

    say(f"\nOpen {server.url}/ and sign in with this token:\n", "bold")
    say(f"  {token}\n")
    say(f"Kafka is at {connection.broker}. The worker's metrics are at {worker.url}/metrics")
    say(f"The data and the logs are in {scratch}")
    say("All data is simulated. Ctrl-C stops everything, and removes it.")
    return children
