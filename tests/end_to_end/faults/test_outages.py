"""Workers and clients come through a refusal, or the loss of the whole cluster, by themselves."""

import asyncio
import json
from contextlib import closing

import pytest

from flexmon.client import BrokerError, connect
from flexmon.host import free_port
from flexmon.local.broker import start_kafka
from flexmon.topics.cluster import open_cluster
from tests.support.kafka import Deployment, eventually, metrics
from tests.support.records import START


async def test_the_client_goes_on_after_a_refusal(deployment):
    deployment.partitions = 1
    await deployment.create_topics()
    await deployment.configure("telemetry", {"max.message.bytes": 20_000})
    async with connect(deployment.broker, prefix=deployment.prefix) as client:
        await client.publish_telemetry("before", START, 1)
        for turn in range(2):
            refused, beside = await asyncio.gather(
                client.publish_telemetry("large", START, [1234.5] * 8640),
                client.publish_telemetry(f"beside-{turn}", START, 1),
                return_exceptions=True,
            )
            assert (type(refused), beside) == (BrokerError, None)
            await client.publish_telemetry(f"after-{turn}", START, 1)
    sent = [json.loads(r.value)["metering_point"] for r in await deployment.records("telemetry")]
    assert sent == ["before", "beside-0", "after-0", "beside-1", "after-1"]


async def test_an_outage_longer_than_any_timeout(jars, tmp_path, recently):
    kafka = start_kafka(jars, tmp_path, port := free_port())
    with closing(Deployment(f"127.0.0.1:{port}", tmp_path, partitions=2)) as deployment:
        worker = deployment.ready_worker("--delivery-seconds=3")
        async with (
            connect(deployment.broker, prefix=deployment.prefix, timeout=4) as client,
            open_cluster(deployment.connection) as cluster,
        ):
            await client.publish_reading("P", recently, consumption_kwh=1)
            following = client.energy("P")
            assert (await anext(following)).meter_kwh == 1
            kafka.kill()
            # A coordinator that is still loading must not be taken for a group with no workers.
            has_workers = asyncio.create_task(cluster.has_workers())
            for _ in range(3):
                with pytest.raises(BrokerError):
                    await client.publish_reading("P", recently, consumption_kwh=666)
            assert (worker.is_ready(), metrics(worker).get(("flexmon_kafka_answers",))) == (
                False,
                0,
            )

            with await asyncio.to_thread(start_kafka, jars, tmp_path, port):
                assert await has_workers
                await eventually(worker.is_ready)
                await client.publish_reading("P", recently, consumption_kwh=2)
                await deployment.caught_up()
                async with asyncio.timeout(60):
                    while (meter_kwh := (await anext(following)).meter_kwh) == 1:
                        pass
                assert meter_kwh == 2
                assert len(await deployment.records("meter-readings")) == 2
                await following.aclose()
