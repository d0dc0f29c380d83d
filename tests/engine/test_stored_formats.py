"""State that a released version wrote must open whole in every later one. Never regenerate it."""

import json
from base64 import b64decode
from datetime import timedelta
from pathlib import Path

from tests.support.records import DEADLINE, declaration, key, pick, reading, telemetry


def test_format_1(simulate):
    """Period 0 has 8 kW and its reading; 1 has 89 slots of 4 kW and two cuts; 5 has only a cut."""
    stored = json.loads(Path(__file__).with_name("stored_format_1.json").read_text())
    simulation = simulate()
    simulation.logs["state", 0] = [
        (k.encode(), b64decode(v), 0) for k, v in stored["state"].items()
    ]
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
