"""`flexmon broker`: a local Apache Kafka, in the foreground."""

import signal
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from flexmon.cli.options import add_settings, settings
from flexmon.host import LOOPBACK, check_port_is_free, exclusive_directory
from flexmon.local.broker import start_kafka
from flexmon.local.jars import KAFKA_VERSION, kafka_jars
from flexmon.reports.terminal import say
from flexmon.settings import Download, LocalBroker


def add_arguments(parser: ArgumentParser) -> None:
    add_settings(parser, LocalBroker, Download)


def run(flags: Namespace) -> int:
    local, download = settings(LocalBroker, flags), settings(Download, flags)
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
    return 0
