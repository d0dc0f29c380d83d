"""`flexmon broker`: a local Apache Kafka, in the foreground."""

from argparse import ArgumentParser, Namespace

from flexmon.cli.options import add_settings, settings
from flexmon.jobs.broker import run_broker
from flexmon.settings import Download, LocalBroker


def add_arguments(parser: ArgumentParser) -> None:
    add_settings(parser, LocalBroker, Download)


def run(flags: Namespace) -> int:
    run_broker(settings(LocalBroker, flags), settings(Download, flags))
    return 0
