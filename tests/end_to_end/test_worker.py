import socket
from datetime import timedelta

import pytest

from flexmon.host import free_port
from tests.support.commands import assert_one_line, flexmon, read_results
from tests.support.kafka import eventually, metrics
from tests.support.records import declaration, key, ms, pick, reading, steady, telemetry, without
from tests.support.schemas import assert_valid


async def test_from_telemetry_to_a_final_verdict_across_a_restart(deployment, recently):
    worker = deployment.ready_worker()
    where, when = key(1, start=recently), {"start": recently}
    await deployment.produce(
        declaration(1, -1, provider="A", **when),
        steady(0, 40, **when),
        ("telemetry", b"not JSON"),
        ("telemetry", b"x" * 1_500_000),
        *(telemetry(1, 39.6, slot, **when) for slot in range(90)),
    )
    out = await deployment.settled()
    assert pick(out["validations"][where], "verdict", "final", "provider") == (
        "partial",
        False,
        "A",
    )
    assert sorted(len(event["original"]) for event in out["rejected"].values()) == [8, 1_500_000]

    seen = metrics(worker)
    assert seen["flexmon_records_total", "accepted", "telemetry"] == 91
    assert seen["flexmon_records_total", "rejected", "telemetry"] == 2
    assert seen["flexmon_checks", "no_meter"] == 2
    assert seen["flexmon_lag_records", "telemetry"] == 0
    assert worker.get("/healthz") == (200, "ok\n")
    assert [worker.get(path)[0] for path in ("/table/", "/router/", "/graph")] == [404] * 3
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", worker.port))
    second = deployment.command(
        "worker", "--data", deployment.directory / "disk", "--port", free_port()
    )
    assert_one_line(second, "in use by another worker")

    assert worker.stop() == 0
    assert "ERROR" not in worker.log.read_text()
    await deployment.produce(reading(0, 10, **when), reading(1, 9.9, **when))
    worker = deployment.ready_worker()
    after = await deployment.settled()
    assert pick(after["imbalances"][where], "imbalance_kwh", "final") == (-0.9, True)
    assert after["validations"][where]["revision"] == out["validations"][where]["revision"] + 1
    seen = metrics(worker)
    assert seen["flexmon_verdicts", "partial"] == 1
    assert seen["flexmon_delivered_kwh", "up"] == 0.1
    assert seen["flexmon_imbalance_kwh", "short"] == 0.9
    for topic, events in (await deployment.events()).items():
        for _, event in events:
            assert_valid(topic, event)


async def test_a_deadline_passes_in_silence_and_by_the_brokers_time(deployment, recently):
    when = {"start": recently - timedelta(days=3)}
    await deployment.create_topics()
    await deployment.produce(declaration(1, -1, **when), declaration(5, -1, **when))
    await deployment.produce(
        steady(4, 8, **when), steady(5, 4, **when), timestamp_ms=ms(when["start"])
    )
    deployment.ready_worker()

    async def judged():
        return len((await deployment.outputs())["imbalances"]) == 2

    await eventually(judged)
    events = (await deployment.events())["validations"]
    assert [e["verdict"] for k, e in events if k == key(1, **when)] == ["pending", "unverifiable"]
    # Telemetry that waited in the backlog never looked missing, and backdating did not help.
    history = [pick(e, "verdict", "late") for k, e in events if k == key(5, **when)]
    assert history[-1] == ("reliable", True)
    assert "unverifiable" not in dict(history)


async def test_the_real_household_gives_what_check_gives(deployment, household, tmp_path):
    deployment.ready_worker()
    assert deployment.command("publish", *household).returncode == 0
    streamed = await deployment.settled()
    assert flexmon("check", *household, "--out", tmp_path / "out").returncode == 0
    checked = read_results(tmp_path / "out")

    assert (len(checked["energy"]), len(checked["validations"])) == (23, 10)
    for topic in ("energy", "imbalances"):
        assert without(streamed[topic], "revision") == without(checked[topic], "revision")
    # The broker received this data years after its deadline. Files are never late.
    differing = ("revision", "late", "event_id")
    assert without(streamed["validations"], *differing) == without(
        checked["validations"], *differing
    )
    assert {event["late"] for event in streamed["validations"].values()} == {True}


async def test_publish_sends_the_good_rows_and_names_the_bad(deployment, tmp_path):
    path = tmp_path / "power.csv"
    rows = [
        "P,2026-01-15T10:14:30Z,1",
        "P,noon,2",
        "P,2026-01-15T10:14:50Z,3",
        "P,2026-01-15T10:15:00Z,4",
    ]
    path.write_text("\n".join(["metering_point,start,power_kw", *rows]))
    done = deployment.command("publish", "--telemetry", path, "--partitions", 3)
    assert done.returncode == 1
    assert f"{path}:3: start: 'noon' is not a time" in done.stderr
    assert [(r.key, r.value) for r in await deployment.records("telemetry")] == [
        (b"P", b'{"metering_point":"P","start":"2026-01-15T10:14:30Z","power_kw":[1.0,null,3.0]}'),
        (b"P", b'{"metering_point":"P","start":"2026-01-15T10:15:00Z","power_kw":[4.0]}'),
    ]
