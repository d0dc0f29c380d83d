"""Each peer reads `count` records, sums watts by point and period, and reports as JSON."""

import json
import os
import sys
import time
from collections import Counter
from datetime import datetime

import msgspec

BROKER, TOPIC, COUNT, DIRECTORY = sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4]


class Sample(msgspec.Struct, gc=False):
    metering_point: str
    start: datetime
    power_kw: float


decode = msgspec.json.Decoder(Sample).decode
watts_by_period = Counter()
started = []


def start_once():
    if not started:
        started.append(time.perf_counter())


def finish(seconds=None):
    seconds = seconds or time.perf_counter() - started[0]
    print(
        json.dumps({"seconds": seconds, "watts_by_period": watts_by_period}),
        file=sys.__stdout__,
        flush=True,
    )
    os._exit(0)
