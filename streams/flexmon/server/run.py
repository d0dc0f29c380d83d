"""One server process: the follower, and the HTTP server beside it."""

import asyncio
import logging
import signal
import ssl
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import uvicorn

from flexmon.host import check_port_is_free
from flexmon.server.access.allowances import Allowances
from flexmon.server.access.tokens import Tokens
from flexmon.server.app import create_app
from flexmon.server.backend import Backend
from flexmon.server.entrance import Entrance
from flexmon.server.explainer import Explainer
from flexmon.server.follower_process import FollowerProcess
from flexmon.server.freshness import Freshness
from flexmon.server.metrics import Metrics
from flexmon.server.results.copy import Copy, open_database
from flexmon.server.statements.issued import IssuedStatements
from flexmon.server.statements.so_far import MonthsSoFar
from flexmon.settings import Connection, Money, Quota, Server
from flexmon.topics.connection import client_options, load_certificate

logger = logging.getLogger(__name__)
_SWITCH_SECONDS = 0.0005
"""A query gives up Python's lock at each row, and by default may wait 5 ms to get it back."""


async def run_server(
    connection: Connection, server: Server, quota: Quota, money: Money, *, rebuild: bool
) -> None:
    """Run a server until SIGTERM or SIGINT."""
    check_port_is_free(server.bind, server.port)
    client_options(connection)  # A bad setting is refused here, and not taken for an outage.
    trial = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    load_certificate(trial, server.https_cert, server.https_key, "https")
    sys.setswitchinterval(_SWITCH_SECONDS)
    data, freshness = Path(server.data), Freshness()
    issued = IssuedStatements(server.statements)
    with (
        closing(Tokens(data, server.database)) as tokens,
        closing(open_database(server, connection.prefix)) as database,
        closing(Explainer(connection, freshness)) as explainer,
        closing(MonthsSoFar(connection, money, freshness)) as so_far,
    ):
        parts = database, tokens, explainer, freshness, Metrics(freshness)
        backend = Backend(*parts, Entrance(connection), Allowances(quota), issued, so_far)
        Copy(database, connection.prefix, rebuild=rebuild)
        logger.info(
            "copying %s.* at %s into %s; the console is at %s://%s:%d/",
            connection.prefix, connection.broker, database.place,
            "https" if server.https_cert else "http", server.bind, server.port,
        )  # fmt: skip
        if not tokens.holders():
            logger.warning("there is no token in %s yet; see `flexmon token add`", tokens.places)
        with closing(FollowerProcess(connection, server)) as follower:
            await _serve(backend, follower, server)
    logger.info("stopped")


async def _listen(follower: FollowerProcess, backend: Backend) -> None:
    while True:
        report = await follower.report()
        for topic, count in report.skipped.items():
            backend.metrics.skipped.labels(topic).inc(count)
        backend.freshness.become(report.freshness)


class _HttpServer(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn would raise the signal again after stopping, and so not exit with 0."""
        yield


async def _serve(backend: Backend, follower: FollowerProcess, server: Server) -> None:
    config = uvicorn.Config(
        create_app(backend),
        server.bind,
        server.port,
        log_config=None,
        access_log=False,  # An address may hold a token that was put there by mistake.
        server_header=False,
        timeout_graceful_shutdown=5,
        timeout_keep_alive=75,  # Longer than clients keep a connection, or a post could be lost.
        ssl_certfile=server.https_cert,
        ssl_keyfile=server.https_key,
        ssl_ciphers="ECDHE+AESGCM:ECDHE+CHACHA20",
    )
    http = _HttpServer(config)

    def stop(*_: object) -> None:
        http.should_exit = backend.is_stopping = True

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    following = asyncio.create_task(_listen(follower, backend))
    following.add_done_callback(stop)
    journal = asyncio.create_task(backend.journal.run(backend.tokens))
    try:
        await http.serve()
    finally:
        journal.cancel()
        following.cancel()
        await backend.entrance.aclose()
        await asyncio.wait([following])
    if not following.cancelled():
        following.result()
