"""One broker of three dies, hangs or is cut off. Everything goes on, and anything can start."""

import asyncio
from contextlib import closing

import pytest

from flexmon.client import connect
from tests.support.brokers import Brokers
from tests.support.kafka import Deployment, eventually
from tests.support.records import declaration, key, steady

POINTS = [f"P{n}" for n in range(12)]


@pytest.fixture(scope="module")
def cluster(jars, tmp_path_factory):
    with closing(Brokers(jars, tmp_path_factory.mktemp("three"), wired=True)) as brokers:
        yield brokers


@pytest.fixture
async def brokers(cluster):
    yield cluster
    cluster.mend()
    await cluster.settled()


@pytest.fixture
def deployment(brokers, tmp_path):
    with closing(Deployment(brokers.address(), tmp_path, partitions=3)) as deployment:
        yield deployment


async def cut_by_half(client, name, start):
    """Each point halves its 8 kW, and so delivers the 1 kWh that it declares."""
    for point in (f"{name}-{point}" for point in POINTS):
        await client.publish_telemetry(point, start, [8] * 90 + [4] * 90)
        fields = declaration(1, -1, start=start)[1]
        await client.publish_declaration(
            point,
            start.replace(minute=15),
            **{name: fields[name] for name in ("market", "side", "energy_kwh")},
        )


@pytest.mark.parametrize("fault", ["freeze", "kill", "cut_off"])
async def test_workers_jobs_and_clients_go_on_and_can_start(
    brokers, deployment, recently, tmp_path, fault
):
    async def from_a_new_client():
        async with connect(deployment.broker, prefix=deployment.prefix, timeout=60) as new:
            await cut_by_half(new, "new", recently)

    deployment.ready_worker()
    async with connect(deployment.broker, prefix=deployment.prefix, timeout=60) as old:
        await cut_by_half(old, "before", recently)
        await deployment.settled()
        getattr(brokers, fault)(3)
        deployment.healthy = brokers.healthy
        second = deployment.start_worker(disk="second")
        job, *_ = await asyncio.gather(
            asyncio.to_thread(deployment.command, "replay", "--out", tmp_path / "early"),
            cut_by_half(old, "old", recently),
            from_a_new_client(),
        )
    assert job.returncode == 0, job.stderr
    await brokers.settled()
    if fault == "cut_off":
        view = await eventually(lambda: brokers.view_of(3))
        assert all(3 in in_sync for in_sync in view), "it should not know"
    await eventually(second.is_ready)

    found = (await deployment.settled())["validations"]
    assert {k: event["delivered_kwh"] for k, event in found.items()} == {
        key(1, f"{name}-{point}", recently): -1
        for name in ("before", "old", "new")
        for point in POINTS
    }
    audit = await asyncio.to_thread(deployment.command, "replay", "--verify", "--out", tmp_path)
    assert audit.returncode == 0, audit.stdout + audit.stderr
    assert [worker.process.poll() for worker in deployment.workers] == [None, None]


async def test_a_worker_outlives_the_only_broker_that_it_was_given(brokers, deployment, recently):
    worker = deployment.ready_worker(f"--broker={brokers.address(3)}")
    brokers.kill(3)
    deployment.healthy = brokers.healthy
    await brokers.settled()
    # A second worker makes the first open its partitions anew.
    deployment.ready_worker(disk="second")
    await deployment.produce(*(steady(0, 4, point=point, start=recently) for point in POINTS))
    assert len((await deployment.settled())["energy"]) == len(POINTS)
    await eventually(worker.is_ready)


async def test_topics_get_three_copies_while_a_broker_is_down(brokers, deployment):
    brokers.stop(3)
    deployment.healthy = brokers.healthy
    await brokers.settled()
    deployment.ready_worker()
    topics = deployment.admin().list_topics(timeout=60).topics
    own = [topic for name, topic in topics.items() if name.startswith(deployment.prefix)]
    assert {len(p.replicas) for topic in own for p in topic.partitions.values()} == {3}


async def test_copies_that_need_not_be_in_sync_are_refused(deployment):
    await deployment.create_topics()
    await deployment.configure("state", {"min.insync.replicas": 1})
    last_line = deployment.failure_of(deployment.start_worker())
    assert f"{deployment.prefix}.state has min.insync.replicas=1; set it to 2" in last_line


def test_kafkas_default_wait_for_a_broker_that_hangs_is_warned_of(deployment):
    done = deployment.command("topics", "create")
    assert done.returncode == 0, done.stderr
    assert "request.timeout.ms=30000; set it to 10000" in " ".join(done.stdout.split())
