"""A server in this process, which is handed its events; and a real one, which follows Kafka."""

import csv
import io
from collections import Counter
from contextlib import closing, suppress
from types import SimpleNamespace

import httpx
import numpy as np
import psutil

from flexmon.door.holdings import Holdings
from flexmon.local.server import LocalServer
from flexmon.records.fetched import Fetched
from flexmon.server.access.allowances import Allowances
from flexmon.server.access.tokens import Tokens
from flexmon.server.app import create_app
from flexmon.server.backend import Backend
from flexmon.server.console import routes
from flexmon.server.explainer import Explainer
from flexmon.server.freshness import Freshness
from flexmon.server.metrics import Metrics
from flexmon.server.results.copy import Copy, open_database
from flexmon.server.statements.issued import IssuedStatements
from flexmon.server.statements.so_far import MonthsSoFar
from flexmon.settings import Connection, Money, Quota, Server
from tests.support.commands import environment
from tests.support.records import START, encoded, ms


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def fetched(topic, start, values, time=START):
    count = len(values)
    offsets, times_ms = np.arange(start, start + count), np.full(count, ms(time))
    return Fetched(topic, 0, start, start + count, offsets, times_ms, times_ms > 0, [], values)


async def all_items(client, topic, **filters):
    items, cursor = [], {}
    while True:
        page = (await client.get(f"/api/v1/{topic}", params=filters | cursor)).raise_for_status()
        items += page.json()["items"]
        if page.json()["next"] is None:
            return items
        cursor = {"cursor": page.json()["next"]}


class InProcess:
    """It has no Kafka, and its console's clock shows `now`."""

    def __init__(self, directory, url, monkeypatch):
        self.directory, self.url, self.now = directory, url, START
        self.database = open_database(Server(data=str(directory), database=url), "flexmon")
        self.copy, self.tokens = Copy(self.database, "flexmon"), Tokens(directory, url)
        self.generation, self._ends = self.copy.bookmark("cluster").generation, Counter()
        freshness = Freshness(fault="It has no Kafka.")
        explainer = Explainer(Connection(), freshness)
        self._holdings = Holdings()
        doors = SimpleNamespace(holdings=self._known_holdings), Allowances(Quota())
        parts = self.database, self.tokens, explainer, freshness, Metrics(freshness)
        (directory / "issued").mkdir(exist_ok=True)
        so_far = MonthsSoFar(Connection(), Money(), freshness)
        backend = Backend(*parts, *doors, IssuedStatements(directory / "issued"), so_far)
        self._app = create_app(backend)
        self.client = self.client_with(self.tokens.add("operator", None, None))
        monkeypatch.setattr(routes, "now_ms", lambda: ms(self.now))

    async def _known_holdings(self, _max_age_seconds=0):
        return self._holdings

    def agree(self, *agreements):
        self._holdings.take(fetched("agreements", 0, [encoded(each) for _, each in agreements]))

    def client_with(self, token=None):
        transport, headers = httpx.ASGITransport(self._app), bearer(token) if token else {}
        return httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1", headers=headers)

    def publish(self, *events):
        batches = []
        for topic in dict.fromkeys(topic for topic, _ in events):
            values = [encoded(event) for name, event in events if name == topic]
            batches.append(fetched(topic, self._ends[topic], values, self.now))
            self._ends[topic] += len(values)
        return self.copy.write(self.generation, batches)

    async def table(self, path, name, **parameters):
        answer = await self.client.get(path, params=parameters | {"csv": name})
        text = answer.raise_for_status().content.decode("utf-8-sig")
        return list(csv.DictReader(io.StringIO(text, newline="")))

    def close(self):
        self.database.close()
        self.tokens.close()


class Running(LocalServer):
    def __init__(self, connection, data, *flags, url=None, port=None, token=None, **more):
        variables = environment(**more | ({"FLEXMON_DATABASE": url} if url else {}))
        super().__init__(connection, data, flags, variables, port)
        self.data, self.token = data, token or self.add_token("operator")
        self.client = httpx.AsyncClient(
            base_url=self.url, headers=bearer(self.token), trust_env=False, timeout=60
        )

    def client_as(self, role, provider=None):
        """With a new token, whose id is then the client's `token_id`."""
        with closing(Tokens(self.data, None)) as tokens:
            token = tokens.add(role, provider, None)
            token_id = tokens.holder_of_token(token).id
        client = httpx.AsyncClient(
            base_url=self.url, headers=bearer(token), trust_env=False, timeout=60
        )
        client.token, client.token_id = token, token_id
        return client

    def ready(self):
        self.wait_until(self.is_ready, 60)
        return self

    def family(self):
        with suppress(psutil.NoSuchProcess):
            return [own := psutil.Process(self.process.pid), *own.children()]
        return []

    def crash(self):
        """As in a power cut: the follower gets no time to end its transaction."""
        for process in self.family()[::-1]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    def close(self):
        if self.process.poll() is None:
            self.crash()
        print(log := self.log.read_text())
        assert "Traceback" not in log
        assert self.token not in log
