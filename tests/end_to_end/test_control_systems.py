"""The Python client and kcat, as the manual shows them."""

import asyncio
import json
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from flexmon.client import BrokerError, connect
from flexmon.host import free_port
from tests.support.manual import ROOT, examples
from tests.support.needs import lacking
from tests.support.records import START, at, key, pick


async def test_the_manuals_examples(deployment):
    if not shutil.which("kcat"):
        lacking("kcat is not installed")
    deployment.use_prefix("manual")
    deployment.ready_worker()

    def run(command, example):
        example = example.replace("127.0.0.1:9092", deployment.broker)
        example = example.replace('prefix="flexmon"', 'prefix="manual"').replace(
            "-t flexmon.", "-t manual."
        )
        done = subprocess.run(
            [*command, example], capture_output=True, text=True, timeout=90, cwd=ROOT
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    (client,) = examples("python.md", "Publishing and following", "python")
    assert run([sys.executable, "-c"], client).splitlines()[-1] == "partial -0.8 True"

    publish, read = examples("topics.md", "Publishing with kcat", "sh")
    run(["bash", "-euc"], publish)
    outputs = await deployment.settled()
    assert pick(
        outputs["validations"][key(1, "heat-pumps")], "verdict", "delivered_kwh", "final"
    ) == ("partial", -0.9, True)
    assert outputs["rejected"] == {}
    last = dict(line.split(" ", 1) for line in run(["bash", "-euc"], read).splitlines())
    assert json.loads(last[key(1, "heat-pumps")]) == outputs["validations"][key(1, "heat-pumps")]

    async with connect(deployment.broker, prefix="manual") as client:
        since = datetime.now(UTC)
        await client.publish_reading("other", START, consumption_kwh=1)
        await client.publish_telemetry("heat-pumps", START + timedelta(minutes=15), [36] * 90)
        await deployment.produce(("telemetry", b"[]"))
        async with asyncio.timeout(60):
            assert (await anext(client.imbalances("heat-pumps", since=since))).imbalance_kwh == 0
            assert (await anext(client.energy("other"))).meter_kwh == 1
            assert (await anext(client.rejected())).original == "[]"


async def test_what_is_confirmed_is_in_the_log_and_a_bad_record_is_never_sent(deployment):
    await deployment.create_topics()
    async with connect(deployment.broker, prefix=deployment.prefix) as client:
        await asyncio.gather(*(client.publish_telemetry(f"P{n}", START, n) for n in range(200)))
        await client.publish_telemetry("numpy", START, np.array([1.5, 2], np.float32))
        for arguments, reason in [
            (("P", START.replace(tzinfo=None), 1), "start: .* has no offset"),
            (("P", START, [1, float("nan")]), "power_kw: nan is not a finite number"),
            (("P", START, "1"), "power_kw: '1' is not a finite number"),
            (("", START, 1), "metering_point: empty"),
        ]:
            with pytest.raises(ValueError, match=reason):
                await client.publish_telemetry(*arguments)
        with pytest.raises(ValueError, match="late"):
            await client.publish_baseline("P", START, consumption_kwh=1, production_kwh=0)
        tomorrow = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) + timedelta(days=1)
        await client.publish_baseline("P", tomorrow, consumption_kwh=1, production_kwh=0)
        assert len(await deployment.records("baselines")) == 1
        records = await deployment.records("telemetry")
    assert {record.key.decode(): json.loads(record.value)["power_kw"] for record in records} == {
        f"P{n}": n for n in range(200)
    } | {"numpy": [1.5, 2]}
    assert len(records) == 201


async def test_no_confirmation_is_an_error(deployment):
    with pytest.raises(BrokerError, match="connection refused"):
        async with connect(f"127.0.0.1:{free_port()}"):
            pass
    async with connect(deployment.broker, prefix=deployment.prefix, timeout=0) as client:
        with pytest.raises(BrokerError, match="no confirmation"):
            await client.publish_reading("P", START, production_kwh=1)


async def test_users_files_reach_the_topics_and_come_back_as_a_table(
    deployment, command, saved, tmp_path
):
    await deployment.create_topics()
    kafka = ["--broker", deployment.broker, "--prefix", deployment.prefix]
    meter = saved("Periood;Tarbimine\n15.01.2026 12:00;1,5\n")
    prices = saved({"success": True, "data": {"ee": [{"timestamp": 1768471200, "price": -3}]}})
    refused = await asyncio.to_thread(
        command,
        "publish",
        *kafka,
        "--prices",
        prices,
        "--meter",
        meter,
        "point=A",
        "--meter",
        meter,
    )
    assert (refused.returncode, await deployment.records("prices", "meter-readings")) == (2, [])

    await asyncio.to_thread(
        command, "publish", *kafka, "--prices", prices, "--meter", meter, "point=0012"
    )
    assert [json.loads(record.value) for record in await deployment.records("prices")] == [
        {"period_start": at(0), "kind": "day_ahead", "price_eur_mwh": -3}
    ]
    await asyncio.to_thread(command, "replay", *kafka, "--out", tmp_path, "--format=csv")
    assert f"0012,{at(0)},0,,1.500," in (tmp_path / "energy.csv").read_text()
