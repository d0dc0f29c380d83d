"""After a broker's failure, Kafka may hold one partition's writer. The others go on meanwhile."""

from pathlib import Path

import pytest

from flexmon.topics.layout import home_partition
from tests.support.kafka import eventually
from tests.support.records import key, steady

POINTS = [f"P{n}" for n in range(12)]
FREE = [point for point in POINTS if home_partition(point, partitions=3) != 1]


@pytest.fixture
def hold(tmp_path):
    return tmp_path / "hold"


@pytest.fixture
def held(hold):
    return {"PYTHONPATH": str(Path(__file__).with_name("held")), "HOLD_FILE": str(hold)}


async def assert_the_free_go_on(deployment, periods, start):
    for period in periods:
        await deployment.produce(*(steady(period, 4, point=p, start=start) for p in POINTS))
        expected = {key(period, point, start) for point in FREE}

        async def has_energy(expected=expected):
            return expected <= (await deployment.outputs())["energy"].keys()

        await eventually(has_energy)


async def assert_each_counts_once(deployment, periods):
    energy = (await deployment.settled())["energy"]
    assert [event["telemetry_kwh"] for event in energy.values()] == [1] * periods * len(POINTS)
    assert await deployment.accepted_and_rejected() == (periods * len(POINTS), 0)


async def test_one_that_cannot_open_holds_up_none_of_its_workers_others(
    deployment, recently, hold, held
):
    await deployment.create_topics()
    hold.touch()
    deployment.start_worker(**held)
    await assert_the_free_go_on(deployment, range(3), recently)
    assert len((await deployment.outputs())["energy"]) == 3 * len(FREE) < 3 * len(POINTS)
    hold.unlink()
    await assert_each_counts_once(deployment, 3)


async def test_one_that_cannot_close_holds_up_no_rebalance(deployment, recently, hold, held):
    first = deployment.ready_worker("--delivery-seconds=600", **held)
    hold.touch()
    await assert_the_free_go_on(deployment, [0], recently)
    await eventually(hold.with_suffix(".met").exists)
    deployment.ready_worker("--delivery-seconds=600", disk="second")
    await assert_the_free_go_on(deployment, [1], recently)
    hold.unlink()
    await assert_each_counts_once(deployment, 2)
    assert "giving up partition 1: its last checkpoint" in first.log.read_text()
