"""Real servers on a real broker: crashes, outages, rebuilding, the stream and the period route."""

import asyncio
import json
import random
import shutil
import subprocess
from contextlib import closing
from urllib.parse import quote

import psutil
from aiokafka import AIOKafkaProducer

from flexmon.server.access.tokens import Tokens
from tests.support import events
from tests.support.commands import environment
from tests.support.kafka import eventually, metrics
from tests.support.manual import examples
from tests.support.records import at, declaration, encoded, reading, steady
from tests.support.servers import all_items


async def heard(client, count, headers=None, **parameters):
    """The first messages of the stream, each as a dictionary of its fields."""
    messages, message = [], {}
    async with client.stream("GET", "/api/v1/events", params=parameters, headers=headers) as stream:
        assert stream.headers["Content-Type"].startswith("text/event-stream")
        async with asyncio.timeout(60):
            async for line in stream.aiter_lines():
                if line:
                    message.update([line.split(": ", 1)])
                    continue
                messages += [message] * ("data" in message)
                message = {}
                if len(messages) == count:
                    break
    return messages


async def is_storing(server):
    await asyncio.to_thread(server.wait_until, lambda: server.get("/healthz")[0])
    first = await all_items(server.client, "validations")

    async def has_changed():
        return await all_items(server.client, "validations") != first

    await eventually(has_changed)


async def test_kills_lose_and_double_nothing(deployment, start_server, database_url):
    await deployment.create_topics()
    chance, sent = random.Random(1), []

    async def keep_publishing():
        while True:
            lot = [
                events.validation(
                    0, -2.0, -chance.randrange(2001) / 1000, f"point-{n}", revision=len(sent) + 1
                )
                for n in chance.sample(range(500), 300)
            ]
            sent.extend(event for _, event in lot)
            await asyncio.shield(deployment.produce(*lot))
            if is_done.is_set():
                return

    # PostgreSQL is shared by two, which both write.
    names, is_done = ["one", "two"] if database_url else ["one"], asyncio.Event()
    servers = {name: start_server(data=name, url=database_url) for name in names}
    publishing = asyncio.create_task(keep_publishing())
    for number in range(4):
        name = names[number % len(names)]
        await is_storing(servers[name])
        await asyncio.sleep(chance.random())
        servers[name].crash()
        servers[name] = start_server(data=name, url=database_url, token=servers[name].token)
    is_done.set()
    await publishing

    last = {event["metering_point"]: event for event in sent}
    for server in servers.values():
        await asyncio.to_thread(server.ready)

        async def has_all(client=server.client):
            return await all_items(client, "validations") == [last[p] for p in sorted(last)]

        await eventually(has_all)
    messages = await heard(server.client, len(sent), after=0)
    assert sorted(message["data"].encode() for message in messages) == sorted(map(encoded, sent))
    page = await server.client.get("/period", params={"at": at(0), "csv": "pools"})
    delivered_kwh = sum(round(-1000 * event["delivered_kwh"]) for event in last.values()) / 1000
    assert f",{2.0 * len(last)},{delivered_kwh}," in page.text


async def test_the_period_route_and_a_rebuild(deployment, start_server, database_url, recently):
    server = start_server(url=database_url).ready()  # Before there is any topic.
    deployment.ready_worker()
    where = {"point": "a/b|c", "start": recently}
    await deployment.produce(
        steady(0, 40, **where), steady(1, 36.4, **where), declaration(1, -1, **where)
    )
    await deployment.caught_up()
    await deployment.produce(reading(0, 10, **where), reading(1, 9.1, **where), ("telemetry", b"{"))
    published = await deployment.settled()

    async def equals_the_topics():
        for topic, by_key in published.items():
            items = await all_items(server.client, topic)
            if sorted(items, key=json.dumps) != sorted(by_key.values(), key=json.dumps):
                return False
        return True

    await eventually(equals_the_topics)
    address = f"/api/v1/points/{quote('a/b|c', safe='')}/periods/"
    period = (await server.client.get(address + at(1, start=recently))).json()
    assert (period["validation"]["delivered_kwh"], period["energy"]["meter_kwh"]) == (-0.9, 9.1)
    assert (period["revisions"][0]["final"], period["revisions"][-1]) == (
        False,
        period["validation"],
    )
    assert period["power_kw"] == [36.4] * 90
    explained = deployment.command("explain", "a/b|c", at(1, start=recently)).stdout
    assert len(period["steps"]) > 4
    for step in period["steps"]:
        assert all(line in explained for line in (step["title"], *step["lines"]))
    assert (await server.client.get(address + at(-50, start=recently))).status_code == 404
    (first,) = await heard(server.client, 1, after=0)

    assert server.stop() == 0
    if not database_url:
        shutil.rmtree(server.data / deployment.prefix)
    server = start_server(*["--rebuild"] * bool(database_url), url=database_url, token=server.token)
    server.ready()
    assert await equals_the_topics()
    assert (
        await server.client.get("/api/v1/events", params={"after": first["id"]})
    ).status_code == 410


