"""A simulation's logs, as the jobs that read a broker see them."""

from contextlib import asynccontextmanager

from aiokafka.partitioner import murmur2

from flexmon.settings import Connection
from flexmon.topics.log import Log
from tests.support.simulation import Simulation

_RECORDS_A_FETCH = 40


class Audited(Simulation):
    """A simulation that places points as Kafka does, and answers an auditor's questions."""

    connection, prefix = Connection(), "flexmon"

    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.hides_index = False

    def home(self, point):
        return (murmur2(point.encode()) & 0x7FFFFFFF) % self.count

    @asynccontextmanager
    async def open(self, _connection):
        yield self

    async def partition_counts(self, topics):
        return {t: self.count for t in topics if not (self.hides_index and t == "index")}

    async def all_partition_counts(self):
        return {}

    async def starts(self, logs):
        return dict.fromkeys(logs, 0)

    async def ends(self, logs, at_ms=None, confirmed=False):
        def end(records):
            later = (i for i, r in enumerate(records) if at_ms is not None and r[2] > at_ms)
            return next(later, len(records))

        return {log: end(self.logs[log]) for log in logs}

    @asynccontextmanager
    async def read(self, starts, ends, may_be_compacted=False, gaps=None):
        yield _Reader(self.logs, dict(starts), ends, gaps or {})


class _Reader:
    def __init__(self, logs, positions, ends, gaps):
        self._logs, self._positions, self._gaps, self._paused = logs, positions, gaps, set()
        self.unfinished = {log: end for log, end in ends.items() if end > positions[log]}

    def __aiter__(self):
        return self

    async def __anext__(self):
        if not self.unfinished:
            raise StopAsyncIteration
        logs = [log for log in self.unfinished if log not in self._paused]
        found = [self._logs.fetched(*log, self._positions[log], _RECORDS_A_FETCH) for log in logs]
        for fetched in found:
            log = Log(fetched.topic, fetched.partition)
            gaps = (gap.stop for gap in self._gaps.get(log, ()) if fetched.end in gap)
            self._positions[log] = next(gaps, fetched.end)
            if fetched.end >= self.unfinished[log]:
                del self.unfinished[log]
        return found

    async def fetch_ahead(self, except_for):
        self._paused = set(except_for)
