"""A month's figures so far, which `settle`'s own code works out from the topics.

That takes seconds and much memory, so it has a process of its own, and is done for one month at a
time. A result stands for ten times as long as it took.
"""

import asyncio
import logging
import multiprocessing
import signal
import time
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from multiprocessing.connection import Connection as Pipe
from typing import NamedTuple

from aiokafka.errors import KafkaError
from msgspec import Struct

from flexmon import host
from flexmon.errors import CannotRun
from flexmon.jobs.month import MonthInput, work_out
from flexmon.progress import unseen
from flexmon.rules.months import month_name
from flexmon.rules.settlement import Item
from flexmon.server.freshness import Freshness
from flexmon.settings import Connection, Money
from flexmon.settlement.lines import lines_of, statements

_STANDS_TIMES_AS_LONG = 10
_POLL_SECONDS = 0.1


class SoFarItem(Struct):
    """A row of `statement.csv`. A positive amount is received from the operator."""

    party: str
    item: Item
    energy_kwh: Decimal
    amount_eur: Decimal


class Withheld(Struct):
    """The pools of one provider that are left out of the figures for one reason."""

    provider: str
    reason: str
    pools: int


class MonthSoFar(Struct):
    """A month's own items as they stand, without corrections or storage fees."""

    month: str
    as_of: datetime
    items: list[SoFarItem]
    withheld: list[Withheld]


class _Answer(NamedTuple):
    found: MonthSoFar | str
    """Or why it could not be worked out."""
    stands_until: float


class MonthsSoFar:
    """Keeps the last answer for each month that was asked about."""

    def __init__(self, connection: Connection, money: Money, freshness: Freshness) -> None:
        self._freshness = freshness
        self._settings, self._turn = (connection, money), asyncio.Lock()
        self._answers: dict[int, _Answer] = {}
        self._working: dict[int, asyncio.Task[None]] = {}

    async def latest(self, month: int, patience_seconds: float | None) -> MonthSoFar | str | None:
        """Start afresh if need be. With patience, an older answer will do, and so will none."""
        if not self._freshness.is_in_touch:
            return "the server cannot reach Kafka"
        known = self._answers.get(month)
        if (not known or time.monotonic() > known.stands_until) and month not in self._working:
            self._working[month] = asyncio.create_task(self._work_out(month))
        if month in self._working and not (known and patience_seconds):
            await asyncio.wait([self._working[month]], timeout=patience_seconds)
        return self._answers[month].found if month in self._answers else None

    def close(self) -> None:
        for task in self._working.values():
            task.cancel()

    async def _work_out(self, month: int) -> None:
        try:
            async with self._turn:
                began = time.monotonic()
                found = await _in_a_process(*self._settings, month)
            # A failure may have taken long, and still be over soon.
            seconds = (time.monotonic() - began) * (
                1 if isinstance(found, str) else _STANDS_TIMES_AS_LONG
            )
            self._answers[month] = _Answer(found, time.monotonic() + seconds)
        finally:
            del self._working[month]


async def _in_a_process(connection: Connection, money: Money, month: int) -> MonthSoFar | str:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_main, args=(connection, money, month, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        while not ours.poll():
            await asyncio.sleep(_POLL_SECONDS)
        found: MonthSoFar | str = ours.recv()
    except EOFError:
        process.join()
        found = f"the calculation ended with status {process.exitcode}"
    finally:
        process.kill()
        process.join()
        ours.close()
    return found


def _main(connection: Connection, money: Money, month: int, pipe: Pipe) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # A whole group may get it. The server acts.
    logging.getLogger().addHandler(logging.NullHandler())
    host.tune_memory(as_server=False)
    found: MonthSoFar | str
    try:
        found = _so_far(connection, money, month)
    except (CannotRun, KafkaError, OSError) as error:
        found = str(error)
    with suppress(OSError):
        pipe.send(found)


def _so_far(connection: Connection, money: Money, month: int) -> MonthSoFar:
    given = MonthInput([], connection, host.now_ms())
    worked = work_out(month, given, {}, money, lambda rejected: None, unseen, closes=False)
    outcomes = worked.settlement.outcomes
    withheld = Counter(outcomes.withheld().rows("provider", "withheld"))
    statement = statements(lines_of(outcomes.entries))["statement"]
    return MonthSoFar(
        month=month_name(month),
        as_of=datetime.fromtimestamp(given.now_ms // 1000, UTC),
        items=[SoFarItem(*row) for row in statement.iter_rows()],
        withheld=[Withheld(who, why, pools) for (who, why), pools in sorted(withheld.items())],
    )
