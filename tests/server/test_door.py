"""The HTTP door, on a real server with a real broker."""

import asyncio
import gzip
import json
import os
import re
import signal
import ssl
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import trustme

from flexmon.client import BrokerError, connect
from flexmon.host import free_port
from flexmon.local.broker import start_kafka
from flexmon.server.console import routes
from tests.support import events
from tests.support.commands import assert_one_line, environment
from tests.support.doors import FIRST, SECOND, day_of_handover, handover, post
from tests.support.kafka import Deployment, eventually
from tests.support.records import (
    START,
    at,
    encoded,
    key,
    pick,
    reading,
    sample,
    steady,
)
from tests.support.servers import Running, all_items, bearer

READERS = {"operator", "auditor", "provider"}
SENDERS = {
    "provider": ("telemetry", "activations", "baselines"),
    "metering": ("meter-readings",),
    "market": (
        "agreements",
        "orders",
        "prices",
        "solar-forecasts",
        *("frequency", "setpoints", "commitments"),
    ),
}
OWN = {"point": "alder-own"}


def allowed(method, path):
    """The roles, by the contract and not by the code. A route that is not known here fails."""
    name = path.removeprefix("/api/v1/")
    if method == "post":
        (role,) = (role for role, topics in SENDERS.items() if name in topics)
        return {role}
    assert method == "get"
    if path in ("/healthz", "/readyz", "/metrics"):
        return {*READERS, *SENDERS, "nobody", "forged", "revoked"}
    if "/months/" in path:
        return {"operator", "auditor"}
    return {*READERS, *SENDERS} if name == "openapi.json" else READERS


async def test_every_route_for_every_role(server, command):
    clients = {
        role: server.client_as(role) for role in ("operator", "auditor", "metering", "market")
    }
    clients |= {role: server.client_as("provider", FIRST) for role in ("provider", "revoked")}
    command("token", "revoke", clients["revoked"].token_id, "--data", server.data)
    for name, headers in (("nobody", {}), ("forged", bearer("flexmon_forged"))):
        clients[name] = httpx.AsyncClient(
            base_url=server.url, headers=headers, trust_env=False, timeout=60
        )
    described = (await server.client.get("/api/v1/openapi.json")).json()["paths"]
    calls = [(method, path) for path, methods in described.items() for method in methods]
    calls += [("get", route.path) for route in routes.router.routes]
    assert len(calls) >= 30
    for method, path in calls:
        address = path.format(
            point="alder-own", period_start=at(0), number=1, file="A.csv", month=0
        )
        for role, client in clients.items():
            async with client.stream(method, address) as answer:
                status = answer.status_code
            if role in allowed(method, path):
                assert status in (200, 400, 404), (role, method, path)
            else:
                assert status == (403 if role in (*READERS, *SENDERS) else 401), (role, path)

    browser, token = clients["nobody"], clients["provider"].token
    assert (await browser.get("/api/v1/energy", params={"token": token})).status_code == 401
    await browser.post("/sign-in", data={"token": token})
    assert (await browser.get("/api/v1/energy")).status_code == 200
    assert (await browser.post("/api/v1/telemetry", content=b"")).status_code == 401
    market, revoked = clients["market"].token_id, clients["revoked"].token_id
    await eventually(lambda: f"token {revoked} (provider 'Alder') was revoked" in log(server))
    assert f"token {market} (market) was added" in log(server)
    assert re.search(
        rf"refused POST /api/v1/telemetry from 127.0.0.1 with token {market} ", log(server)
    )
    assert not any(getattr(client, "token", "?!") in log(server) for client in clients.values())


def log(server):
    return server.log.read_text()


async def test_a_handover_from_posts_to_verdicts(deployment, start_server, recently, replay):
    deployment.ready_worker()
    server, where = start_server().ready(), {"point": "shared", "start": recently}
    clients = {name: server.client_as("provider", name) for name in (FIRST, SECOND)}
    clients |= {role: server.client_as(role) for role in ("metering", "market")}
    assert await post(clients["market"], *handover(recently)) == {}
    for sender, records in day_of_handover(recently).items():
        for record in records * 2:
            assert await post(clients[sender], record) == {}
    # The newcomer may send the period before its first, which must not spoil the other's verdict.
    spoilers = steady(1, 40, **where), sample(900_000 + 4000, 900, **where)
    assert await post(clients[SECOND], *spoilers) == {}
    refused = await post(clients[FIRST], steady(2, 40, **where), steady(0, "x", **where))
    assert [reason.partition(":")[0] for reason in refused.values()] == ["start", "power_kw[0]"]

    outputs = await deployment.settled()
    verdicts = [outputs["validations"][key(n, **where)] for n in (1, 2)]
    assert [pick(v, "provider", "verdict", "delivered_kwh", "final") for v in verdicts] == [
        (FIRST, "reliable", -1.25, True),
        (SECOND, "reliable", -2, True),
    ]
    assert (await replay(deployment, "--verify")).returncode == 0
    explained = deployment.command("explain", "shared", at(2, start=recently)).stdout
    assert f"sent by Birch over HTTP, with the token {clients[SECOND].token_id}" in explained

    async def has_both():
        return [v["final"] for v in await all_items(server.client, "validations")] == [True] * 2

    await eventually(has_both)
    first, second = (f"/api/v1/points/shared/periods/{at(n, start=recently)}" for n in (1, 2))
    absent = await clients[SECOND].get(f"/api/v1/points/none/periods/{at(1, start=recently)}")
    for name, route in ((FIRST, second), (SECOND, first)):
        answer = await clients[name].get(route)
        assert (answer.status_code, answer.text) == (404, absent.text)
    own = await clients[SECOND].get(second)
    assert own.json()["power_kw"] == [32] * 90
    plot = await clients[SECOND].get("/point/working", params={"id": "shared", "at": second[-20:]})
    assert plot.json()["plot"]["kw"] == [None] * 90 + [32] * 90 + [None] * 90
    assert "8.75" in (await server.client.get(second)).text
    for secret in (FIRST, "1.25", "8.75", "35.0"):
        assert secret not in own.text + plot.text


