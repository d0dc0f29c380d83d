from datetime import timedelta

import pytest

from flexmon.errors import CannotRun
from flexmon.state.head import Head
from flexmon.state.store import FORMAT, Store
from tests.support.records import START, declaration, key, pick, reading, steady, telemetry


def after(**span):
    return START + timedelta(hours=3) + timedelta(**span)


def reasons(out):
    return [event["reason"] for event in out["rejected"].values()]


def blocks(simulation, folder):
    return list(simulation.stores[0].names(folder))


def test_slots_last_three_days_from_the_last_write(simulate):
    simulation = simulate()
    simulation.run(steady(0, 4))
    simulation.run(telemetry(0, 40, slot=1), at=after(days=3))
    simulation.run(at=after(days=5))
    out = simulation.run(telemetry(0, 40, slot=2), at=after(days=6))
    assert (out["energy"][key(0)]["telemetry_kwh"], out["rejected"]) == (1.2, {})


@pytest.mark.parametrize("dropped", [False, True], ids=["still on disk", "dropped"])
def test_once_slots_are_gone_a_correction_must_cover_the_whole_period(simulate, dropped):
    simulation = simulate()
    simulation.run(steady(0, 4))
    simulation.now = after(days=4)
    if dropped:
        simulation.run()
    assert (blocks(simulation, "slots") == []) == dropped
    out = simulation.run(telemetry(0, [400] * 89), steady(0, 8), telemetry(0, 44))
    assert out["energy"][key(0)]["telemetry_kwh"] == 2.1
    assert out["rejected"].keys() == {"flexmon.telemetry|0|1"}
    assert "the slots of 2026-01-15T10:00:00Z have expired" in reasons(out)[0]


def test_a_longer_setting_does_not_bring_dropped_slots_back(simulate, tmp_path):
    simulation = simulate(1, tmp_path)
    simulation.run(steady(0, 4))
    simulation.run(at=after(days=4))
    simulation.rules = type(simulation.rules)(slot_days=30)
    simulation.restart(0)
    assert "have expired" in reasons(simulation.run(telemetry(0, 400)))[0]


def test_totals_can_be_corrected_for_100_days(simulate):
    simulation = simulate()
    simulation.run(steady(0, 8), steady(1, 4), declaration(1, -1))
    simulation.run(at=after(days=50))
    out = simulation.run(reading(0, 2), reading(1, 1), at=after(days=100))
    assert pick(out["validations"][key(1)], "verdict", "final") == ("reliable", True)


@pytest.mark.parametrize("dropped", [False, True], ids=["still on disk", "dropped"])
def test_a_stray_record_cannot_overwrite_an_expired_result(simulate, dropped):
    simulation = simulate()
    before = simulation.run(steady(0, 8), steady(1, 4), declaration(1, -1))
    simulation.now = after(days=101)
    if dropped:
        simulation.run()
        assert [blocks(simulation, f) for f in ("slots", "declarations", "published")] == [[]] * 3
    strays = [reading(1, 9), steady(0, 1), declaration(1, 0), declaration(2, -1), steady(-1, 1)]
    out = simulation.run(*strays, steady(1, 4, point="newcomer"))
    assert out["validations"] == before["validations"]
    assert out["energy"].keys() - before["energy"].keys() == {key(1, "newcomer")}
    assert len(reasons(out)) == len(strays)
    assert all("has expired" in reason for reason in reasons(out))


def test_a_wild_timestamp_expires_and_closes_nothing(simulate):
    simulation = simulate()
    simulation.run(telemetry(0, [4] * 89), declaration(1, -1))
    simulation.run(steady(10**6, 1), declaration(44 * 96, -1), steady(-900_000, 1))
    out = simulation.run(telemetry(0, 4, slot=89))
    assert out["energy"][key(0)]["samples"] == 90
    assert out["validations"][key(1)]["verdict"] == "pending"


def test_stored_bytes_stop_growing(simulate):
    simulation, sizes = simulate(slot_days=1, total_days=3), []
    for day in range(12):
        power = [
            [(day * 7919 + p * 104_729 + i * i) % 9973 / 10 for i in range(90)] for p in range(50)
        ]
        simulation.run(
            *(telemetry(day * 96, power[p], point=str(p)) for p in range(50)), at=after(days=day)
        )
        current = {name: value for name, value, _ in simulation.logs["state", 0]}
        sizes.append(sum(len(value or b"") for value in current.values()))
    # What remains of an expired hour is a short note that it has expired.
    assert sizes[-1] - sizes[5] < 6 * 150 + sizes[0] // 10


def test_state_from_a_newer_version_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr("flexmon.state.store.FORMAT", FORMAT + 1)
        store = Store(tmp_path / "newer.sqlite")
        store.put("head", b"{}")
        dirty = store.drain_changes()
        store._db.execute(f"PRAGMA user_version = {FORMAT + 1}")
        store.commit(0)
        store.close()
    with pytest.raises(
        CannotRun, match=rf"newer\.sqlite has format {FORMAT + 1}, from a newer flexmon"
    ):
        Store(tmp_path / "newer.sqlite")
    store = Store(tmp_path / "fresh.sqlite")
    with pytest.raises(CannotRun, match=f"the topic has format {FORMAT + 1}, from a newer flexmon"):
        store.apply(dirty, "the topic")
    store.close()


def test_a_checkpoint_that_flexmon_did_not_write_is_refused(tmp_path):
    store = Store(tmp_path / "state.sqlite")
    store.put("head", b"anything")
    with pytest.raises(CannotRun, match="holds a checkpoint that flexmon did not write"):
        Head.load(store)
    store.close()
