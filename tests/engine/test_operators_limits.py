"""The limits on agreements, parties and orders. Each is set low here, and then reached."""

import json
from datetime import timedelta

import pytest

from flexmon.engine.portfolios import order_book
from flexmon.records import limits
from flexmon.state import documents, long_blocks
from tests.support.commands import file_flags
from tests.support.doors import holdings_of
from tests.support.records import (
    START,
    agreement,
    at,
    declaration,
    key,
    order,
    pick,
    reading,
    steady,
)
from tests.support.reserves import commitment

PERIOD = int(START.timestamp()) // 900


@pytest.fixture(params=["at once", "one by one", "with restarts"])
def run(request, simulate, tmp_path):
    """Gives the simulation, and the reason for each record that it rejects, by its place."""

    def reasons(*records):
        simulation, places = simulate(1, tmp_path), {}
        for place, (topic, record) in enumerate(records):
            if request.param != "at once" or (place and topic != records[place - 1][0]):
                simulation.settle()
            if request.param == "with restarts":
                simulation.restart(0, empty_disk=place % 2)
            places[topic, sum(t == topic for t, _ in records[:place])] = place
            simulation.produce(topic, record)
        rejected = simulation.run()["rejected"].values()
        found = {places[e["topic"].split(".")[-1], e["offset"]]: e["reason"] for e in rejected}
        return simulation, dict(sorted(found.items()))

    return reasons


def during(provider, first, end=None, **more):
    return agreement(provider, valid_from=at(first), valid_to=end and at(end), **more)


def provider_at(simulation, period, point="P"):
    found = simulation.run(declaration(period, -1, point=point))
    return pick(found["validations"][key(period, point)], "provider", "reason")


def test_agreements_of_a_point(run, monkeypatch):
    monkeypatch.setattr(limits, "AGREEMENTS_PER_POINT", 3)
    monkeypatch.setattr(long_blocks, "_BLOCK_ROWS", 2)
    records = [during("A", n, n + 1) for n in range(4)]
    simulation, found = run(*records, records[0], during("A", 3, point="Q"))
    assert found == {
        3: "metering_point: it has reached the limit of 3 agreements, changes included"
    }
    assert [provider_at(simulation, n)[1] == "no_agreement" for n in range(4)] == [0, 0, 0, 1]
    assert provider_at(simulation, 3, "Q")[0] == "A"


def test_agreements_of_a_partition(run, monkeypatch):
    monkeypatch.setattr(limits, "AGREEMENTS", 2 * 8)
    _, found = run(*(agreement(point=point) for point in "PQRP"))
    assert found == {
        2: "record: its partition has reached the limit of 2 agreements, changes included"
    }


@pytest.mark.parametrize("limit", [("AGREEMENTS", 3 * 8), ("AGREEMENTS_PER_POINT", 3)])
def test_sending_the_same_agreements_every_hour_uses_no_room(simulate, monkeypatch, limit):
    monkeypatch.setattr(limits, *limit)
    simulation = simulate()
    for end in (*[None] * 6, 2, 2, 2, 3, 3, 3, 4):
        found = simulation.run(during("A", 0, end), at=simulation.now + timedelta(hours=1))
    (rejected,) = found["rejected"].values()
    assert json.loads(rejected["original"])["valid_to"] == at(4)
    assert [provider_at(simulation, n)[1] == "no_agreement" for n in (2, 3)] == [False, True]


def test_providers_of_a_point_at_once(run, monkeypatch):
    monkeypatch.setattr(limits, "PROVIDERS_PER_POINT", 2)
    ended = during("B", 0, 2)
    _, found = run(
        during("A", 0), during("B", 0), during("C", 2), during("A", 1), ended, during("C", 2)
    )
    assert list(found) == [2]
    assert "provider: the point has reached the limit of 2 providers" in found[2]


def test_parties(run, monkeypatch):
    monkeypatch.setattr(limits, "PARTIES", 4)
    _, found = run(
        agreement("A", brps=("B", "C")),
        order(0, 1, 1, provider="D"),
        order(0, 1, 1, provider="E"),
        order(1, 1, 1, provider="A"),
        commitment(0, provider="F"),
        commitment(1, provider="D"),
        commitment(2),
        agreement("D", point="Q", brps=("C", "G")),
        declaration(0, -1, provider="a name that gets no statement"),
    )
    limit = "is new, and its partition has reached the limit of 4 providers, BRPs and suppliers"
    assert found == {
        2: f"provider: 'E' {limit}",
        4: f"provider: 'F' {limit}",
        7: f"point_brp: 'G' {limit}",
    }