async def test_the_forms_of_a_body(server, deployment):
    client, (_, good) = server.client_as("provider", FIRST), steady(0, 5, **OWN)
    line, listed = encoded(good), json.dumps([good, 7, good], indent=2).encode()
    packed = {"Content-Encoding": "gzip"}
    for body, headers, accepted, indexes in [
        (b"", {}, 0, []),
        (b"[]", {}, 0, []),
        (json.dumps(good, indent=2).encode(), {}, 1, []),
        (b"\xef\xbb\xbf%b\r\n\r\n{broken\r\n\xff\n%b\r\n" % (line, line), {}, 2, [1, 2]),
        (b"[1]\n" + line, {}, 1, [0]),
        (listed, {}, 2, [1]),
        (gzip.compress(listed[:50]) + gzip.compress(listed[50:]), packed, 2, [1]),
        (encoded(good | {"note": "x" * 1_000_000}) + b"\n" + line, {}, 1, [0]),
        (b"\n".join([line] * 6000), {}, 6000, []),
    ]:
        before = len(await deployment.records("telemetry"))
        receipt = (await client.post("/api/v1/telemetry", content=body, headers=headers)).json()
        assert (receipt["accepted"], [r["index"] for r in receipt["rejected"]]) == (
            accepted,
            indexes,
        )
        assert len(await deployment.records("telemetry")) == before + accepted


async def test_what_is_refused_whole(server, deployment):
    async def in_chunks():
        for _ in range(9):
            yield b" " * 1_000_000

    line = encoded(steady(0, 5, **OWN)[1])
    for number, (body, headers, status, words) in enumerate([
        (b"[" + line, {}, 400, "not a whole JSON list"),
        (b"[" * 100_000, {}, 400, "not a whole JSON list"),
        (gzip.compress(line)[:-9], {}, 400, "not whole gzip"),
        (line, {"Content-Encoding": "br"}, 415, "use gzip"),
        (b" " * 8_000_001, {}, 413, "8,000,000 bytes"),
        (in_chunks(), {}, 413, "8,000,000 bytes"),
        (gzip.compress(b" " * 10**7) * 200, {}, 413, "unpacks to over"),
        (b"1\n" * 50_001, {}, 413, "50,000 records"),
        (b"[" + b"1," * 50_000 + b"1]", {}, 413, "50,000 records"),
        (gzip.compress(b"[" + b"1," * 15_000_000 + b"1]"), {}, 413, "50,000 records"),
    ]):  # fmt: skip
        client = server.client_as("provider", f"provider {number}")
        answer = await client.post("/api/v1/telemetry", content=body, headers=headers)
        assert (answer.status_code, words in answer.json()["detail"]) == (status, True), words
    at_the_limit = await client.post("/api/v1/telemetry", content=b"[" + b"[1,1]," * 49_999 + b"1]")
    assert len(at_the_limit.json()["rejected"]) == 50_000
    assert await deployment.records("telemetry") == []
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    assert int(status.partition("VmHWM:")[2].split()[0]) < 600_000


async def test_a_quota_holds_one_provider_and_the_client_waits_it_out(deployment, start_server):
    await deployment.create_topics()
    await deployment.produce(*handover())
    server = start_server("--quota-mb-s=0.1").ready()
    greedy, again, honest = (server.client_as("provider", n) for n in (FIRST, FIRST, SECOND))
    # The debt of 12 s runs from before the delivery, so it must outlast a slow one.
    assert await post(greedy, *[steady(0, 5, **OWN)] * 3000) == {}
    answer = await again.post("/api/v1/telemetry", content=b"")
    assert (answer.status_code, 1 <= int(answer.headers["Retry-After"]) <= 12) == (429, True)
    assert await post(honest, steady(0, 5, point="birch-own")) == {}
    assert (await greedy.get("/api/v1/energy")).status_code == 200
    async with connect(server.url, token=greedy.token) as client:
        await client.publish_telemetry("alder-own", START, 5)
    assert len(await deployment.records("telemetry")) == 3002


