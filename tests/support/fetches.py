"""Counting what a job in this process fetches from a real broker."""

from collections import Counter

from flexmon.topics import reader


def count_fetches(monkeypatch):
    """The records fetched, by topic. Fetches are made small, so that the logs can be small too."""
    counts, fetch = Counter(), reader.fetch

    async def counting(*arguments, **keywords):
        found = await fetch(*arguments, **keywords)
        for fetched in found:
            counts[fetched.topic] += len(fetched.values)
        return found

    monkeypatch.setattr(reader, "fetch", counting)
    monkeypatch.setitem(reader.CONSUMER_OPTIONS, "max_partition_fetch_bytes", 20_000)
    return counts
