"""Seeded input for the benchmarks, and its sums, worked out without flexmon."""

import time
from collections import defaultdict
from copy import copy
from functools import cache, lru_cache

import numpy as np

from flexmon.records.outgoing import Outgoing
from flexmon.records.times import format_time
from flexmon.topics.layout import DEFAULT_PARTITIONS, home_partition

PROFILES = 10_007
random = np.random.default_rng(1)
WATTS = random.integers(500, 50_000, (PROFILES, 1)) + random.integers(-400, 400, (PROFILES, 90))
TEXTS = [[str(watts / 1000) for watts in profile] for profile in WATTS.tolist()]


@cache
def lists_of(slots):
    return [f"[{','.join(profile[:slots])}]" for profile in TEXTS]


class Workload:
    """The periods end shortly before now. Each point has a profile of its own in each period."""

    def __init__(self, points, periods, partitions=DEFAULT_PARTITIONS):
        self._partitions = partitions
        last = int(time.time()) // 900 - 1
        self.periods = range(last - periods, last)
        self._choose(np.arange(points))

    def every(self, step, first):
        """The same workload, for only some of its points."""
        part = copy(self)
        part._choose(self.numbers[first::step])
        return part

    def _choose(self, numbers):
        self.numbers, self.names = numbers, [f"POINT-{n:010d}" for n in numbers.tolist()]
        self.homes = defaultdict(list)
        for n, name in enumerate(self.names):
            self.homes[home_partition(name, self._partitions)].append(n)
        self.keys = [name.encode() for name in self.names]

    def profiles(self, period):
        return (self.numbers + period * 101) % PROFILES

    def watts(self, period):
        return WATTS.sum(axis=1)[self.profiles(period)]

    def energy_wh(self, period):
        return (self.watts(period) + 180) // 360

    def samples(self, period, slot):
        return self._telemetry(
            period * 90 + slot, [TEXTS[p][slot] for p in self.profiles(period).tolist()]
        )

    def lists(self, period, slots=90):
        texts = lists_of(slots)
        return self._telemetry(period * 90, [texts[p] for p in self.profiles(period).tolist()])

    def readings(self, period):
        """One in a hundred is a tenth too high, for no reason that a detector can find."""
        start, energy_wh = f'"period_start":"{format_time(period * 900)}"', self.energy_wh(period)
        energy_wh[period % 100 :: 100] += energy_wh[period % 100 :: 100] // 10
        return [
            f'{{"metering_point":"{name}",{start},"consumption_kwh":{wh / 1000}}}'.encode()
            for name, wh in zip(self.names, energy_wh.tolist(), strict=True)
        ]

    def declarations(self, period, every, *, timed=False):
        rest = f'"period_start":"{format_time(period * 900)}","market":"mfrr","side":"consumption"'
        rest += f',"ordered_at":"{format_time(period * 900 - 120)}","power_kw":8' * timed
        return [
            f'{{"metering_point":"{name}",{rest},"energy_kwh":-0.5,"provider":"A"}}'.encode()
            if n % every == 0
            else None
            for n, name in enumerate(self.names)
        ]

    def outgoing(self, topic, values):
        homes = {home: [n for n in members if values[n]] for home, members in self.homes.items()}
        return [
            Outgoing(topic, home, [self.keys[n] for n in members], [values[n] for n in members])
            for home, members in homes.items()
            if members
        ]

    def _telemetry(self, slot, powers):
        start = format_time(slot * 10)
        return [
            f'{{"metering_point":"{name}","start":"{start}","power_kw":{power}}}'.encode()
            for name, power in zip(self.names, powers, strict=True)
        ]


class JitteredWorkload(Workload):
    """Each point samples at a moment of its own within the slot, and up to 50 ms early or late."""

    @lru_cache(1)  # noqa: B019
    def offsets_ms(self, period):
        phases = np.random.default_rng(2).integers(50, 9950, (len(self.names), 1))
        return phases + np.random.default_rng(period).integers(-50, 50, (len(self.names), 90))

    def watts(self, period):
        own, held_ms = WATTS[self.profiles(period)], self.offsets_ms(period)
        last = own[:, :1] if period == self.periods[0] else WATTS[self.profiles(period - 1), -1:]
        weighted = np.hstack([last, own[:, :-1]]) * held_ms + own * (10_000 - held_ms)
        return ((weighted + 5000) // 10_000).sum(axis=1)

    def samples(self, period, slot):
        second = format_time((period * 90 + slot) * 10)[:-2]
        columns = (
            self.names,
            self.profiles(period).tolist(),
            self.offsets_ms(period)[:, slot].tolist(),
        )
        return [
            f'{{"metering_point":"{name}","start":"{second}{ms / 1000:.3f}Z",'
            f'"power_kw":{TEXTS[profile][slot]}}}'.encode()
            for name, profile, ms in zip(*columns, strict=True)
        ]