async def test_a_stream_is_its_own_and_ends_with_its_token(server, deployment, command):
    client, heard = server.client_as("provider", FIRST), []
    async with client.stream("GET", "/api/v1/events") as stream, asyncio.timeout(60):
        rivals = [events.energy(n, "birch-own") for n in range(50)] + [events.energy(2, "shared")]
        await deployment.produce(*rivals, events.energy(1, "shared"), partition=0)
        async for line in stream.aiter_lines():
            if line.startswith("data: "):
                heard.append(pick(json.loads(line[6:]), "metering_point", "period_start"))
                command("token", "revoke", client.token_id, "--data", server.data)
                await deployment.produce(events.energy(1, "alder-own"))
    assert heard == [("shared", at(1))]


async def test_no_answer_before_kafka_has_confirmed(jars, tmp_path):
    port = free_port()
    with start_kafka(jars, tmp_path, port) as kafka:
        deployment = Deployment(f"127.0.0.1:{port}", tmp_path)
        await deployment.create_topics()
        await deployment.produce(*handover())
        with Running(deployment.connection, tmp_path / "server") as server:
            client, record = server.ready().client_as("provider", FIRST), steady(0, 5, **OWN)
            metering = server.client_as("metering")
            metered = reading(0, 1)
            assert await post(client, record) == await post(metering, metered) == {}
            kafka.process.send_signal(signal.SIGSTOP)
            os.waitpid(kafka.process.pid, os.WUNTRACED)  # Its threads run on for a moment.
            answers = await asyncio.gather(
                client.post("/api/v1/telemetry", json=[record[1]]),
                metering.post("/api/v1/meter-readings", json=[metered[1]]),
                client.get("/api/v1/energy"),
            )
            kafka.process.send_signal(signal.SIGCONT)
            assert [answer.status_code for answer in answers] == [503, 503, 200]
            assert all(str(port) not in answer.text for answer in answers)
            async with connect(server.url, token=client.token, timeout=60) as patient:
                await patient.publish_telemetry("alder-own", START, 6)
            assert json.loads((await deployment.records("telemetry"))[-1].value)["power_kw"] == 6
            server.close()


async def test_tls(deployment, tmp_path):
    await deployment.create_topics()
    await deployment.produce(*handover())
    (authority := trustme.CA()).cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    issued = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    issued.write_to_path(cert := tmp_path / "server.pem")
    serve = "serve", "--data", tmp_path, "--port", free_port()
    assert_one_line(deployment.command(*serve, "--https-cert", ca), "https_cert", "ca.pem")
    with Running(deployment.connection, tmp_path / "server", f"--https-cert={cert}") as server:
        url, token = server.url.replace("http", "https"), server.client_as("provider", FIRST).token
        context = ssl.create_default_context(cafile=ca)
        trusting = httpx.Client(verify=context, trust_env=False, timeout=60)

        def answers():
            try:
                return trusting.get(f"{url}/healthz")
            except httpx.ConnectError:
                return None

        await eventually(answers)
        async with connect(url, token=token, tls_ca=str(ca)) as client:
            await client.publish_telemetry("alder-own", START, 5)
        with pytest.raises(BrokerError, match="certificate"):
            async with connect(url, token=token):
                pass
        assert (
            "Secure" in trusting.post(f"{url}/sign-in", data={"token": token}).headers["Set-Cookie"]
        )
    assert len(await deployment.records("telemetry")) == 1


async def test_schemathesis_finds_no_fault(server, tmp_path):
    """The stream never ends, so it has tests of its own."""
    program = Path(sys.executable).with_name("schemathesis")
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    for role, method in (("provider", "GET"), ("operator", "GET"), *((r, "POST") for r in SENDERS)):
        token = server.client_as(role, FIRST if role == "provider" else None).token
        sent = "|".join(SENDERS[role]) if method == "POST" else ""
        flags = [f"--include-operation-id-regex=send-({sent})" if sent else "--include-method=GET"]
        flags += ["--exclude-operation-id=follow-events", "--phases=coverage,fuzzing", "--seed=1"]
        # A month's figures take a process of their own, which is slow to start on a busy machine.
        flags += ["--request-timeout=120", "--suppress-health-check=too_slow"]
        flags += [
            f"--checks={checks}",
            "--max-examples=25",
            f"--header=Authorization: Bearer {token}",
        ]
        command = [program, "run", f"{server.url}/api/v1/openapi.json", *flags]
        done = await asyncio.to_thread(
            subprocess.run,
            command,
            capture_output=True,
            text=True,
            cwd=tmp_path,
            env=environment(no_proxy="127.0.0.1"),
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert int(re.search(r"(\d+) generated", done.stdout)[1]) > 20
