"""Several logs merged into one stream by hour of arrival, since expiry goes by that hour."""

from collections.abc import AsyncIterator, Mapping

import numpy as np

from flexmon.engine.facts.retention import HOUR_MS
from flexmon.records.fetched import Fetched
from flexmon.records.skews import Skew, corrected
from flexmon.topics.log import Log
from flexmon.topics.reader import Reader


async def in_arrival_order(
    reader: Reader, ends: Mapping[Log, int], skews: Mapping[int, list[Skew]]
) -> AsyncIterator[Fetched]:
    reached = dict.fromkeys(reader.unfinished, 0)
    held: dict[Log, Fetched] = {}
    async for batches in reader:
        for fetched in batches:
            log = Log(fetched.topic, fetched.partition)
            fetched = corrected(fetched, skews.get(fetched.partition, ()))
            if (fetched := fetched.between(fetched.start, ends[log])).values:
                held[log] = fetched
                reached[log] = max(reached[log], int(fetched.arrivals_ms.max()) // HOUR_MS)

        # A log that is still being read may yet bring records of the hour that it has reached.
        open_hour = min((reached[log] for log in reader.unfinished), default=np.inf)
        parts = []
        for log, fetched in list(held.items()):
            hours = np.maximum.accumulate(fetched.arrivals_ms // HOUR_MS)
            for hour in np.unique(hours[hours <= open_hour]).tolist():
                first, last = fetched.offsets[hours == hour][[0, -1]].tolist()
                parts.append((hour, log, fetched.between(first, last + 1)))
            if len(later := fetched.offsets[hours > open_hour]):
                held[log] = fetched.between(int(later[0]), fetched.end)
            else:
                del held[log]
        await reader.fetch_ahead(except_for=held)
        for _, _, fetched in sorted(parts, key=lambda part: part[:2]):
            yield fetched
