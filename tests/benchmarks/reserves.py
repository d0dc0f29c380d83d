"""What committed units cost a worker's engine."""

import asyncio
import time
from datetime import timedelta

import numpy as np
import psutil

from flexmon.topics.inputs import keyed_inputs
from flexmon.topics.writer import open_writer
from tests.benchmarks.bench import report
from tests.support.kafka import metrics
from tests.support.records import START, encoded, key_of, telemetry
from tests.support.reserves import commitment, frequency, setpoint, swinging_hertz
from tests.support.simulation import INPUTS, Simulation

UNITS, PARTITIONS, CHECKPOINT_SECONDS = 1000, 8, 2


def sent_at(second):
    """Half of the units sell FCR, and half get a setpoint every 4 seconds."""
    yield frequency(second, swinging_hertz([second, second + 1]).tolist())
    asked_kw = float(np.round(800 * np.sin(second // 4 * 4 / 500), -2))
    given_kw = round(float(50 - swinging_hertz(second)) * 5000, 3), asked_kw
    for unit in range(UNITS):
        if second % 900 == 0:
            yield commitment(second // 900, ("fcr", "afrr")[unit % 2], point=f"U{unit}")
        if unit % 2 and second % 4 == 0:
            yield setpoint(second, asked_kw, f"U{unit}")
        if second % 10 == 0:
            yield telemetry(0, -given_kw[unit % 2], second // 10, f"U{unit}")


async def reserves(new_topics, _runs):
    """1,000 committed units as their records come: in the engine alone, and in a worker"""
    in_the_engine()
    for name, topics in (("telemetry alone", ["telemetry"]), ("with reserves", INPUTS)):
        async with new_topics() as own:
            share = await in_a_worker(own, topics)
        report(f"worker, {name}", [share * 1000], "ms a second")


async def in_a_worker(topics, names):
    """A minute in real time. It seldom has a period's end, which the engine's figure includes."""
    worker = topics.start_worker()
    worker.wait_until(worker.is_ready)
    process, began = psutil.Process(worker.process.pid), time.time()
    first = int(began - START.timestamp()) // 10 * 10 - 10
    sold = [r for r in sent_at(first - first % 900) if r[0] == "commitments"]
    async with open_writer(topics.connection) as writer:
        for step in range(0, 70, CHECKPOINT_SECONDS):
            if step == 10:
                before = sum(process.cpu_times()[:2])
            records = [*sent_at(first + step), *sold * (step == 0)]
            for name in names:
                own = [record for topic, record in records if topic == name]
                keys, values = list(map(key_of, own)), list(map(encoded, own))
                await writer.deliver(keyed_inputs(name, keys, values, PARTITIONS))
            await asyncio.sleep(began + step + CHECKPOINT_SECONDS - time.time())
    assert metrics(worker)["flexmon_records_total", "accepted", "telemetry"] >= 6 * UNITS
    return (sum(process.cpu_times()[:2]) - before) / 60


def in_the_engine():
    """The last half of an hour, with its outcomes and its gains."""
    simulation, spent = Simulation(PARTITIONS, now=START), 0
    for second in range(1800, 3660, CHECKPOINT_SECONDS):
        simulation.now = START + timedelta(seconds=second + CHECKPOINT_SECONDS)
        for record in sent_at(second):
            simulation.produce(*record)
        started = time.process_time()
        for number in range(PARTITIONS):
            for topic in (*INPUTS, "relay"):
                simulation.feed(number, topic)
            simulation.checkpoint(number)
        simulation.tick()
        spent += time.process_time() - started
    found = simulation.outputs()["reserve-responses"].values()
    assert sum(event["outcome"] == "followed" for event in found) >= UNITS
    assert sum(event["gain"] == 1 for event in found) == UNITS
    report("engine time", [spent / 1860 * 1000], "ms a second", f"or {spent / 1860:.1%} of a core")
    simulation.close()