async def test_the_stream_resumes_filters_and_ends_with_its_token(deployment, start_server):
    await deployment.create_topics()
    server = start_server().ready()
    async with AIOKafkaProducer(
        bootstrap_servers=deployment.broker, transactional_id=deployment.prefix
    ) as aborted:
        await aborted.begin_transaction()
        await aborted.send_and_wait(
            f"{deployment.prefix}.validations", encoded(events.validation(9, -1.0, 0.0)[1])
        )
        await aborted.abort_transaction()
    sent = [events.validation(n, -1.0, -1.0, provider="AB"[n % 2]) for n in range(4)]
    await deployment.produce(*sent[:2], ("validations", b"not an event"))
    early = await heard(server.client, 2, after=0)
    listening = asyncio.create_task(heard(server.client, 2, {"Last-Event-ID": early[-1]["id"]}))
    await deployment.produce(*sent[2:])
    assert [(m["event"], json.loads(m["data"])) for m in early + await listening] == sent
    await deployment.produce(events.energy(0), events.energy(1), events.energy(1, "Q"))
    own = await heard(server.client, 3, after=0, provider="B")
    assert [json.loads(m["data"]) for m in own] == [sent[1][1], sent[3][1], events.energy(1)[1]]
    (other,) = await heard(server.client, 1, after=0, topic="energy", metering_point="Q")
    assert json.loads(other["data"]) == events.energy(1, "Q")[1]
    await eventually(
        lambda: metrics(server)["flexmon_server_skipped_records_total", "validations"] == 1
    )
    assert "is not an event" in server.log.read_text()

    async with server.client.stream("GET", "/api/v1/events") as stream:
        with closing(Tokens(server.data, None)) as tokens:
            tokens.revoke(tokens.holder_of_token(server.token).id)
        assert b"data:" not in await asyncio.wait_for(stream.aread(), 30)
    await server.client.get("/", params={"token": server.token})  # The log must not have it.


async def test_it_outlives_its_database(deployment, start_server, postgresql):
    await deployment.create_topics()
    server = start_server(url=postgresql.new_database()).ready()
    postgresql.stop()
    try:
        await deployment.produce(events.energy(0))
        assert (await server.client.get("/api/v1/energy")).status_code == 503
        await eventually(lambda: "trying again" in server.log.read_text())
    finally:
        postgresql.start()
    assert await eventually(lambda: all_items(server.client, "energy")) == [events.energy(0)[1]]
    assert "a-password" not in server.log.read_text()


async def test_topics_that_were_made_anew_are_not_taken_for_the_old(deployment, start_server):
    await deployment.create_topics()
    await deployment.produce(events.energy(0))
    server = start_server().ready()
    family = server.family()
    server.kill()
    assert psutil.wait_procs(family, 30)[1] == [] or all(
        process.status() == psutil.STATUS_ZOMBIE for process in family if process.is_running()
    )
    admin = deployment.admin()
    admin.delete_topics([name := f"{deployment.prefix}.energy"])[name].result(60)
    await eventually(lambda: name not in admin.list_topics(timeout=10).topics)
    await deployment.create_topics()
    assert "--rebuild" in deployment.failure_of(start_server(token=server.token))


async def test_the_manuals_examples(deployment, start_server):
    server = start_server()
    deployment.ready_worker()
    where = {"point": "heat-pumps"}
    await deployment.produce(
        steady(0, 40, **where), steady(1, 38, **where), declaration(1, -1, **where)
    )
    # A declaration that is read before its telemetry has another verdict at first.
    await eventually(
        lambda: server.is_ready() and all_items(server.client, "validations", verdict="partial")
    )
    (script,) = examples("server.md", "The API", "sh")
    script = script.replace("http://127.0.0.1:8080", server.url)
    done = subprocess.run(
        ["sh", "-ec", script],
        env=environment(token=server.token),
        capture_output=True,
        check=True,
        text=True,
    )
    listed, end = json.JSONDecoder().raw_decode(done.stdout)
    assert [each["delivered_kwh"] for each in listed["items"]] == [-0.5]
    assert json.loads(done.stdout[end:])["power_kw"] == [38] * 90
