"""Running a local Apache Kafka in the foreground."""

import signal
from contextlib import suppress
from pathlib import Path

from flexmon.host import LOOPBACK, check_port_is_free, exclusive_directory
from flexmon.local.broker import start_kafka
from flexmon.local.jars import KAFKA_VERSION, kafka_jars
from flexmon.reports.terminal.console import say
from flexmon.settings import Download, LocalBroker


def run_broker(local: LocalBroker, download: Download) -> None:
    check_port_is_free(LOOPBACK, local.port)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), exclusive_directory(Path(local.data), "broker") as data:
        jars = kafka_jars(download, say)
        say(f"Starting Apache Kafka {KAFKA_VERSION}, with its data and log in {data}")
        with start_kafka(jars, data, local.port) as broker:
            say(f"Ready at {LOOPBACK}:{local.port}. Ctrl-C stops it.")
            broker.process.wait()
            broker.check_running()
    say("Stopped.")
