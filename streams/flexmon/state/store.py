"""Named blocks of bytes on disk, and the changelog records that mirror them."""

import sqlite3
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

from flexmon.errors import CannotRun

FORMAT = 3
"""The version of everything stored: the database, its blocks, and the internal topics."""

NEVER = 2**62
ChangelogRecord = tuple[bytes, bytes | None]
"""A key and its value. No value makes it a tombstone: the key is gone."""

_PART_BYTES, _CACHE_KB = 900_000, 512
_HEADER = struct.Struct(">Bq")  # format, due time
_SCHEMA = f"""
    PRAGMA page_size = 16384;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    PRAGMA journal_size_limit = 67108864;
    PRAGMA user_version = {FORMAT};
    CREATE TABLE IF NOT EXISTS blocks (
        name TEXT, part INTEGER, due_ms INTEGER, value BLOB, PRIMARY KEY (name, part)
    );
    CREATE INDEX IF NOT EXISTS by_due ON blocks (due_ms) WHERE due_ms < {NEVER};
    CREATE TABLE IF NOT EXISTS changelog (id INTEGER PRIMARY KEY, last_offset INTEGER);
"""


def check_format(found: int, place: str) -> None:
    if found > FORMAT:
        raise CannotRun(
            f"{place} has format {found}, from a newer flexmon; this one reads up to {FORMAT}. "
            "Upgrade flexmon."
        )


class Store:
    """One partition's blocks, in SQLite.

    Writes stay in an open transaction until `commit`, so the disk is never ahead of the changelog.
    """

    def __init__(self, path: Path | None = None) -> None:
        """Open the store. Without a path it is temporary and keeps no changelog."""
        self._db = sqlite3.connect(path or "")
        self._changes: dict[bytes, bytes | None] | None = {} if path else None
        self._parts: int | None = None
        try:
            check_format(self._db.execute("PRAGMA user_version").fetchone()[0], str(path))
            self._db.executescript(_SCHEMA)
            if path:  # A worker has many stores, and their tables cache what matters.
                self._db.execute(f"PRAGMA cache_size = -{_CACHE_KB}")
        except BaseException:
            self._db.close()
            raise

    def get(self, name: str) -> bytes | None:
        query = "SELECT value FROM blocks WHERE name = ? ORDER BY part"
        parts = [value for (value,) in self._db.execute(query, (name,))]
        return b"".join(parts) if parts else None

    def size(self, name: str) -> int:
        query = "SELECT total(length(value)) FROM blocks WHERE name = ?"
        return int(self._db.execute(query, (name,)).fetchone()[0])

    def put(self, name: str, value: bytes, due_ms: int = NEVER) -> None:
        """Write a block. `due_ms` is its timer: the time after which it needs attention."""
        self.delete(name)
        for part, start in enumerate(range(0, len(value), _PART_BYTES)):
            chunk = value[start : start + _PART_BYTES]
            self._write(name, part, due_ms, chunk)
            self._count(1)
            if self._changes is not None:
                self._changes[_key(name, part)] = _HEADER.pack(FORMAT, due_ms) + chunk

    def delete(self, name: str) -> None:
        if self._changes is not None:
            for (part,) in self._db.execute("SELECT part FROM blocks WHERE name = ?", (name,)):
                self._changes[_key(name, part)] = None
        self._count(-self._db.execute("DELETE FROM blocks WHERE name = ?", (name,)).rowcount)

    def count_parts(self, without: str) -> int:
        """The changelog records that stand, apart from those of one block."""
        if self._parts is None:
            self._parts = self._db.execute("SELECT count(*) FROM blocks").fetchone()[0]
        own = self._db.execute("SELECT count(*) FROM blocks WHERE name = ?", (without,))
        return int(self._parts - own.fetchone()[0])

    def names(self, folder: str, after: str = "") -> Iterator[str]:
        query = "SELECT name FROM blocks WHERE name > ? AND name < ? AND part = 0 ORDER BY name"
        return (name for (name,) in self._db.execute(query, (f"{folder}/{after}", f"{folder}0")))

    def due(self, folder: str, now_ms: int, most: int) -> list[str]:
        query = f"""
            SELECT name FROM blocks INDEXED BY by_due
            WHERE due_ms < {NEVER} AND due_ms < ? AND part = 0 AND name GLOB ? LIMIT ?
        """
        return [name for (name,) in self._db.execute(query, (now_ms, f"{folder}/*", most))]

    def drain_changes(self) -> list[ChangelogRecord]:
        """The changelog records for everything written since the last call."""
        assert self._changes is not None
        changes, self._changes = self._changes, {}
        return list(changes.items())

    def apply(self, records: Iterable[tuple[bytes, bytes]], place: str) -> None:
        """Apply records read from the changelog. An empty value deletes."""
        self._parts = None
        for key, value in records:
            check_format(value[0] if value else FORMAT, place)
            name, _, part = key.decode(errors="replace").rpartition("#")
            if not part.isdecimal() or len(part) > 9 or 0 < len(value) <= _HEADER.size:
                raise CannotRun(f"{place} holds a record that flexmon did not write")
            if value:
                self._write(name, int(part), _HEADER.unpack_from(value)[1], value[_HEADER.size :])
            else:
                self._db.execute(
                    "DELETE FROM blocks WHERE name = ? AND part = ?", (name, int(part))
                )

    @property
    def last_offset(self) -> int | None:
        """The offset of the last changelog record that the blocks include."""
        row = self._db.execute("SELECT last_offset FROM changelog").fetchone()
        return int(row[0]) if row else None

    def commit(self, last_offset: int) -> None:
        assert not self._changes, "the disk would hold what the changelog lacks"
        self._db.execute("INSERT OR REPLACE INTO changelog VALUES (1, ?)", (last_offset,))
        self._db.commit()

    def clear(self) -> None:
        self._db.execute("DELETE FROM blocks")
        self._db.execute("DELETE FROM changelog")
        self._changes, self._parts = {}, None

    def close(self) -> None:
        """Close the database, and discard what was not committed."""
        self._db.close()

    def _count(self, more: int) -> None:
        if self._parts is not None:
            self._parts += more

    def _write(self, name: str, part: int, due_ms: int, value: bytes) -> None:
        self._db.execute(
            "INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?)", (name, part, due_ms, value)
        )


def _key(name: str, part: int) -> bytes:
    return f"{name}#{part}".encode()
