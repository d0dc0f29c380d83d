"""JSON Schema and AsyncAPI, generated from the record types: `make schemas`."""

import json
import sys
from pathlib import Path
from typing import Any

import msgspec

from flexmon import __version__
from flexmon.records.contract import Input, Output, kafka_name
from flexmon.records.inputs import INPUTS
from flexmon.records.outputs import OUTPUTS

# Draft 7 is the one that every AsyncAPI tool must understand.
_DIALECT = "http://json-schema.org/draft-07/schema#"
_TOPICS: list[Input | Output] = [*INPUTS.values(), *OUTPUTS.values()]


def documents() -> dict[str, str]:
    """The text of each file in `schemas/`, by name."""
    found = {f"{topic.name}.schema.json": _schema(topic) for topic in _TOPICS}
    found["asyncapi.json"] = _asyncapi()
    return {name: json.dumps(document, indent=2) + "\n" for name, document in found.items()}


def _schema(topic: Input | Output) -> dict[str, Any]:
    record = topic.record
    _, definitions = msgspec.json.schema_components([record], ref_template="#/definitions/{name}")
    schema = {"$schema": _DIALECT, **definitions.pop(record.__name__)}
    if isinstance(topic, Input):
        schema.update(topic.more_schema)
    return schema | ({"definitions": definitions} if definitions else {})


def _key(topic: Input | Output) -> str:
    if isinstance(topic, Input):
        usual = f"<{topic.key}>" if topic.key else topic.name
        return f"{usual}; any key, or none, gives the same results"
    return "|".join(f"<{field}>" for field in topic.key)


def _asyncapi() -> dict[str, Any]:
    channels, operations = {}, {}
    for declared in _TOPICS:
        topic, record = declared.name, declared.record
        message = {
            "summary": record.__doc__,
            "payload": {"$ref": f"./{topic}.schema.json"},
            "bindings": {"kafka": {"key": {"type": "string", "description": _key(declared)}}},
        }
        channels[topic] = {
            "address": kafka_name("{prefix}", topic),
            "parameters": {"prefix": {"default": "flexmon"}},
            "messages": {record.__name__: message},
        }
        action = "receive" if topic in INPUTS else "send"
        operations[f"{action}-{topic}"] = {
            "action": action,
            "channel": {"$ref": f"#/channels/{topic}"},
        }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "flexmon",
            "version": __version__,
            "description": "On an output topic the last record of a key is its current value.",
            "license": {"name": "Apache-2.0"},
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": channels,
        "operations": operations,
    }


if __name__ == "__main__":
    for name, text in documents().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8")
