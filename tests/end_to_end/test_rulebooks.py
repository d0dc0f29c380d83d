"""Rulebook 2 through real workers: real loggers' samples, and the changeover."""

import json
import random
from datetime import UTC, datetime, timedelta

from tests.support.loggers import LOGGERS, logged_rows, read_flags
from tests.support.random_samples import logged
from tests.support.records import at, declaration, key, reading, sample, steady, without
from tests.support.reference import Reference, comparable

EPOCH = datetime.fromtimestamp(0, UTC)


async def test_real_logs_one_record_a_sample_give_what_check_gives_on_the_file(
    data, deployment, check
):
    deployment.ready_worker()
    for name in LOGGERS:
        rows = logged_rows(data, name)
        await deployment.produce(*(sample(us / 1000, w / 1000, name, EPOCH) for us, w in rows))
    published = without((await deployment.settled())["energy"], "revision", "event_id", "late")

    for name in LOGGERS:
        from_file = check(*read_flags(data, name, point=name)).results["energy"]
        assert any(event["samples"] == 90 for event in from_file.values()), name
        assert {k: e for k, e in published.items() if k.startswith(name)} == without(
            from_file, "revision", "event_id", "late"
        )


async def test_jittered_samples_at_every_cadence_in_any_order(deployment, recently):
    deployment.ready_worker()
    chance, reference, records = random.Random(1), Reference(), []
    for cadence_s in range(1, 16):
        where = {"point": f"every {cadence_s} s", "start": recently}
        records += [*logged(chance, cadence_s, range(2), **where), declaration(1, -1, **where)]
    chance.shuffle(records)
    for record in records:
        reference.add(*record)
    for third in range(3):
        await deployment.produce(*records[third::3], partition=third)
    assert comparable(await deployment.settled()) == reference.results(datetime.now(UTC))


async def test_an_audit_across_the_changeover_needs_no_flags(
    deployment, replay, recently, tmp_path
):
    when = {"start": recently - timedelta(hours=1)}
    idle = [r for p in range(5) for r in (steady(p, 40, **when), reading(p, 10, **when))]
    in_unix_time = "telemetry", steady(5, 40, **when)[1] | {"start": int(recently.timestamp())}
    worker = deployment.ready_worker("--rulebook=1", "--min-samples=88")
    await deployment.produce(
        *idle, *(declaration(p, -1, **when) for p in range(1, 5)), in_unix_time
    )
    before = await deployment.settled()
    earlier = await replay(deployment, "--verify", "--fail-on=difference", out="earlier")
    assert (earlier.returncode, len(earlier.results["rejected"])) == (0, 1)
    assert worker.stop() == 0

    refused = deployment.start_worker("--rulebook=2", "--min-samples=88")
    assert "set rulebook_2_from" in deployment.failure_of(refused)
    deployment.ready_worker("--rulebook-2-from", at(3, **when), "--min-samples=88")
    await deployment.produce(in_unix_time)
    after = await deployment.settled()
    judged = [after["validations"][key(p, **when)] for p in range(1, 5)]
    assert [(event["verdict"], event.get("rulebook")) for event in judged] == [
        ("unreliable", None),
        ("reliable", None),
        ("unreliable", 2),
        ("unreliable", 2),
    ]
    assert judged[1]["event_id"] == before["validations"][key(2, **when)]["event_id"]

    # The record that rulebook 1 rejected stays rejected, and the same record is now taken.
    audit = await replay(deployment, "--verify", "--fail-on=difference")
    assert (audit.returncode, len(audit.results["rejected"])) == (0, 1), audit.stdout
    assert f"rulebook 2 from {at(3, **when)}, min_samples = 88" in audit.stdout
    assert (await replay(deployment, "--verify")).returncode == 1
    what_if = await replay(deployment, "--rulebook=2")
    assert what_if.results["validations"][key(2, **when)]["verdict"] == "unreliable"

    # A manifest of format 1 names no rulebook, and is of rulebook 1.
    manifest = json.loads(earlier.manifest) | {"format": 1}
    del manifest["plan"]["editions"], manifest["sha256"]["rejected.jsonl"]
    for name in ("rulebook", "rulebook_2_from"):
        del manifest["plan"]["rules"][name]
    manifest["plan"]["rules"]["baseline_correction"] = "declared"
    (tmp_path / "format-1.json").write_text(json.dumps(manifest))
    again = await replay(deployment, "--manifest", tmp_path / "format-1.json")
    assert "Reproduced: every digest equals the manifest's." in again.stdout
