"""A backlog of telemetry, and one worker's speed through it."""

import json

import numpy as np

from flexmon.records.times import format_time

DECLARED_ONE_IN = 10


def one_by_one(work, slots=90):
    for period in work.periods:
        yield work.outgoing("activations", work.declarations(period, DECLARED_ONE_IN))
        for slot in range(slots):
            yield work.outgoing("telemetry", work.samples(period, slot))


def by_period(work):
    for period in work.periods:
        yield work.outgoing("activations", work.declarations(period, DECLARED_ONE_IN))
        yield work.outgoing("telemetry", work.lists(period))


class EnergyCheck:
    """Holds the last event of each key against the workload's own sums."""

    def __init__(self, work):
        self._work = work
        self._rows = {format_time(period * 900): n for n, period in enumerate(work.periods)}
        self._found = np.full((len(work.periods), len(work.names)), -1, np.int32)

    def add(self, events):
        for event in map(json.loads, events):
            # A last sample may hold into the period that follows.
            if (row := self._rows.get(event["period_start"])) is not None:
                point = int(event["metering_point"][-10:])
                kwh = event["telemetry_kwh"]  # A reading may be read before its telemetry.
                self._found[row, point] = -1 if kwh is None else round(kwh * 1000)
        return self

    def verify(self):
        for period, found in zip(self._work.periods, self._found, strict=True):
            assert (found == self._work.energy_wh(period)).all()


async def check_energy(topics, work):
    check = EnergyCheck(work)
    async for fetched in topics.batches("energy"):
        check.add(fetched.values)
    check.verify()


async def worker_rate(topics, work, processes=1):
    """Samples a second, and peak memory."""
    topics.flags = [*topics.flags, f"--processes={processes}"]
    seconds, megabytes = await topics.run_worker()
    await check_energy(topics, work)
    return len(work.names) * len(work.periods) * 90 / seconds, megabytes
