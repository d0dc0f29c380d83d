import json
from datetime import UTC, datetime

import msgspec
import pytest

from flexmon.local.portfolio import acts, sites
from flexmon.records.inputs import INPUTS
from flexmon.records.schemas import documents
from tests.support.records import declaration, reading, telemetry
from tests.support.schemas import DIRECTORY, assert_valid, validator


def test_the_files_match_the_record_types():
    written = {path.name: path.read_text() for path in DIRECTORY.iterdir()}
    assert written == documents(), "run `make schemas`"


def test_asyncapi_has_a_channel_and_a_schema_for_each_topic():
    channels = json.loads((DIRECTORY / "asyncapi.json").read_text())["channels"]
    payloads = {m["payload"]["$ref"] for c in channels.values() for m in c["messages"].values()}
    assert payloads == {f"./{path.name}" for path in DIRECTORY.glob("*.schema.json")}


def test_the_demos_inputs_and_all_their_events_are_valid(simulate):
    now = datetime(2026, 6, 1, 12, tzinfo=UTC)
    simulation, topics = simulate(now=now), {kind.record: topic for topic, kind in INPUTS.items()}
    for act in acts(sites(1, now)):
        records = [(topics[type(record)], msgspec.to_builtins(record)) for record in act.records]
        for topic, record in records:
            assert_valid(topic, record)
        simulation.run(*records, ("telemetry", b"\xff"))
    for topic in ("energy", "validations", "imbalances", "rejected"):
        assert simulation.events(topic)
        for _, event in simulation.events(topic):
            assert_valid(topic, event)


@pytest.mark.parametrize(
    ("topic", "record"),
    [
        reading(0),
        reading(0, -1),
        telemetry(0, 3e6),
        telemetry(0, 1, point=""),
        declaration(0, 1, "both"),
    ],
)
def test_the_schemas_refuse_what_the_worker_rejects(topic, record):
    assert not validator(topic).is_valid(record)
