"""Two providers and a point that changes hands in mid-day, by both doors, with ACLs on."""

import asyncio
import json
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.errors import GroupAuthorizationFailedError, TransactionalIdAuthorizationFailed

from flexmon.client import BrokerError, connect
from flexmon.settings import Connection
from flexmon.topics.connection import client_options
from flexmon.topics.layout import TOPICS
from tests.support.acls import (
    PASSWORD,
    can_read,
    can_write,
    grant,
    login,
    run_with_tool,
    topics_where,
)
from tests.support.doors import heard_by, post
from tests.support.kafka import Deployment, eventually
from tests.support.records import agreement, at, declaration, encoded, key, pick, steady
from tests.support.servers import Running, all_items

# One name begins with the other, as a pattern of rights must not notice.
OWN = {
    name: {f"from.{name}.{topic}" for topic in ("telemetry", "activations", "baselines")}
    for name in ("A", "AB")
}


async def test_neither_can_write_or_read_the_others_data(acl_tool, guarded, tmp_path):
    administrator, users = guarded
    # Past its deadline at any hour. Until then, the telemetry's end is also a finding of silence.
    noon = datetime.now(UTC).replace(hour=10, minute=0, second=0, microsecond=0) - timedelta(days=2)
    when = {"start": noon - timedelta(minutes=30)}
    with closing(Deployment(administrator, tmp_path, partitions=2)) as deployment:
        for role in ("worker", "server", "auditor"):
            grant(acl_tool, deployment, role)
        assert deployment.command("enrol", "A", "--grant").returncode == 0
        run_with_tool(acl_tool, deployment, "sh", "-c", deployment.command("enrol", "AB").stdout)
        worker = deployment.ready_worker(f"--broker={users}", **login("worker"))
        await deployment.produce(
            agreement("A", valid_to=at(0, start=noon)),
            agreement("AB", valid_from=at(0, start=noon)),
        )
        prefix = deployment.prefix
        as_user = {
            n: Connection(users, prefix, sasl_username=n, sasl_password=PASSWORD) for n in OWN
        }
        of_server = Connection(users, prefix), tmp_path / "server"
        with closing(Running(*of_server, **login("server"))) as server:
            http = {name: server.ready().client_as("provider", name) for name in OWN}

            async def send(name, *records):
                options = client_options(as_user[name])
                options["transactional_id"] = f"{prefix}.from.{name}.mine"
                async with AIOKafkaProducer(**options) as producer, producer.transaction():
                    for topic, record in records:
                        await producer.send(f"{prefix}.from.{name}.{topic}", encoded(record))

            # Each sends its own by one door, and then tries to spoil the other's by both.
            await send(
                "A", steady(0, 40, **when), steady(1, 35, **when), declaration(1, -1.25, **when)
            )
            for record in (steady(2, 32, **when), declaration(2, -2, **when)):
                assert await post(http["AB"], record) == {}
            trespasses = {
                "A": [steady(2, 40, **when), declaration(2, 0, provider="AB", **when)],
                "AB": [steady(0, 35, **when), declaration(1, 0, **when)],
            }
            for name, records in trespasses.items():
                await send(name, *records)
                assert all([await post(http[name], record) for record in records])
            outputs = await deployment.settled()
            fields = "provider", "verdict", "delivered_kwh"
            verdicts = [pick(outputs["validations"][key(n, **when)], *fields) for n in (1, 2)]
            assert verdicts == [("A", "reliable", -1.25), ("AB", "reliable", -2)]

            for name, other, periods in (("A", "AB", (0, 1)), ("AB", "A", (2,))):

                async def by_both_doors(name=name, periods=periods):
                    heard = await heard_by(as_user[name], name)
                    topics = ("energy", "validations", "rejected")
                    listed = [e for t in topics for e in await all_items(http[name], t)]
                    found = [event for _, event in heard], listed
                    is_whole = all(
                        sum("reason" in e and "original" in e for e in own) == 2
                        and any(e.get("verdict") == "reliable" for e in own)
                        # Each topic is read by itself, so a verdict can come before the energy.
                        and {e.get("period_start") for e in own} >= {at(n, **when) for n in periods}
                        for own in found
                    )
                    return is_whole and found

                for events in await eventually(by_both_doors):
                    results = [event for event in events if "original" not in event]
                    assert {e["period_start"] for e in results} == {at(n, **when) for n in periods}
                    assert f'"{other}"' not in json.dumps(results)
                    assert {e["sent_by"]["provider"] for e in events if "original" in e} == {name}
            audit = [
                "--verify",
                "--fail-on=difference",
                f"--broker={users}",
                "--out",
                tmp_path / "a",
            ]
            done = deployment.command("replay", *audit, **login("auditor"))
            assert done.returncode == 0, done.stdout + done.stderr
        assert "WARNING" not in worker.log.read_text()

    everything = [*TOPICS, *OWN["A"], *OWN["AB"], "to.A", "to.AB"]
    for name, other in (("A", "AB"), ("AB", "A")):
        assert await topics_where(can_read, as_user[name], everything) == {f"to.{name}"}
        assert await topics_where(can_write, as_user[name], everything) == OWN[name]
        options = client_options(as_user[name])
        for stolen in (f"{prefix}.0", f"{prefix}.door.in.{other}", f"{prefix}.from.{other}.mine"):
            producer = AIOKafkaProducer(**options, transactional_id=stolen)
            with pytest.raises(TransactionalIdAuthorizationFailed):
                await producer.start()
            await producer.client.close()
        own = f"{prefix}.to.{name}"
        options |= {"auto_offset_reset": "earliest"}
        async with (
            asyncio.timeout(60),
            AIOKafkaConsumer(own, **options, group_id=f"{own}.1") as one,
        ):
            assert await one.getone()
        with pytest.raises(GroupAuthorizationFailedError):
            async with (
                asyncio.timeout(60),
                AIOKafkaConsumer(own, **options, group_id=prefix) as one,
            ):
                await one.getone()
        posing = {"provider": other, "sasl_username": name, "sasl_password": PASSWORD}
        async with connect(users, prefix=prefix, **posing) as client:
            with pytest.raises(BrokerError, match="may not see it"):
                await client.publish_telemetry("P", noon, 1)
