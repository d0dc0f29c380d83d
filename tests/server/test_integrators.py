"""What an integrator uses at either door: the Python client, and the manual's examples."""

import asyncio
import os
import re
import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from flexmon.client import BrokerError, connect
from tests.support import events
from tests.support.commands import environment
from tests.support.doors import FIRST, SECOND, enrol, handover
from tests.support.kafka import eventually
from tests.support.manual import examples, shows
from tests.support.needs import lacking
from tests.support.records import (
    START,
    agreement,
    at,
    order,
    reading,
)


async def test_the_client_has_the_same_calls_at_either_door(deployment, start_server):
    await enrol(deployment, SECOND)
    deployment.ready_worker()
    server = start_server().ready()
    await deployment.produce(*handover(), *(agreement(n, 1, f"{n}-plans") for n in (FIRST, SECOND)))
    token = server.client_as("provider", FIRST).token
    doors = {
        FIRST: connect(server.url, token=token),
        SECOND: connect(deployment.broker, prefix=deployment.prefix, provider=SECOND),
    }
    for name, door in doors.items():
        # Progress is published until 120 s after a period's end, which covers the time-out below.
        now = datetime.fromtimestamp(time.time() // 900 * 900, UTC)
        point, before = f"{name.lower()}-own", now - timedelta(minutes=15)
        rivals = f"{({FIRST, SECOND} - {name}).pop().lower()}-own"
        async with door as client, asyncio.timeout(120):
            values = (
                client.publish_telemetry(point, before + timedelta(seconds=10 * n), 40)
                for n in range(90)
            )
            await asyncio.gather(*values)
            await client.publish_declaration(
                point, now, market="mfrr", side="consumption", energy_kwh=-1
            )
            soon = now + timedelta(hours=2)
            await client.publish_baseline(
                f"{name}-plans", soon, consumption_kwh=9, production_kwh=0
            )
            with pytest.raises(BrokerError, match="may not send meter-readings"):
                await client.publish_reading(point, before, consumption_kwh=1)
            if name == FIRST:
                with pytest.raises(ValueError, match="you have no agreement"):
                    await client.publish_telemetry(rivals, before, 1)
            else:
                await client.publish_telemetry(rivals, before, 1)
                assert "you have no agreement" in (await anext(client.rejected())).reason
            await deployment.produce(
                order(0, 1, 90, provider=name, start=now),
                reading(0, 10, point=f"{name}-plans", start=soon),
            )
            async for energy in client.energy():
                assert energy.metering_point in (point, f"{name}-plans")
                if energy.telemetry_kwh == 10 and energy.samples == 90:
                    break
            for stream in (
                client.validations(point),
                client.progress(),
                client.pools(since=before),
            ):
                assert (await anext(stream)).provider == name
            accuracy = await anext(client.accuracy())
            assert (accuracy.provider, accuracy.points) == (name, 1)
    with pytest.raises(BrokerError, match="401"):
        async with connect(server.url, token="flexmon_forged"):
            pass
    async with connect(deployment.broker, prefix=deployment.prefix, provider="Nobody") as client:
        with pytest.raises(BrokerError, match="flexmon enrol"):
            await client.publish_telemetry("P", START, 1)


async def test_the_client_follows_through_a_restart(server, deployment, start_server):
    async with connect(server.url, token=server.token) as client, asyncio.timeout(120):
        stream = client.energy("P")
        await deployment.produce(events.energy(0), events.energy(0, "Q"))
        assert (await anext(stream)).period_start == at(0)
        server.crash()
        await deployment.produce(events.energy(1))
        start_server(port=server.port, token=server.token)
        assert (await anext(stream)).period_start == at(1)
        await asyncio.sleep(0.01)
        later = client.energy(since=START + timedelta(seconds=time.time() - START.timestamp()))
        await deployment.produce(events.energy(2))
        assert (await anext(later)).period_start == at(2)


async def test_the_page_for_integrators(deployment, start_server, tmp_path):
    if not (shutil.which("kcat") and shutil.which("curl")):
        lacking("kcat or curl is not installed")
    deployment.ready_worker()
    server = start_server().ready()
    tools = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    variables = {"FLEXMON_BROKER": deployment.broker, "FLEXMON_PREFIX": deployment.prefix}
    variables = environment(PATH=tools, no_proxy="127.0.0.1", **variables)

    def run(program, section, language, number=0):
        code = examples("providers.md", section, language)[number]
        code = code.replace("http://127.0.0.1:8080", server.url).replace(
            "data/server", str(server.data)
        )
        code = code.replace("127.0.0.1:9092", deployment.broker)
        code = re.sub(r"flexmon(?=\.(from|to)\.)", deployment.prefix, code)
        if section == "Getting access":
            code += '\necho "$TOKEN"'
        done = subprocess.run(
            [*program, code],
            capture_output=True,
            text=True,
            env=variables,
            cwd=tmp_path,
            timeout=120,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    shell = ["bash", "-euc"]
    variables["TOKEN"] = run(shell, "Getting access", "sh").split()[-1]
    (receipt,) = examples("providers.md", "Over HTTP, with curl", "json")
    assert shows(receipt, run(shell, "Over HTTP, with curl", "sh"))
    run(shell, "Over Kafka, with kcat", "sh")
    await eventually(lambda: '"reason":"power_kw' in run(shell, "Over Kafka, with kcat", "sh", 1))
    assert run([sys.executable, "-c"], "With Python", "python").splitlines()[-1] == "partial -0.8"
