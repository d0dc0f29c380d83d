"""Putting the records of files on the input topics."""

import asyncio
from collections import Counter

from flexmon.jobs.feeds import FileFeed
from flexmon.records.contract import kafka_name
from flexmon.records.inputs.activations import ACTIVATIONS
from flexmon.records.inputs.baselines import BASELINES
from flexmon.records.inputs.meter_readings import METER_READINGS
from flexmon.records.inputs.telemetry import TELEMETRY
from flexmon.records.points import warn_of_wrong_eics
from flexmon.reports.terminal.console import Rejections, counted, progress, say, show_read_summaries
from flexmon.settings import Connection, NewTopics
from flexmon.topics.cluster import open_cluster
from flexmon.topics.inputs import keyed_inputs
from flexmon.topics.layout import create_missing
from flexmon.topics.writer import open_writer


def publish(feed: FileFeed, connection: Connection, topics: NewTopics) -> bool:
    """Publish the files' records. Tells whether all the input could be sent."""
    rejections = Rejections()
    sent = asyncio.run(_publish(connection, topics, feed, rejections))
    show_read_summaries(feed.read_summaries)
    say(f"\nKafka at {connection.broker} has confirmed {counted(sent.total(), 'record')}", "bold")
    for topic, count in sent.items():
        say(f"  {count:>9,}  {kafka_name(connection.prefix, topic)}")
    if sent[BASELINES.name]:
        say("The broker's time counts, so workers will reject a baseline that is past due.")
    rejections.conclude("They were not sent.")
    return not rejections.count


async def _publish(
    connection: Connection, topics: NewTopics, feed: FileFeed, rejections: Rejections
) -> Counter[str]:
    # A provider may have no right to the operator's topics.
    needed = {TELEMETRY.name, METER_READINGS.name, ACTIVATIONS.name}
    needed |= {summary.topic for summary in feed.read_summaries}
    async with open_cluster(connection) as cluster:
        partitions = await create_missing(cluster, topics, tuple(sorted(needed)))
    sent: Counter[str] = Counter()
    points: set[str] = set()
    async with open_writer(connection) as writer:
        with progress() as show:
            for batch in feed.batches(rejections.show, show):
                topic, names = batch.topic, batch.decoded.keys
                await writer.deliver(keyed_inputs(topic, names, batch.as_json(), partitions))
                sent[topic] += len(names)
                points.update(names if batch.decoded.input.is_about_points else ())
    warn_of_wrong_eics(sorted(points))
    return sent
