"""A worker's engine in this process, with lists in place of topics, for when there is no Kafka."""

import time
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from flexmon.engine.events import Placement
from flexmon.engine.partition import Partition
from flexmon.records.contract import RELAY, SUBTOTALS
from flexmon.records.fetched import Fetched
from flexmon.records.inputs import INPUT_TOPICS
from flexmon.records.outgoing import Outgoing
from flexmon.rules.rulebook import with_rulebook_named
from flexmon.settings import Connection, Rules
from flexmon.state.head import Head
from flexmon.state.store import Store


class InProcess:
    """One partition that holds every point, and keeps nothing on disk."""

    def __init__(self) -> None:
        offsets = dict.fromkeys((*INPUT_TOPICS, RELAY, SUBTOTALS), 0)
        head = Head(1, (rules := with_rulebook_named(Rules())).deciding, offsets=offsets)
        self._store, placement = Store(Path(":memory:")), Placement(Connection().prefix, 0, _home)
        self.partition = Partition(placement, self._store, head, rules, {})
        self._logs = defaultdict[str, list[tuple[bytes, bytes]]](list)

    def close(self) -> None:
        self._store.close()

    def run(self, records: Iterable[Outgoing]) -> dict[str, list[tuple[bytes, bytes]]]:
        """Take records in, let the present time pass, and give all that each topic now holds."""
        now_ms, partition = time.time_ns() // 1_000_000, self.partition
        self._append([*records, Outgoing(RELAY, 0, [None], [partition.tick(now_ms)])])
        offsets = partition.head.offsets
        while (
            unread := [t for t in offsets if self._logs[t][offsets[t] :]]
        ) or partition.is_behind:
            for topic in unread:
                partition.ingest(self._fetched(topic, now_ms), now_ms)
            checkpoint = partition.checkpoint()
            self._append([*checkpoint.outputs, *checkpoint.state])
        return self._logs

    def _append(self, outgoing: Iterable[Outgoing]) -> None:
        for group in outgoing:
            pairs = zip(group.keys, group.values, strict=True)
            self._logs[group.topic] += [(key or b"", value or b"") for key, value in pairs]

    def _fetched(self, topic: str, now_ms: int) -> Fetched:
        keys, values = zip(*self._logs[topic], strict=True)
        count = len(values)
        columns = np.arange(count), np.full(count, now_ms), np.ones(count, bool)
        return Fetched(topic, 0, 0, count, *columns, keys, values)


def _home(_key: str) -> int:
    return 0
