"""Large batches, msgspec, unordered folding, and no recovery."""

from datetime import UTC, datetime, timedelta

import bytewax.operators as op
from bytewax.connectors.kafka import KafkaSource
from bytewax.dataflow import Dataflow
from bytewax.operators.windowing import EventClock, TumblingWindower, fold_window
from bytewax.run import cli_main
from common import BROKER, TOPIC, decode, finish, start_once, watts_by_period


def keyed(messages):
    start_once()
    return [((sample := decode(message.value)).metering_point, sample) for message in messages]


def collect(_step, item):
    period, watts = item[1]
    watts_by_period[period] += watts


flow = Dataflow("sum")
source = KafkaSource(
    [BROKER], [TOPIC], tail=False, batch_size=50_000, add_config={"fetch.queue.backoff.ms": "10"}
)
samples = op.flat_map_batch("decode", op.input("kafka", flow, source), keyed)
clock = EventClock(lambda sample: sample.start, wait_for_system_duration=timedelta(hours=1))
windower = TumblingWindower(timedelta(minutes=15), datetime(1970, 1, 1, tzinfo=UTC))
sums = fold_window(
    "sum",
    samples,
    clock,
    windower,
    int,
    lambda w, s: w + round(s.power_kw * 1000),
    int.__add__,
    ordered=False,
)
op.inspect("collect", sums.down, collect)
cli_main(flow, epoch_interval=timedelta(seconds=10))
finish()