@pytest.mark.parametrize("few", [1, 8], ids=["kept apart", "kept with the sums"])
def test_orders_of_a_period(run, monkeypatch, few):
    """The ramp beside it puts a twelfth of 12 kWh in the period, and takes none of its room."""
    monkeypatch.setattr(limits, "ORDERS_PER_PERIOD", 3)
    monkeypatch.setattr(documents, "OPEN_BYTES", 100)
    monkeypatch.setattr(order_book, "_FEW_ORDERS", few)
    simulation, found = run(
        order(1, 12, 1, id="r", shape="ramp"),
        *(order(0, 10, 1, id=name) for name in "ab"),
        order(0, 10, 1, "afrr"),
        order(0, 10, 1, id="one too many"),
        order(0, 30, 1, id="a"),
        order(0, 10, 1, provider="B"),
    )
    assert list(found) == [4]
    assert f"id: {at(0)} has reached the limit of 3 orders for one provider" in found[4]
    pool = simulation.outputs()["portfolio-imbalances"][f"A|{at(0)}|mfrr|up"]
    assert pick(pool, "orders", "ordered_kwh") == (3, 41)


def test_an_id_that_is_not_ascii_counts_as_four_points(run, monkeypatch):
    monkeypatch.setattr(limits, "POINTS_WITHOUT_AGREEMENT", 6 * 8)
    _, found = run(*(steady(0, 4, point=point) for point in "aõäbc"))
    assert list(found) == [2, 4]


def test_a_refused_agreement_opens_no_door(monkeypatch):
    monkeypatch.setattr(limits, "PROVIDERS_PER_POINT", 1)
    holdings = holdings_of(agreement("A"), agreement("B"), agreement("B", point="Q"))
    assert holdings.holders("P", PERIOD) == {"A"}
    assert [list(holdings.points(provider)) for provider in "AB"] == [["P"], ["Q"]]


@pytest.mark.parametrize("job", [["check"], ["settle", "--month=2026-01"]])
def test_files_have_the_same_limits(command, monkeypatch, tmp_path, job):
    for name in ("POINTS", "ORDERS_PER_PERIOD", "DECLARATIONS_PER_PERIOD", "AGREEMENTS_PER_POINT"):
        monkeypatch.setattr(limits, name, 2)
    monkeypatch.setattr(limits, "POINTS_WITHOUT_AGREEMENT", 1)
    records = [
        *(steady(0, 4, point=point) for point in "PQR"),
        *(declaration(0, -1, id=name) for name in "abc"),
        *(during("A", n) for n in range(3)),
        *(order(0, 1, 1, id=name) for name in "abc"),
    ]
    done = command(*job, *file_flags(tmp_path, records), "--out", tmp_path / "out")
    assert done.returncode == 1, done.stderr
    rejected = map(json.loads, (tmp_path / "out/rejected.jsonl").read_text().splitlines())
    assert {(e["topic"], e["line"], e["reason"].split("limit of 2 ")[1][:6]) for e in rejected} == {
        ("telemetry", 3, "points"),
        ("activations", 3, "declar"),
        ("agreements", 3, "agreem"),
        ("orders", 3, "orders"),
    }


def test_storage(settle, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "STORAGE_ROWS", 2)
    monkeypatch.setattr(limits, "PARTIES", 1)
    terms = {"scheme": 2, "valid_from": at(0)}
    rows = zip("PQRS", "abaa", strict=True)
    stores = [("storage", terms | {"metering_point": p, "supplier": name}) for p, name in rows]
    done = settle([*stores, reading(0, 1)])
    rejected = map(json.loads, (tmp_path / "settled/rejected.jsonl").read_text().splitlines())
    assert [(e["line"], e["reason"].split("limit of ")[1]) for e in rejected] == [
        (2, "1 providers, BRPs and suppliers"),
        (4, "2 storage rows"),
    ]
    assert done.returncode == 1
