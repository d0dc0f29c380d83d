"""Choosing the offsets and the time of a replay."""

import asyncio
import time
from contextlib import suppress
from functools import partial

from flexmon.audit.input_ends import input_ends, let_doors_catch_up
from flexmon.audit.manifest import VERIFIED, Comparison, Plan, Selection, to_logs, to_offsets
from flexmon.audit.near_ends import near_ends
from flexmon.audit.stated_rules import Asked, rules_to_replay
from flexmon.engine import relay
from flexmon.engine.relay import Tick
from flexmon.errors import CannotRun
from flexmon.progress import Show
from flexmon.records.contract import RELAY, SUBTOTALS, kafka_name
from flexmon.records.fetched import Fetched
from flexmon.records.inputs import ADMITTED, INPUT_TOPICS
from flexmon.records.skews import TOLERANCE_MS, Skew, corrected
from flexmon.records.times import EARLIEST, MICROSECONDS, format_ms, format_time, parse_time
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.topics.cluster import Cluster
from flexmon.topics.layout import existing
from flexmon.topics.log import Log, logs_of

_CATCH_UP_SECONDS = 120
_REACTION_MS = 60_000
"""How long after `--as-of` the workers' events still count as an answer to it."""
_NO_TIME_MS = int(EARLIEST.timestamp()) * 1000


async def make_plan(
    cluster: Cluster,
    asked: Asked,
    selection: Selection,
    as_of_ms: int | None,
    verify: bool,
    show: Show,
    *,
    at_once: bool = False,
) -> Plan:
    """With `at_once`, it does not look for input that still waits on providers' own topics."""
    counts = await existing(cluster)

    def logs(*topics: str) -> list[Log]:
        return [log for topic in topics for log in logs_of([topic], counts.get(topic, 0))]

    inputs, outputs, relays = logs(*INPUT_TOPICS), logs(*VERIFIED), logs(RELAY)
    if not inputs:
        raise CannotRun(
            f"Kafka at {cluster.connection.broker} has no topics named {cluster.prefix}.*"
        )
    starts, comparison = await cluster.starts(inputs), None

    # The time comes from the log too, so the same log always gives the same results.
    clock_ms = await _watermark_ms(cluster, relays) if as_of_ms is None else as_of_ms
    skews = _stated_skews(ticks := await last_ticks(cluster, relays, None))
    if any(tick and tick.in_force and tick.in_force.has_admitted for tick in ticks):
        for topic in ADMITTED.keys() - counts.keys():
            name = kafka_name(cluster.prefix, topic)
            raise CannotRun(f"results rest on the topic {name}, and this user may not see it")
    if as_of_ms is None and not at_once:
        await let_doors_catch_up(cluster, show)
    ends = await input_ends(cluster, inputs, as_of_ms, skews, show)
    if as_of_ms is not None:
        if verify:
            later_ms = as_of_ms + _REACTION_MS
            output_ends = await cluster.ends(outputs, later_ms)
            later_ends = await input_ends(cluster, inputs, later_ms, skews, show)
    else:
        if verify:
            await _let_workers_catch_up(cluster, ends, show)
            await _let_workers_catch_up(cluster, await cluster.ends(relays), show)
            await _let_workers_catch_up(cluster, await cluster.ends(logs(SUBTOTALS)), show)
            output_ends, later_ends = await cluster.ends(outputs), await cluster.ends(inputs)
            later_ms = await _watermark_ms(cluster, relays)
        else:
            arrivals_ms = await near_ends(cluster, ends, partial(_arrival_ms, skews))
            clock_ms = max([clock_ms, *arrivals_ms.values()])
    if verify:
        comparison = Comparison(
            to_offsets(output_ends), to_offsets(later_ends), format_ms(later_ms)
        )
    offsets = to_offsets(starts), to_offsets(ends)
    rules, editions = rules_to_replay(await last_ticks(cluster, relays, as_of_ms), asked)
    # Workers that have caught up meanwhile may have stated more.
    stated = list(_stated_skews(await last_ticks(cluster, relays, None)).values())
    clock = format_ms(clock_ms)
    return Plan(cluster.prefix, rules, selection, *offsets, clock, comparison, editions, stated)


