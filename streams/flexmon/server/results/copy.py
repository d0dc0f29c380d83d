"""Writing the copy. Rows, totals and offsets change in one transaction, or not at all."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa

from flexmon.errors import CannotRun
from flexmon.records.fetched import Fetched
from flexmon.records.outputs import OUTPUTS, UNUSABLE
from flexmon.records.outputs.rejected import REJECTED
from flexmon.server.database import Database, execute_many, upsert
from flexmon.server.results.entries import Entry, entry_of
from flexmon.server.results.names import note_names
from flexmon.server.results.tables import EVENTS, ORIGIN, PERIODS, POSITIONS, SCHEMA
from flexmon.server.results.tallies import Part, Tallies, parts_of
from flexmon.settings import Server
from flexmon.topics.log import Log

_E = EVENTS.c
_KEYS_AT_ONCE = 5000
_MAKE_PAST = EVENTS.update().values(is_current=False, status=None, due=None, short_wh=None)


class Bookmark(NamedTuple):
    """How far the copy has come."""

    generation: str
    positions: dict[Log, int]


class Written(NamedTuple):
    """The records of one write that were no events."""

    skipped: list[tuple[Log, int, str]]


class Rebuilt(Exception):
    """Another server has emptied the copy, so a reader's place in the topics no longer holds."""


class _Arrival(NamedTuple):
    entry: Entry
    parts: list[Part]
    published_ms: int
    body: bytes


def open_database(server: Server, prefix: str) -> Database:
    if server.database:
        return Database.shared(server.database, "results")
    return Database.embedded(Path(server.data, prefix), "results", is_copy=True)


class Copy:
    """The copy of one prefix's output topics. Several servers may write it at once."""

    def __init__(self, database: Database, prefix: str, *, rebuild: bool = False) -> None:
        self.database = database
        with database.writing() as connection:
            for table in SCHEMA.sorted_tables if rebuild else []:
                connection.execute(table.delete())
            if not (stored := connection.scalar(sa.select(ORIGIN.c.prefix))):
                origin = {"prefix": prefix, "generation": secrets.token_hex(16), "last_sequence": 0}
                connection.execute(ORIGIN.insert(), origin)
            elif stored != prefix:
                raise self.mismatch(f"it holds the results of the prefix {stored}, not {prefix}")

    def mismatch(self, cause: str) -> CannotRun:
        return CannotRun(f"{self.database.place}: {cause}; use another, or --rebuild to empty it")

    def bookmark(self, cluster_id: str | None) -> Bookmark:
        with self.database.writing() as connection:
            origin = connection.execute(ORIGIN.select()).one()
            positions = _positions(connection)
            if positions and origin.cluster_id != cluster_id:
                raise self.mismatch("it was copied from another Kafka cluster")
            connection.execute(ORIGIN.update().values(cluster_id=cluster_id))
        return Bookmark(origin.generation, positions)

    def write(self, generation: str, batches: Iterable[Fetched]) -> Written:
        """Store what no server has stored yet of some batches."""
        written, arrivals = Written([]), list[_Arrival]()
        with self.database.writing() as connection:
            origin, positions = connection.execute(ORIGIN.select()).one(), _positions(connection)
            if origin.generation != generation:
                raise Rebuilt
            moved: dict[Log, int] = {}
            for batch in batches:
                log = Log(batch.topic, batch.partition)
                if batch.end > (position := positions.get(log, 0)):
                    arrivals += _arrivals(log, batch.between(position, batch.end), written)
                    moved[log] = positions[log] = batch.end
            if arrivals:
                _store(connection, arrivals, origin.last_sequence)
            _move(connection, moved)
        return written


def _positions(connection: sa.Connection) -> dict[Log, int]:
    return {Log(t, partition): n for t, partition, n in connection.execute(POSITIONS.select())}


def _move(connection: sa.Connection, positions: Mapping[Log, int]) -> None:
    insert = upsert(connection, POSITIONS)
    change = insert.on_conflict_do_update(
        index_elements=list(POSITIONS.primary_key),
        set_={"next_offset": insert.excluded.next_offset},
    )
    if positions:
        connection.execute(
            change, [log._asdict() | {"next_offset": n} for log, n in positions.items()]
        )


def _arrivals(log: Log, batch: Fetched, written: Written) -> Iterator[_Arrival]:
    for offset, time_ms, body in zip(
        batch.offsets.tolist(), batch.times_ms.tolist(), batch.values, strict=True
    ):
        try:
            parts = parts_of(entry := entry_of(log.topic, body))
        except UNUSABLE as cause:
            written.skipped.append((log, offset, str(cause)))
            continue
        if b"\n" in body or b"\r" in body:  # An event stream has one line for each event.
            body = msgspec.json.format(body, indent=-1)
        yield _Arrival(entry, parts, time_ms, body)


def _store(connection: sa.Connection, arrivals: list[_Arrival], last_sequence: int) -> None:
    latest = {(a.entry.topic, a.entry.period, a.entry.subject): a for a in arrivals}
    tallies, sequences, rows = Tallies(), count(last_sequence + 1), []
    _replace(connection, latest, tallies)
    for arrival in arrivals:
        entry = arrival.entry
        if is_current := latest[entry.topic, entry.period, entry.subject] is arrival:
            tallies.add(entry, arrival.parts)
        if is_current or _keeps_revisions(entry.topic):
            rows.append(_row(next(sequences), arrival, is_current))
    execute_many(connection, EVENTS.insert(), rows)
    connection.execute(ORIGIN.update().values(last_sequence=last_sequence + len(rows)))
    tallies.write(connection)

    # A rejected record may name anything, and advice adds no name.
    results = [a for a in latest.values() if a.entry.topic != REJECTED.name]
    lasting = (a for a in results if _keeps_revisions(a.entry.topic))
    note_names(connection, ((a.entry, a.published_ms) for a in lasting))
    if periods := [{"period": p} for p in {a.entry.period for a in results if a.entry.point}]:
        connection.execute(upsert(connection, PERIODS).on_conflict_do_nothing(), periods)


def _replace(
    connection: sa.Connection, keys: Iterable[tuple[str, int, str]], tallies: Tallies
) -> None:
    """Take the current events of these keys out of the totals, and keep them as revisions."""
    subjects = defaultdict[tuple[str, int], list[str]](list)
    for topic, period, subject in keys:
        subjects[topic, period].append(subject)
    for (topic, period), listed in subjects.items():
        for start in range(0, len(listed), _KEYS_AT_ONCE):
            of_keys = _E.subject.in_(listed[start : start + _KEYS_AT_ONCE])
            current = (_E.topic == topic, _E.period == period, of_keys, _E.is_current)
            change = _MAKE_PAST if _keeps_revisions(topic) else EVENTS.delete()
            for body in connection.scalars(change.where(*current).returning(_E.body)):
                tallies.remove(entry_of(topic, body))


def _keeps_revisions(topic: str) -> bool:
    return OUTPUTS[topic].advice_days is None


def _row(sequence: int, arrival: _Arrival, is_current: bool) -> tuple[Any, ...]:
    entry = arrival.entry
    # Nobody looks for advice by its status, and it changes too often to be indexed for nothing.
    status = entry.status if _keeps_revisions(entry.topic) else None
    key = entry.topic, entry.period, entry.subject
    sought = (status, entry.due, entry.short_wh) if is_current else (None, None, None)
    whose = entry.point, entry.provider
    return sequence, *key, is_current, arrival.published_ms, *whose, *sought, arrival.body
