"""Logging in to Kafka: with a password, or with an OAuth token from a file or a server."""

import asyncio
import time
from base64 import b64encode
from functools import cache
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus, urlencode, urlsplit

import msgspec
from aiokafka.abc import AbstractTokenProvider

from flexmon.errors import CannotRun
from flexmon.host import LOOPBACK
from flexmon.settings import Connection
from flexmon.topics.outages import CONNECT_SECONDS, NoToken

_ANSWER_BYTES = 1_000_000


def login_options(connection: Connection) -> dict[str, Any]:
    """aiokafka's arguments for the login; none if there is no login."""
    mechanism = {"sasl_mechanism": connection.sasl_mechanism}
    if connection.sasl_mechanism == "OAUTHBEARER":
        return mechanism | {"sasl_oauth_token_provider": _token_source(connection)}
    if connection.sasl_token_file or connection.sasl_token_url:
        raise CannotRun("sasl_mechanism: must be OAUTHBEARER, since a token is set")
    if connection.sasl_username is not None:
        return mechanism | {
            "sasl_plain_username": connection.sasl_username,
            "sasl_plain_password": _password(connection),
        }
    if connection.sasl_password or connection.sasl_password_file:
        raise CannotRun("sasl_username: missing, though a password is set")
    return {}


class _TokenFile(AbstractTokenProvider):  # type: ignore[misc]
    """A file that something else keeps fresh. It is read for each new connection."""

    def __init__(self, path: str) -> None:
        self._path = path

    async def token(self) -> str:
        try:
            return _secret("sasl_token_file", self._path).strip()
        except CannotRun as cause:
            raise NoToken(cause) from None


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float = 60


class _TokenServer(AbstractTokenProvider):  # type: ignore[misc]
    """OAuth's client credentials grant. A token is used for half of its life."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._url = connection, urlsplit(connection.sasl_token_url or "")
        self._token, self._stale_at = "", 0.0
        if self._url.scheme != "https" and self._url.hostname not in (LOOPBACK, "localhost"):
            raise CannotRun("sasl_token_url: must be https, since the password is sent to it")
        if connection.sasl_username is None:
            raise CannotRun("sasl_username: missing; with sasl_token_url it is the client's id")

    async def token(self) -> str:
        if (now := time.monotonic()) >= self._stale_at:
            try:
                grant = await asyncio.to_thread(self._request)
            except (OSError, HTTPException, ValueError, CannotRun) as cause:
                raise NoToken(f"sasl_token_url: {self._url.hostname}: {cause}") from None
            self._token, self._stale_at = grant.access_token, now + grant.expires_in / 2
        return self._token

    def _request(self) -> _Grant:
        url, connection = self._url, self._connection
        identity = ":".join(
            map(quote_plus, (connection.sasl_username or "", _password(connection)))
        )
        headers = {
            "Authorization": f"Basic {b64encode(identity.encode()).decode()}",
            "Content-Type": "application/x-www-form-urlencoded",
        }
        scope = {"scope": connection.sasl_token_scope} if connection.sasl_token_scope else {}
        body = urlencode({"grant_type": "client_credentials"} | scope)
        kind = HTTPSConnection if url.scheme == "https" else HTTPConnection
        server = kind(url.hostname or "", url.port, timeout=CONNECT_SECONDS / 2)
        try:
            server.request("POST", url._replace(scheme="", netloc="").geturl(), body, headers)
            if (answer := server.getresponse()).status != 200:
                raise HTTPException(f"it answered with status {answer.status}")
            return msgspec.json.decode(answer.read(_ANSWER_BYTES), type=_Grant, strict=False)
        except msgspec.DecodeError:
            raise HTTPException("its answer has no access_token") from None
        finally:
            server.close()


@cache
def _token_source(connection: Connection) -> Any:
    if bool(connection.sasl_token_file) == bool(connection.sasl_token_url):
        raise CannotRun("sasl_token_file, sasl_token_url: OAUTHBEARER needs one of the two")
    if connection.sasl_token_file:
        return _TokenFile(connection.sasl_token_file)
    return _TokenServer(connection)


def _password(connection: Connection) -> str:
    if connection.sasl_password_file:
        return _secret("sasl_password_file", connection.sasl_password_file)
    if connection.sasl_password is None:
        raise CannotRun("sasl_password: missing; set FLEXMON_SASL_PASSWORD or --sasl-password-file")
    return connection.sasl_password


def _secret(setting: str, path: str) -> str:
    try:
        return Path(path).read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "not UTF-8"
        raise CannotRun(f"{setting}: {path}: {cause}") from None
