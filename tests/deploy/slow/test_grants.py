"""deploy/grant.sh, through Kafka's own ACL tool, on a broker that denies all else."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import httpx

from flexmon.client import connect
from flexmon.local.server import LocalServer
from flexmon.records.inputs import ADMITTED, INPUTS
from flexmon.records.outputs import OUTPUTS
from flexmon.settings import Connection
from flexmon.topics.layout import TOPICS
from tests.support.acls import PASSWORD, can_read, can_write, grant, login, topics_where
from tests.support.commands import assert_one_line, environment, file_flags
from tests.support.kafka import Deployment
from tests.support.records import agreement, at, declaration, order, pick, price, reading, steady

WRITES = {
    "worker": {*OUTPUTS, *ADMITTED, "relay", "subtotals", "index", "door", "state"},
    "provider": {"telemetry", "activations", "baselines"},
    "metering": {"meter-readings"},
    "market": {
        "agreements",
        "orders",
        "prices",
        "solar-forecasts",
        *("frequency", "setpoints", "commitments"),
    },
    "reader": set(),
    "auditor": set(),
    "server": {*INPUTS},
}
READS = {role: set() for role in WRITES} | {
    "worker": {*TOPICS} - {"index"},
    "reader": {*OUTPUTS},
    "auditor": {*TOPICS} - {"state"},
    "server": {*TOPICS} - {"state"},
}


async def test_each_role_can_do_its_job_and_no_other(acl_tool, guarded, tmp_path):
    recently = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=2)
    (administrator, users), when = guarded, {"start": recently}

    def run(role, command, *flags):
        return deployment.command(command, f"--broker={users}", *flags, **login(role))

    with closing(Deployment(administrator, tmp_path, partitions=2)) as deployment:
        for role in WRITES:
            grant(acl_tool, deployment, role)
        worker = deployment.ready_worker(f"--broker={users}", **login("worker"))
        sent = {
            "market": [agreement("A"), order(1, 1, 100, **when), price(1, "imbalance", 90, **when)],
            "provider": [steady(0, 8, **when), steady(1, 4, **when), declaration(1, -1, **when)],
            "metering": [reading(0, 2, **when), reading(1, 1, **when)],
        }
        for role, records in sent.items():
            done = run(role, "publish", *file_flags(tmp_path, records))
            assert done.returncode == 0, done.stderr
        forged = run("provider", "publish", *file_flags(tmp_path, [reading(1, 0, **when)]))
        assert_one_line(forged, "meter-readings", "TopicAuthorizationFailed")
        security = {"prefix": deployment.prefix, "sasl_password": PASSWORD}
        async with connect(users, sasl_username="provider", **security) as client:
            await client.publish_telemetry("P", recently, 8)

        (pool,) = (await deployment.settled())["portfolio-imbalances"].values()
        assert pick(pool, "delivered_kwh", "final") == (1, True)
        async with connect(users, sasl_username="reader", **security) as client:
            assert (await anext(client.validations("P"))).declared_kwh == -1
        for job in (["replay", "--verify"], ["settle", f"--month={recently:%Y-%m}"]):
            done = run("auditor", *job, "--out", tmp_path / job[0])
            assert done.returncode == 0, done.stderr
        explained = run("auditor", "explain", "P", at(1, start=recently))
        assert "equal the steps in every field" in explained.stdout, explained.stderr
        of_server = Connection(users, deployment.prefix), tmp_path / "server"
        with LocalServer(*of_server, env=environment(**login("server"))) as server:
            bearer = {"Authorization": f"Bearer {server.add_token('operator')}"}
            server.wait_until(server.is_ready)
            route = f"{server.url}/api/v1/points/P/periods/{at(1, start=recently)}"
            period = httpx.get(route, headers=bearer, timeout=60, trust_env=False).json()
        assert period["validation"]["verdict"] == "reliable"
        assert period["power_kw"] == [4] * 90
        assert "ERROR" not in server.log.read_text()
        assert worker.stop() == 0
        again = deployment.ready_worker(f"--broker={users}", disk="empty", **login("worker"))
        assert again.stop() == 0
        assert "ERROR" not in worker.log.read_text() + again.log.read_text()

    for role in WRITES:
        connection = Connection(users, sasl_username=role, **security)
        assert await topics_where(can_read, connection) == READS[role], role
        assert await topics_where(can_write, connection) == WRITES[role], role
