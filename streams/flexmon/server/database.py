"""A database, embedded or PostgreSQL, with the two kinds of transaction that the server needs."""

import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self
from zlib import crc32

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError

from flexmon.door.view import View
from flexmon.errors import CannotRun, needing_extra

AnyRow = sa.Row[*tuple[Any, ...]]

_POOL = {"pool_size": 8, "max_overflow": 0, "pool_use_lifo": True}
_PRAGMAS = ("cache_size=-32000", "journal_size_limit=268435456")
_COPY_PRAGMAS = ("synchronous=NORMAL", "wal_autocheckpoint=30000")
_WAIT_SECONDS = 30


class Database:
    """One schema in a database. Each schema has its own history of migrations."""

    def __init__(self, engine: sa.Engine, schema: str, place: str) -> None:
        self.engine, self.schema, self.place = engine, schema, place
        self.is_embedded = engine.dialect.name == "sqlite"
        try:
            self._migrate()
        except DBAPIError as error:
            raise CannotRun(self.fault(error)) from None

    @classmethod
    def embedded(cls, directory: Path, schema: str, *, is_copy: bool = False) -> Self:
        """A file in a directory. A copy may lose its last transactions in a power cut."""
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        path = directory / f"{schema}.sqlite"
        engine = sa.create_engine(
            sa.URL.create("sqlite", database=str(path)),
            connect_args={"timeout": _WAIT_SECONDS, "isolation_level": None},
            hide_parameters=True,
            **_POOL,
        )

        @sa.event.listens_for(engine, "connect")
        def configure(connection: Any, _: object) -> None:
            _use_write_ahead_log(connection)
            for pragma in _PRAGMAS + _COPY_PRAGMAS * is_copy:
                connection.execute(f"PRAGMA {pragma}")

        return cls(engine, schema, str(path))

    @classmethod
    def shared(cls, address: str, schema: str) -> Self:
        try:
            url = sa.make_url(address)
        except (ArgumentError, ValueError):
            url = sa.URL.create("unreadable")
        if url.get_backend_name() not in ("postgresql", "postgres"):
            # The value is not repeated, since it may hold a password.
            raise CannotRun("database: expected a URL such as postgresql://USER@HOST/NAME")
        with needing_extra("postgresql"):
            engine = sa.create_engine(
                url.set(drivername="postgresql+psycopg"),
                connect_args={"connect_timeout": 10, "tcp_user_timeout": _WAIT_SECONDS * 1000},
                paramstyle="format",  # By position, as in SQLite.
                pool_pre_ping=True,
                hide_parameters=True,
                **_POOL,
            )
        return cls(engine, schema, f"the database {url.database} at {url.host or 'localhost'}")

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A snapshot, so that the figures of one page agree with each other."""
        with self.engine.connect() as connection:
            connection.exec_driver_sql(
                "BEGIN" if self.is_embedded else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            )
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that has the schema to itself, among all the servers that share it."""
        with self.engine.begin() as connection:
            if self.is_embedded:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                # A server that freezes must not keep the lock from the others.
                connection.exec_driver_sql(
                    f"SET LOCAL idle_in_transaction_session_timeout = '{_WAIT_SECONDS}s'"
                )
                lock = sa.func.pg_advisory_xact_lock(crc32(f"flexmon {self.schema}".encode()))
                connection.execute(sa.select(lock))
            yield connection

    def fault(self, error: DBAPIError) -> str:
        return f"cannot use {self.place}: {' '.join(str(error.orig).split())}"

    def close(self) -> None:
        self.engine.dispose()

    def _migrate(self) -> None:
        migrations = Path(__file__).with_name("migrations")
        config = Config()
        config.set_main_option("path_separator", "newline")
        paths = {"script_location": migrations, "version_locations": migrations / self.schema}
        for option, path in paths.items():
            config.set_main_option(option, str(path).replace("%", "%%"))
        with self.writing() as connection:
            config.attributes.update(connection=connection, schema=self.schema)
            try:
                command.upgrade(config, "head")
            except CommandError:
                raise CannotRun(
                    f"{self.place} was written by a later release of flexmon; use that release"
                ) from None


def view_of(connection: sa.Connection) -> View | None:
    """The view that a snapshot was opened with. None is everything."""
    view: View | None = connection.get_execution_options().get("view")
    return view


def upsert(connection: sa.Connection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    """An insert that can say what happens on a conflict, which each dialect has its own of."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def execute_many(
    connection: sa.Connection, insert: sa.Insert, rows: Sequence[tuple[Any, ...]]
) -> None:
    """Insert rows that have every column, in order. SQLAlchemy's own way takes twice as long."""
    columns = [
        map(_escaped, values) if isinstance(column.type, Name) else values
        for column, values in zip(insert.table.c, zip(*rows, strict=True), strict=False)
    ]
    if rows:
        statement = str(insert.compile(connection))
        connection.exec_driver_sql(statement, list(zip(*columns, strict=True)))


def _escaped(name: str | None) -> str | None:
    return name and name.replace("\1", "\1\2").replace("\0", "\1\1")


class Name(sa.TypeDecorator[str]):
    """Users' text, ordered by code point in either database. PostgreSQL's own cannot hold NUL."""

    impl = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        return _escaped(value)

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> str | None:
        return value and value.replace("\1\1", "\0").replace("\1\2", "\1")


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """On a new file, SQLite does not wait for another process that is creating it too."""
    give_up_at = time.monotonic() + _WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > give_up_at:
                raise
            time.sleep(0.05)
