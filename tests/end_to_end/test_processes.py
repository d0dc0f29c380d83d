"""`flexmon worker --processes`: several members of the group, which start and end as one."""

import psutil

from flexmon.host import free_port
from tests.support.kafka import eventually, metrics
from tests.support.records import declaration, key, steady

POINTS = [f"P{n}" for n in range(12)]


def members(worker):
    children = psutil.Process(worker.process.pid).children()
    return [child for child in children if "resource_tracker" not in " ".join(child.cmdline())]


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


async def test_they_share_the_work_behind_one_port_and_stop_together(deployment, recently):
    when = {"start": recently}
    single = deployment.ready_worker()
    await deployment.produce(*(steady(0, 40, point=point, **when) for point in POINTS))
    await deployment.caught_up()
    assert single.stop() == 0

    worker = deployment.ready_worker("--processes=2")
    second = deployment.directory / "disk/process 2"
    await eventually(lambda: any(second.rglob("*.sqlite")) and worker.is_ready())
    await deployment.produce(*(declaration(1, -1, point=point, **when) for point in POINTS))
    await deployment.produce(*(steady(1, 36, point=point, **when) for point in POINTS))
    verdicts = (await deployment.settled())["validations"]
    assert [verdicts[key(1, point, **when)]["verdict"] for point in POINTS] == ["reliable"] * 12

    seen = metrics(worker)
    assert seen["flexmon_records_total", "accepted", "telemetry"] == 12
    assert seen["flexmon_checks", "no_meter"] == 24
    assert seen["flexmon_topic_partitions",] == deployment.partitions
    assert worker.get("/healthz") == (200, "ok\n")
    rival = deployment.command(
        "worker", "--processes=2", "--data", second.parent, "--port", free_port()
    )
    assert rival.returncode == 2
    assert "in use by another worker" in rival.stderr
    assert "has stopped, for the reason above" in rival.stderr
    processes = members(worker)
    assert (len(processes), worker.stop()) == (2, 0)
    assert have_ended(processes)


async def test_the_death_of_any_one_ends_them_all(deployment):
    worker = deployment.ready_worker("--processes=2")
    processes = members(worker)
    processes[1].kill()
    assert "of this worker was ended by signal 9" in deployment.failure_of(worker)
    assert have_ended(processes)

    worker = deployment.ready_worker("--processes=2")
    processes = members(worker)
    psutil.Process(worker.process.pid).kill()
    await eventually(lambda: have_ended(processes))
