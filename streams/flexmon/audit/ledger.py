"""Recomputed and published values side by side, on disk."""

import re
import sqlite3
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any, Literal

import msgspec
from msgspec import Struct

from flexmon.records.outputs.baseline_accuracy import BASELINE_ACCURACY
from flexmon.records.outputs.imbalances import IMBALANCES
from flexmon.records.outputs.rejected import REJECTED, Rejected
from flexmon.records.outputs.validations import VALIDATIONS

_SHOWN_CHARACTERS = 200
_REVISION = re.compile(rb',"revision":[1-9][0-9]*,')
_SCHEMA = """
    CREATE TABLE recomputed (topic TEXT, key BLOB, value BLOB, PRIMARY KEY (topic, key));
    CREATE TABLE rejected (
        topic TEXT, partition INTEGER, offset INTEGER, value BLOB,
        PRIMARY KEY (topic, partition, offset)
    );
    CREATE TABLE published (
        topic TEXT, key BLOB, value BLOB, time_ms INTEGER, partition INTEGER, offset INTEGER,
        PRIMARY KEY (topic, key)
    );
"""
# Within a partition the later offset is the last word. Between partitions, the later time.
_PUBLISH = """
    INSERT INTO published VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
    SET (value, time_ms, partition, offset) =
        (excluded.value, excluded.time_ms, excluded.partition, excluded.offset)
    WHERE excluded.partition = partition
        OR (excluded.time_ms, excluded.partition) > (time_ms, partition)
"""
_UNEQUAL = """
    SELECT r.topic, r.key, r.value, p.value, p.partition, p.offset
    FROM recomputed r LEFT JOIN published p USING (topic, key) WHERE p.value IS NOT r.value
    UNION ALL
    SELECT p.topic, p.key, NULL, p.value, p.partition, p.offset
    FROM published p LEFT JOIN recomputed r USING (topic, key) WHERE r.key IS NULL
    ORDER BY 1, 2
"""


class Difference(Struct, omit_defaults=True):
    """A key whose last published event is not what the replay gives."""

    topic: str
    key: str
    kind: Literal["missing", "unexpected", "different"]
    """Missing: not published. Unexpected: published, though the input gives no such result."""
    partition: int | None
    offset: int | None
    fields: dict[str, dict[str, Any]] = {}
    """For each field that differs, its `published` and its `recomputed` value."""


class Ledger:
    """A temporary database of recomputed and published events, which finds where they differ."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.executescript(_SCHEMA)

    def add_recomputed(self, topic: str, keys: Iterable[bytes], events: Iterable[bytes]) -> None:
        rows = zip(repeat(topic), keys, map(_without_revision, events))
        self._db.executemany("INSERT INTO recomputed VALUES (?, ?, ?)", rows)

    def add_rejected(self, rejected: list[Rejected]) -> None:
        values = list(map(msgspec.json.encode, rejected))
        rows = ((r.topic, r.partition, r.offset, v) for r, v in zip(rejected, values, strict=True))
        self._db.executemany("INSERT INTO rejected VALUES (?, ?, ?, ?)", rows)
        self.add_recomputed(REJECTED.name, REJECTED.keys_of(rejected), values)

    def rejected(self) -> Iterator[bytes]:
        """The rejections by topic, partition and offset, whichever order they were fetched in."""
        query = "SELECT value FROM rejected ORDER BY topic, partition, offset"
        return (value for (value,) in self._db.execute(query))

    def add_published(
        self, topic: str, partition: int, records: Iterable[tuple[bytes, bytes, int, int]]
    ) -> None:
        """Add published records, each as a key, a value, a time and an offset."""
        rows = (
            (topic, k, _without_revision(v), time_ms, partition, offset)
            for k, v, time_ms, offset in records
        )
        self._db.executemany(_PUBLISH, rows)

    def count_recomputed(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM recomputed").fetchone()[0])

    def differences(self) -> Iterator[Difference]:
        for topic, key, recomputed, published, *place in self._db.execute(_UNEQUAL):
            name = key.decode(errors="backslashreplace")
            if recomputed is None and self._takes_back(topic, key, _fields(published)):
                continue
            if published is None or recomputed is None:
                yield Difference(
                    topic, name, "unexpected" if recomputed is None else "missing", *place
                )
            elif fields := differing(_fields(published), _fields(recomputed)):
                yield Difference(topic, name, "different", place[0], place[1], fields)

    def _takes_back(self, topic: str, key: bytes, event: dict[str, Any]) -> bool:
        """Whether an event only takes back an earlier one.

        A worker cannot unpublish, so it says "nothing" where a replay has no result.
        """
        if topic == BASELINE_ACCURACY.name:
            return (event.get("periods"), event.get("error_pct"), event.get("passes")) == (
                0,
                None,
                True,
            )
        query = "SELECT value FROM recomputed WHERE topic = ? AND key = ?"
        validation = self._db.execute(query, (VALIDATIONS.name, key)).fetchone()
        is_pending = validation is not None and _fields(validation[0])["verdict"] == "pending"
        return topic == IMBALANCES.name and is_pending and is_taken_back(event)

    def close(self) -> None:
        self._db.close()


def _without_revision(event: bytes) -> bytes:
    """An event without its revision, the only field that depends on how input was batched."""
    return _REVISION.sub(b",", event, 1)


def _fields(event: bytes) -> dict[str, Any]:
    try:
        return msgspec.json.decode(event, type=dict[str, Any])
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return {"record": "not a JSON object"}


def differing(published: dict[str, Any], recomputed: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The fields in which two events differ, but for the revision."""
    names = [name for name in recomputed | published if name != "revision"]
    return {
        name: {"published": published.get(name), "recomputed": recomputed.get(name)}
        for name in names
        if published.get(name, ...) != recomputed.get(name, ...)
    }


def is_taken_back(imbalance: dict[str, Any]) -> bool:
    return (imbalance.get("imbalance_kwh"), imbalance.get("final")) == (0, False)


def in_words(fields: dict[str, dict[str, Any]]) -> str:
    """Say how fields differ. The event id is named only if nothing else explains it."""

    def shown(value: object) -> str:
        return msgspec.json.encode(value).decode()[:_SHOWN_CHARACTERS]

    return "; ".join(
        f"{name[:_SHOWN_CHARACTERS]} is {shown(values['published'])} "
        f"and should be {shown(values['recomputed'])}"
        for name, values in fields.items()
        if name != "event_id" or len(fields) == 1
    )