async def readable_starts(cluster: Cluster, plan: Plan) -> dict[Log, int]:
    """Where the input now starts. Refuses if something that the plan needs is gone."""
    wanted, counts = to_logs(plan.input_ends), await existing(cluster)
    present = [log for log in wanted if log.partition < counts.get(log.topic, 0)]
    starts, ends = await cluster.starts(present), await cluster.ends(present)
    whole_from_ms, shortened = 0, []
    for log, end in wanted.items():
        name = log.described(cluster.prefix)
        if ends.get(log, -1) < end:
            raise CannotRun(f"{name}, does not reach offset {end}; is this the same cluster?")
        if starts[log] > 0 and INPUT_TOPICS[log.topic].is_lasting:
            raise CannotRun(
                f"retention has removed the start of {name}, and any period may rest on it"
            )
        if starts[log] > 0:
            shortened.append(f"offsets 0 to {starts[log] - 1} of {name}")
            whole_from_ms = max(
                whole_from_ms, await _whole_from_ms(cluster, log, starts[log], ends[log])
            )
    chosen = plan.selection.start
    if shortened and (chosen is None or parse_time(chosen) // 1000 < whole_from_ms):
        more = f", and input of {len(shortened) - 1} more partitions" if shortened[1:] else ""
        raise CannotRun(
            f"retention has removed {shortened[0]}{more}; "
            f"only --from {format_time(whole_from_ms // 1000)} or later can be recomputed"
        )
    return starts


async def _whole_from_ms(cluster: Cluster, log: Log, start: int, end: int) -> int:
    """The first period that no removed record can bear on, even as its baseline."""
    removed_by_ms = time.time_ns() // MICROSECONDS
    async with cluster.read({log: start}, {log: end}) as reader:
        async for (fetched,) in reader:
            if fetched.values:
                removed_by_ms = int(fetched.times_ms[0])
                break
    ahead = INPUT_TOPICS[log.topic].ahead_seconds
    return ((removed_by_ms // 1000 + ahead) // PERIOD_SECONDS + 2) * PERIOD_SECONDS * 1000


async def _let_workers_catch_up(cluster: Cluster, ends: dict[Log, int], show: Show) -> None:
    for _ in range(_CATCH_UP_SECONDS):
        with suppress(TimeoutError):
            await asyncio.wait_for(cluster.wait_until_checkpointed(ends), 1)
            return
        if not await cluster.has_workers():
            return
        show("Waiting for the workers to catch up", None)
    raise CannotRun(
        f"the workers are over {_CATCH_UP_SECONDS} s behind; verify later, or use --as-of"
    )


async def _watermark_ms(cluster: Cluster, relays: list[Log]) -> int:
    found = await near_ends(cluster, await cluster.ends(relays), _tick_ms)
    return max([_NO_TIME_MS, *found.values()])


async def last_ticks(
    cluster: Cluster, relays: list[Log], as_of_ms: int | None
) -> list[Tick | None]:
    """Each partition's last tick by that time; or its very last, if no worker had started yet."""
    found = await near_ends(cluster, await cluster.ends(relays), _last_tick)
    if as_of_ms is not None and relays:
        found |= await near_ends(cluster, await cluster.ends(relays, as_of_ms), _last_tick)
    return [found.get(log) for log in relays]


def _last_tick(fetched: Fetched) -> Tick | None:
    return next(
        (m for m in map(relay.decode, reversed(fetched.values)) if isinstance(m, Tick)), None
    )


def _tick_ms(fetched: Fetched) -> int:
    messages = map(relay.decode, fetched.values)
    return max((m.time_ms for m in messages if isinstance(m, Tick)), default=0)


def _stated_skews(ticks: list[Tick | None]) -> dict[int, list[Skew]]:
    return {
        n: tick.in_force.skews if tick and tick.in_force else [] for n, tick in enumerate(ticks)
    }


def _arrival_ms(skews: dict[int, list[Skew]], fetched: Fetched) -> int:
    """The latest arrival that is not in the future, as one is if no worker has corrected it."""
    arrivals_ms = corrected(fetched, skews.get(fetched.partition, ())).arrivals_ms
    latest_ms = time.time_ns() // MICROSECONDS + TOLERANCE_MS
    return int(arrivals_ms[arrivals_ms <= latest_ms].max(initial=0))
