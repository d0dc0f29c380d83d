import json
from functools import cache
from pathlib import Path

from jsonschema import Draft7Validator

DIRECTORY = Path(__file__).parents[2] / "schemas"


@cache
def validator(topic):
    schema = json.loads((DIRECTORY / f"{topic}.schema.json").read_text())
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def assert_valid(topic, event):
    validator(topic).validate(event)
    assert event.keys() <= validator(topic).schema["properties"].keys()
