"""An owner's own decisions, on an event loop and on logs that are lists."""

import asyncio
import json
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from flexmon.agents import owner
from flexmon.agents.memory_budget import MemoryBudget
from flexmon.agents.metrics import Metrics
from flexmon.agents.own_clock import OwnClock
from flexmon.agents.owner import OwnerContext, PartitionOwner
from flexmon.engine.facts import agreement_sweep
from flexmon.errors import CannotRun
from flexmon.records.outgoing import Outgoing
from flexmon.settings import Rules, Worker
from flexmon.topics.outages import Outage
from tests.support.kafka import eventually
from tests.support.logs import Logs
from tests.support.records import START, agreement, declaration, encoded, ms, reading


class Running:
    """One owner in its `run`, whose deliveries can be held up."""

    def __init__(self, directory, budget=None, **settings):
        self.logs, self.sought, self.may_deliver = Logs(), [], asyncio.Event()
        self.may_deliver.set()
        self.failure, self.is_closing, self.may_close = None, asyncio.Event(), asyncio.Event()
        context = OwnerContext(
            cluster=self.logs,
            consumer=SimpleNamespace(go_to=self._go_to),
            open_writer=self._open_writer,
            metrics=Metrics(list, 1),
            partitions=1,
            home_of=lambda _: 0,
            directory=directory,
            rules=Rules(),
            worker=Worker(**{"checkpoint_seconds": 600} | settings),
            own_clock=OwnClock(START.timestamp, steady=int),
            budget=budget or MemoryBudget(1_000_000),
        )
        self.owner = PartitionOwner(context, 0)

    async def __aenter__(self):
        self.task = asyncio.create_task(self.owner.run())
        await eventually(lambda: self.owner.is_open)
        return self

    async def __aexit__(self, *_):
        self.may_deliver.set()
        self.owner.close()
        await self.task

    def produce(self, topic, record):
        self.logs[topic, 0].append((None, encoded(record), ms(START)))
        return self.logs.event(self.logs.fetched(topic, 0, len(self.logs[topic, 0]) - 1))

    async def send(self, topic, record):
        await self.owner.ingest(self.produce(topic, record))

    @property
    def saved_head(self):
        return json.loads(self.logs["state", 0][-1][1][9:])

    async def _go_to(self, log, offset):
        self.sought.append((log, offset))

    @asynccontextmanager
    async def _open_writer(self, _partition):
        async def deliver(outgoing):
            await self.may_deliver.wait()
            if self.failure:
                raise self.failure
            self.logs.append(outgoing, ms(START))
            return len(self.logs["state", 0]) - 1

        try:
            yield SimpleNamespace(deliver=deliver)
        finally:
            self.is_closing.set()
            if self.failure:
                await self.may_close.wait()


READINGS = "meter-readings", 0


async def test_an_event_goes_out_at_once_and_its_input_is_acked_by_the_last_checkpoint(tmp_path):
    async with Running(tmp_path) as running:
        await running.send(*reading(0, 1))
        await eventually(lambda: running.logs["energy", 0])
        assert (running.logs.acked[READINGS], running.saved_head["closed"]) == (0, False)
    assert (running.logs.acked[READINGS], running.saved_head["closed"]) == (1, True)


async def test_input_that_comes_during_a_checkpoint_is_left_to_the_next(tmp_path):
    async with Running(tmp_path) as running:
        await running.send(*reading(0, 1))
        running.may_deliver.clear()
        checkpoint = asyncio.create_task(running.owner.checkpoint())
        await asyncio.sleep(0)
        await running.send(*reading(1, 1))
        running.may_deliver.set()
        await checkpoint
        assert running.logs.acked[READINGS] == running.saved_head["offsets"]["meter-readings"] == 1


async def test_while_memory_is_short_an_agent_goes_on_only_once_its_batch_is_saved(tmp_path):
    async with Running(tmp_path, MemoryBudget(0)) as running:
        running.may_deliver.clear()
        sending = asyncio.create_task(running.send(*reading(0, 1)))
        assert not (await asyncio.wait([sending], timeout=0.1))[0]
        running.may_deliver.set()
        await sending
        assert running.logs.acked[READINGS] == 1


