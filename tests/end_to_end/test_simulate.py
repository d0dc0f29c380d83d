import json
import sys

from flexmon.local.child import Child
from tests.support.commands import environment
from tests.support.kafka import eventually


async def test_it_publishes_the_past_and_stops_when_its_time_is_up(deployment):
    done = deployment.command("simulate", "--points=20", "--seconds=0", "--partitions=3")
    assert done.returncode == 0, done.stderr
    topics = ("telemetry", "meter-readings", "activations", "agreements", "orders", "prices")
    topics += ("frequency", "setpoints", "commitments")
    records = await deployment.records(*topics, "baselines")
    assert f"confirmed {len(records):,} records" in done.stdout
    assert {record.topic.rpartition(".")[2] for record in records} >= set(topics)
    own = [json.loads(record.value) for record in records if record.key == b"site-12"]
    assert 720 <= sum(len(r["power_kw"]) for r in own if "start" in r) <= 900


async def test_it_goes_on_until_sigterm(deployment, tmp_path):
    await deployment.create_topics()
    command = [sys.executable, "-m", "flexmon", "simulate", "--points=1", "--history-hours=0"]
    variables = environment(FLEXMON_BROKER=deployment.broker, FLEXMON_PREFIX=deployment.prefix)

    async def has_sent_a_live_sample():
        return len(await deployment.records("telemetry")) > 3  # One point, and two reserves.

    with Child("the simulator", command, tmp_path / "log", variables) as simulator:
        await eventually(has_sent_a_live_sample)
        assert simulator.stop() == 0
    assert "Stopped." in simulator.log.read_text()
