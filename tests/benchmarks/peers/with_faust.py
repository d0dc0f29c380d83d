"""Faust as its manual writes it: a `Record`, an agent and a tumbling table."""

import time
from datetime import datetime

import faust
from common import BROKER, COUNT, DIRECTORY, TOPIC, finish, start_once, started, watts_by_period


class Sample(faust.Record, date_parser=datetime.fromisoformat, coerce=True):
    metering_point: str
    start: datetime
    power_kw: float


app = faust.App(
    f"faust-{TOPIC}-{abs(hash(DIRECTORY))}",
    broker=f"kafka://{BROKER}",
    datadir=DIRECTORY,
    web_enabled=False,
    producer_linger=0.05,
    producer_max_batch_size=500_000,
)
sums = app.Table("sums", default=int).tumbling(900, expires=86_400).relative_to_field(Sample.start)


@app.agent(app.topic(TOPIC, key_type=str, key_serializer="raw", value_type=Sample))
async def add_up(samples):
    async for number, sample in samples.enumerate(1):
        start_once()
        sums[sample.metering_point] += round(sample.power_kw * 1000)
        if number == COUNT:
            seconds = time.perf_counter() - started[0]
            for (_, (start, _)), watts in sums.table.items():
                watts_by_period[int(start) // 900] += watts
            finish(seconds)


faust.Worker(app, loglevel="ERROR", redirect_stdouts=False).execute_from_commandline()