@pytest.mark.parametrize(("megabytes", "size", "waits"), [(0, 40, 1), (0, 1, 0), (10**6, 40, 0)])
async def test_a_partition_waits_for_others_large_writes_only_while_memory_is_short(
    tmp_path, megabytes, size, waits
):
    async with Running(tmp_path, budget := MemoryBudget(megabytes)) as running:
        with budget.sending([Outgoing("state", 1, [b"a", b"b"], [bytes(size * 10**6), None])]):
            steps = running.send(*reading(0, 1)), running.owner.checkpoint()
            tasks = list(map(asyncio.create_task, steps))
            _, waiting = await asyncio.wait(tasks, timeout=0.2 if waits else 60)
            assert len(waiting) == 2 * waits
        await asyncio.gather(*tasks)
    assert running.logs.acked[READINGS] == 1


async def test_an_idle_partition_gives_way_once_when_memory_becomes_short(tmp_path, monkeypatch):
    monkeypatch.setattr(owner, "_IDLE_SECONDS", 0.01)
    async with Running(tmp_path) as running:
        dropped = []
        running.owner.partition.drop_caches = lambda: dropped.append(True)
        monkeypatch.setattr(MemoryBudget, "is_short", True)
        await eventually(lambda: dropped)
        await asyncio.sleep(0.2)
        assert len(dropped) == 1


async def test_time_alone_brings_a_checkpoint(tmp_path):
    async with Running(tmp_path, checkpoint_seconds=0.05) as running:
        await running.send(*reading(0, 1))
        await eventually(lambda: running.logs.acked[READINGS] == 1)
        assert running.saved_head["offsets"]["meter-readings"] == 1


async def test_an_agreement_is_not_acked_until_every_period_has_been_revised(tmp_path, monkeypatch):
    monkeypatch.setattr(agreement_sweep, "_PAGES_AT_ONCE", 1)
    async with Running(tmp_path) as running:
        for period in (0, 4, 8):
            await running.send(*declaration(period, -1))
        await eventually(lambda: len(running.logs["validations", 0]) == 3)
        event, revised_when_acked = running.produce(*agreement()), []
        event.ack = lambda: revised_when_acked.append(len(running.logs["validations", 0]) - 3)
        await running.owner.ingest(event)
        while not revised_when_acked:
            await running.owner.checkpoint()
    assert revised_when_acked == [3]


async def test_after_a_dropped_batch_it_seeks_once_to_where_its_state_ends(tmp_path):
    async with Running(tmp_path) as running:
        await running.send(*reading(0, 1))
        _dropped, *later = (running.produce(*reading(period, 1)) for period in (1, 2, 3))
        for event in later:
            await running.owner.ingest(running.logs.event(event.value.fetched, fetched_at=0))
    assert running.sought == [(READINGS, 1)]
    assert running.saved_head["records"] == {"meter-readings/accepted": 1}


@pytest.mark.parametrize("accepted", [False, True])
async def test_input_that_retention_removed_is_never_skipped_silently(tmp_path, accepted):
    async with Running(tmp_path, accept_lost_input=accepted) as running:
        *_, event = (running.produce(*reading(period, 1)) for period in range(3))
        running.logs.removed[READINGS] = 2
        if accepted:
            await running.owner.ingest(event)
        else:
            with pytest.raises(CannotRun, match=r"offsets 0 to 1 of flexmon\.meter-readings"):
                await running.owner.ingest(event)
    assert running.sought == [(READINGS, 2)] * accepted


async def test_input_that_comes_while_a_broken_writer_closes_never_meets_the_closed_store(tmp_path):
    running = await Running(tmp_path).__aenter__()
    running.failure = Outage("the broker is gone")
    await running.send(*reading(0, 1))
    await running.is_closing.wait()
    await running.send(*reading(400, 1))  # Its page is not in memory.
    running.may_close.set()
    with pytest.raises(Outage):
        await running.task
    assert (running.logs.acked[READINGS], running.saved_head["records"]) == (0, {})


async def test_a_changelog_that_has_lost_a_block_is_refused(tmp_path):
    async with Running(tmp_path) as running:
        await running.send(*reading(0, 1))
    (empty := tmp_path / "empty").mkdir()
    again = Running(empty)
    again.logs.update(running.logs)
    again.logs["state", 0] = [r for r in running.logs["state", 0] if b"totals" not in r[0]]
    with pytest.raises(CannotRun, match=r"flexmon\.state, partition 0, does not hold every block"):
        await again.owner.run()
