"""Reserves on a real broker, through a killed worker."""

import asyncio
from datetime import timedelta

from tests.support.kafka import metrics
from tests.support.records import key, pick
from tests.support.reserves import commitment, fcr_hour, response, setpoint


async def test_responses_are_revised_verified_and_explained(deployment, recently, tmp_path):
    start = recently.replace(minute=0) - timedelta(hours=1)
    signal, *units = fcr_hour(point="whole", start=start)
    units += fcr_hour(0, "idle", start)[1:] + fcr_hour(0.8, "weak", start)[1:]
    units += [commitment(1, "afrr", start=start), response(1, [700] * 90, start=start)]
    await deployment.create_topics()
    worker = deployment.ready_worker()
    await deployment.produce(*units, setpoint(-20 * 3600, 700, start=start))
    found = (await deployment.settled())["reserve-responses"]
    assert found[key(1, "whole", start)]["reason"] == "signal_missing"

    await deployment.produce(signal)
    worker.kill()
    worker = deployment.ready_worker(disk="empty")
    found = (await deployment.settled())["reserve-responses"]
    names = ("whole", "idle", "weak", "P")
    assert [pick(found[key(1, name, start)], "outcome", "gain") for name in names] == [
        ("followed", 1),
        ("short", 0),
        ("followed", 0.8),
        ("followed", None),
    ]
    assert metrics(worker)["flexmon_reserve_responses", "short"] == 4

    for name, *flags in (
        ("replay", "--verify", "--out", tmp_path / "audit"),
        ("explain", *key(1, start=start).split("|")),
        ("explain", *key(3, "weak", start).split("|")),
    ):
        done = await asyncio.to_thread(deployment.command, name, *flags)
        assert done.returncode == 0, done.stdout + done.stderr
    assert "fits 0.80 times the line" in done.stdout
