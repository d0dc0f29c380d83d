"""Tokens, and the sessions that the console trades them for. Only their digests are stored."""

import secrets
from hashlib import sha256
from pathlib import Path
from typing import Literal, NamedTuple, get_args

import sqlalchemy as sa

from flexmon.host import now_ms
from flexmon.records.contract import Sender
from flexmon.rules.periods import DAY_SECONDS
from flexmon.server.database import Database

Reader = Literal["operator", "auditor"]
Role = Reader | Sender
READERS: tuple[Role, ...] = get_args(Reader)
ROLES: tuple[Role, ...] = READERS + get_args(Sender)
SESSION_SECONDS = 30 * DAY_SECONDS
"""Long, since a screen on the wall has no keyboard. Revoking the token ends it at once."""

SCHEMA = sa.MetaData()
_TOKENS = sa.Table(
    "tokens",
    SCHEMA,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("provider", sa.Text),
    sa.Column("name", sa.Text),
    sa.Column("added_ms", sa.BigInteger, nullable=False),
    sa.Column("revoked_ms", sa.BigInteger),
)
_SESSIONS = sa.Table(
    "sessions",
    SCHEMA,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("token_id", sa.Text, nullable=False),
    sa.Column("expires_ms", sa.BigInteger, nullable=False),
)


class Holder(NamedTuple):
    """All that is known of a token. Its id is no secret, and tells nothing of the token."""

    id: str
    role: Role
    provider: str | None
    name: str | None
    added_ms: int
    revoked_ms: int | None


_HOLDERS = sa.select(*(_TOKENS.c[name] for name in Holder._fields))
_VALID = _HOLDERS.where(_TOKENS.c.revoked_ms.is_(None))


class Tokens:
    """The tokens in a data directory, and those in a shared database if there is one."""

    def __init__(self, data: Path, shared: str | None) -> None:
        self._databases = [Database.shared(shared, "access")] if shared else []
        self._databases.append(Database.embedded(data, "access"))

    @property
    def places(self) -> str:
        return " or ".join(database.place for database in self._databases)

    def add(self, role: Role, provider: str | None, name: str | None) -> str:
        token = f"flexmon_{secrets.token_urlsafe(32)}"
        holder = Holder(secrets.token_hex(4), role, provider, name, now_ms(), None)
        with self._databases[0].writing() as connection:
            connection.execute(_TOKENS.insert(), {"digest": _digest(token), **holder._asdict()})
        return token

    def holders(self) -> list[Holder]:
        return sorted((holder for holder, _ in self._find(_HOLDERS)), key=lambda h: h.added_ms)

    def revoke(self, token_id: str) -> bool:
        """Tells whether there is such a token. It stays listed, as a record."""
        for holder, database in (found := self._find(_HOLDERS.where(_TOKENS.c.id == token_id))):
            with database.writing() as connection:
                change = _TOKENS.update().where(_TOKENS.c.id == token_id)
                connection.execute(change.values(revoked_ms=holder.revoked_ms or now_ms()))
        return bool(found)

    def holder_of_token(self, token: str) -> Holder | None:
        return next((holder for holder, _ in self._find(_of_token(token))), None)

    def open_session(self, token: str) -> str:
        """A secret that stands for a token in a browser, so that the cookie is not the token."""
        secret, expires_ms = secrets.token_urlsafe(32), now_ms() + SESSION_SECONDS * 1000
        session = {"digest": _digest(secret), "expires_ms": expires_ms}
        for holder, database in self._find(_of_token(token)):
            with database.writing() as connection:
                connection.execute(_SESSIONS.delete().where(_SESSIONS.c.expires_ms < now_ms()))
                connection.execute(_SESSIONS.insert(), session | {"token_id": holder.id})
        return secret

    def holder_of_session(self, secret: str) -> Holder | None:
        query = _VALID.join(_SESSIONS, _SESSIONS.c.token_id == _TOKENS.c.id).where(
            _SESSIONS.c.digest == _digest(secret), _SESSIONS.c.expires_ms >= now_ms()
        )
        return next((holder for holder, _ in self._find(query)), None)

    def close_session(self, secret: str) -> None:
        for database in self._databases:
            with database.writing() as connection:
                connection.execute(_SESSIONS.delete().where(_SESSIONS.c.digest == _digest(secret)))

    def close(self) -> None:
        for database in self._databases:
            database.close()

    def _find(self, query: sa.Executable) -> list[tuple[Holder, Database]]:
        found = []
        for database in self._databases:
            with database.reading() as connection:
                found += [(Holder(*row), database) for row in connection.execute(query)]
        return found


def _of_token(token: str) -> sa.Executable:
    return _VALID.where(_TOKENS.c.digest == _digest(token))


def _digest(secret: str) -> str:
    """A secret of 256 random bits cannot be guessed, so it needs neither salt nor a slow hash."""
    return sha256(secret.encode(errors="replace")).hexdigest()
