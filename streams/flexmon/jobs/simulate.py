"""Publishing a simulated portfolio as time goes by."""

import asyncio
import math
import signal
import time
from collections.abc import Iterable
from contextlib import suppress

from msgspec import Struct

from flexmon.local.live_portfolio import LivePortfolio
from flexmon.local.live_reserves import LiveReserves
from flexmon.records.inputs import INPUTS
from flexmon.reports.terminal.console import counted, say
from flexmon.rules.periods import PERIODS_PER_HOUR, SLOT_SECONDS, SLOTS_PER_PERIOD
from flexmon.settings import Connection, NewTopics
from flexmon.topics.cluster import open_cluster
from flexmon.topics.inputs import keyed_records
from flexmon.topics.layout import create_missing
from flexmon.topics.writer import open_writer


async def simulate(
    connection: Connection,
    topics: NewTopics,
    *,
    points: int,
    seed: int,
    busy: bool,
    history_hours: int,
    seconds: int | None,
) -> None:
    """Publish the last hours, and go on until `seconds` have passed or a signal comes."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    until = math.inf if seconds is None else time.time() + seconds
    portfolio, sent = LivePortfolio(points, seed, busy=busy), 0
    reserves = LiveReserves(seed)
    async with open_cluster(connection) as cluster:
        partitions = await create_missing(cluster, topics, tuple(INPUTS))
    async with open_writer(connection) as writer:

        async def send(records: Iterable[Struct]) -> int:
            outgoing = keyed_records(records, partitions)
            await writer.deliver(outgoing)
            return sum(len(group.values) for group in outgoing)

        sent += await send([*portfolio.agreements(), *reserves.agreements()])
        say(
            f"Publishing {counted(points, 'point')}, an FCR battery and an aFRR unit "
            f"to {connection.prefix}.* at {connection.broker}."
        )
        period = _slot_now() // SLOTS_PER_PERIOD - history_hours * PERIODS_PER_HOUR
        slot = period * SLOTS_PER_PERIOD
        while not stop.is_set():
            if slot < (now := _slot_now()):
                end = min(now, slot + SLOTS_PER_PERIOD)
                sent += await send(
                    [*portfolio.between(slot, end, now), *reserves.between(slot, end)]
                )
                slot = end
                if slot < now:
                    continue
            if time.time() >= until:
                break
            with suppress(TimeoutError):
                async with asyncio.timeout(min((slot + 1) * SLOT_SECONDS, until) - time.time()):
                    await stop.wait()
    say(f"Stopped. Kafka has confirmed {counted(sent, 'record')}.")


def _slot_now() -> int:
    return int(time.time()) // SLOT_SECONDS
