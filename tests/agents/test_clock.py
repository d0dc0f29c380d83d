"""The clock, on logs that are lists."""

import asyncio

from aiokafka.errors import KafkaConnectionError

from flexmon.agents.clock import Clock
from flexmon.agents.own_clock import OwnClock
from tests.support.kafka import eventually
from tests.support.logs import Logs


class Relay:
    """Appends each tick a second after the last."""

    def __init__(self):
        self.announced, self.is_down = [], False

    async def send(self, time_ms):
        if self.is_down:
            raise KafkaConnectionError
        self.announced.append(time_ms)
        return [len(self.announced) * 1000 + 5, len(self.announced) * 1000]


async def test_a_tick_announces_the_brokers_earliest_time_for_the_tick_before():
    clock = Clock(Logs(), 2, (sent := Relay()).send, OwnClock())
    assert [await clock.tick() for _ in range(3)] == [False, True, True]
    assert sent.announced == [0, 1000, 2000]


async def test_a_tick_waits_for_earlier_input_of_any_partition_and_not_for_later_input():
    clock = Clock(logs := Logs(), 2, (sent := Relay()).send, OwnClock())
    await clock.tick()
    logs["prices", 1].append((None, b"earlier", 0))
    ticking = asyncio.create_task(clock.tick())
    for _ in range(10):
        await asyncio.sleep(0)
    assert sent.announced == [0]

    logs["prices", 1].append((None, b"later", 0))
    logs.acked["prices", 1] = 1
    await asyncio.wait_for(ticking, 60)
    assert sent.announced == [0, 1000]


async def test_it_says_when_the_broker_does_not_answer_and_goes_on_afterwards(caplog):
    clock = Clock(Logs(), 1, (sent := Relay()).send, OwnClock())
    sent.is_down = True
    running = asyncio.create_task(clock.run(0.01))
    await eventually(lambda: "Kafka does not answer" in caplog.text)
    sent.is_down = False
    await eventually(lambda: sent.announced[1:])
    running.cancel()


async def test_it_announces_no_time_that_its_own_clock_has_not_reached():
    clock = Clock(Logs(), 1, (sent := Relay()).send, OwnClock(lambda: 1.5, steady=int))
    for _ in range(4):
        await clock.tick()
    assert sent.announced == [0, 1000, 1500, 1500]
