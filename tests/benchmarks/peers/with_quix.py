"""RocksDB state with its changelog, a checkpoint every 5 s, and results only at a window's end."""

from datetime import datetime
from functools import lru_cache
from itertools import count

from common import BROKER, COUNT, DIRECTORY, TOPIC, finish, start_once, watts_by_period
from quixstreams import Application

seen = count(1)


@lru_cache
def milliseconds(text):
    return int(datetime.fromisoformat(text).timestamp() * 1000)


def watts(sample):
    start_once()
    return round(sample["power_kw"] * 1000)


def collect(window):
    watts_by_period[window["start"] // 900_000] += window["value"]


app = Application(
    BROKER,
    consumer_group=f"quix-{TOPIC}-{hash(DIRECTORY)}",
    auto_offset_reset="earliest",
    state_dir=DIRECTORY,
    loglevel="ERROR",
    on_message_processed=lambda *_: next(seen) == COUNT and finish(),
    consumer_extra_config={"fetch.queue.backoff.ms": 10},
)
topic = app.topic(TOPIC, timestamp_extractor=lambda value, *_: milliseconds(value["start"]))
app.dataframe(topic).apply(watts).tumbling_window(900_000).sum().final().update(collect)
app.run()
