"""State that a released version wrote must open whole in every later one. Never regenerate it."""

import json
from base64 import b64decode
from datetime import timedelta
from pathlib import Path

from tests.support.records import (
    DEADLINE,
    declaration,
    forecast,
    key,
    pick,
    reading,
    steady,
    telemetry,
)


def load(simulation, name):
    stored = json.loads(Path(__file__).with_name(name).read_text())
    state = stored["state"].items()
    simulation.logs["state", 0] = [(name.encode(), b64decode(value), 0) for name, value in state]
    for topic, count in stored.get("logs", {}).items():
        simulation.logs[topic, 0] = [(None, b"read already", 0)] * count
    return stored


def test_format_1(simulate):
    """Period 0 has 8 kW and its reading; 1 has 89 slots of 4 kW and two cuts; 5 has only a cut."""
    simulation = simulate()
    stored = load(simulation, "stored_format_1.json")
    simulation.logs["relay", 0] = [(None, b64decode(value), 0) for value in stored["relay"] * 2]
    for topic, count in {"telemetry": 2, "meter-readings": 1, "activations": 3}.items():
        simulation.logs[topic, 0] = [(None, b"read already", 0)] * count
    simulation.restart(0)

    out = simulation.run(
        telemetry(1, [40, 4], slot=88), reading(1, 1.1), declaration(1, -0.5, id="b")
    )
    assert out["rejected"] == {}
    assert out["energy"].keys() == {key(1)}
    assert pick(out["energy"][key(1)], "telemetry_kwh", "check") == (1.1, "consistent")
    validation = out["validations"][key(1)]
    assert pick(validation, "declared_kwh", "delivered_kwh", "final") == (-1.1, -0.9, True)
    assert pick(validation, "provider", "revision") == ("A", 3)  # It was stored at 2.
    out = simulation.run(at=DEADLINE + timedelta(seconds=1))
    assert out["validations"][key(5)]["verdict"] == "unverifiable"


def test_format_2(simulate):
    """A has an order of 3 kWh, and its P and Q have each delivered half of a 1 kWh cut.

    P submitted 10 kWh for periods 0 and 1. Q has 38 kW, and a solar forecast of 1 kWh.
    """
    simulation = simulate(baseline_correction="delivered", accept_new_rules=True)
    stored = load(simulation, "stored_format_2.json")
    simulation.logs["subtotals", 0].append((None, b64decode(stored["subtotals"]), 0))
    simulation.restart(0)

    of_q = [steady(1, 32, point="Q"), declaration(1, -5, point="Q"), forecast(1, 1.5, point="Q")]
    out = simulation.run(reading(0, 9), reading(1, 8), *of_q)
    assert out["rejected"] == {}
    assert out["validations"][key(1, "Q")]["baseline_kwh"] == 9.5 + 0.5 - 0.5
    (pool,) = out["portfolio-imbalances"].values()
    assert pick(pool, "ordered_kwh", "delivered_kwh", "declarations") == (3, 1.5, 2)
    # Errors of 0 and 25%, with weights of 20 and 18.
    assert pick(out["baseline-accuracy"]["A|2026-01"], "error_pct", "periods") == (11.84, 2)


def test_findings_in_format_2(simulate):
    """Period 0 is frozen, 1 was full after 60 s, and P is silent from 2. The samples are gone."""
    simulation = simulate()
    load(simulation, "stored_format_2_findings.json")
    simulation.restart(0)

    out = simulation.run(reading(0, 31), reading(1, 156.67), telemetry(4, 1))["findings"]
    assert key(0) not in out
    assert simulation.totals("tallies")["finding/frozen_values"] == 1
    assert pick(out[key(1)]["findings"][1], "kind", "full_seconds") == ("response_in_time", 60)
    assert out[key(2)]["findings"] == []


def test_a_result_without_agreements_has_the_id_that_format_1_gave_it(simulate):
    out = simulate(rulebook=1).run(
        steady(0, 40), steady(1, 36.8), reading(0, 10), declaration(1, -1, provider="A")
    )
    assert [
        out[topic][key(1)]["event_id"] for topic in ("energy", "validations", "imbalances")
    ] == [
        "493ba4bd89defc7288b846b684fb4fde",
        "69a66833b7b2f6f1f5c238481c316656",
        "6fb06193409f693747012c439f388bd3",
    ]
