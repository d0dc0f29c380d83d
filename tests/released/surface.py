"""All that a program can depend on, as lines of text. A later release may only add lines."""

import argparse
import dataclasses
import inspect
import json
from collections import Counter, defaultdict
from importlib import import_module
from types import SimpleNamespace

import msgspec

from flexmon import client, frames
from flexmon.agents.metrics import Metrics, PartitionStatus
from flexmon.cli.main import COMMANDS
from flexmon.records.schemas import documents
from flexmon.settings import GROUPS
from flexmon.topics.layout import TOPICS


def current():
    parts = (flags, settings, metrics, python, topics)
    return {part.__name__: sorted(set(part())) for part in parts}


def flags():
    for name in COMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"flexmon.cli.{name.replace('-', '_')}").add_arguments(parser)
        yield from _flags(name, parser)


def _flags(command, parser):
    needed = [a.option_strings[0] if a.option_strings else a.metavar for a in _required(parser)]
    yield f"{command} needs: {' '.join(needed)}"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from _flags(f"{command} {name}", subparser)
        elif not isinstance(action, argparse._HelpAction):
            does = type(action).__name__.strip("_").removesuffix("Action").lower()
            default = f" = {action.default}" if action.default else ""
            for flag in action.option_strings:
                yield f"{command} {flag}: {does} {action.nargs or 1}{default}"


def _required(parser):
    return [action for action in parser._actions if action.required]


def settings():
    for group in GROUPS:
        for field in msgspec.structs.fields(group):
            yield f"{field.name} = {field.default!r}"
            yield from (f"{field.name} takes {word}" for word in _words(field.type))


def _words(annotation):
    kind = msgspec.inspect.type_info(annotation).type
    return [word for each in getattr(kind, "types", [kind]) for word in getattr(each, "values", ())]


def metrics():
    standings = {"A": SimpleNamespace(error_pct=1, failed_months=0)}
    status = PartitionStatus(Counter(), standings, defaultdict(int), {"telemetry": 1}, 1, 1)
    for family in Metrics(lambda: [status], 1).registry.collect():
        for sample in family.samples:
            if sample.name.startswith("flexmon") and not sample.name.endswith("_created"):
                yield f"{family.type} {sample.name} {json.dumps(sample.labels)}"


def python():
    for module in (client, frames):
        for name in module.__all__:
            yield from _described(f"{module.__name__}.{name}", getattr(module, name))


def _described(name, thing):
    if inspect.isfunction(thing):
        yield f"{name} is {'a coroutine' if inspect.iscoroutinefunction(thing) else 'a function'}"
        parameters = inspect.signature(thing).parameters.values()
        needed = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
        yield f"{name} needs: {' '.join(needed)}"
        for place, parameter in enumerate(parameters):
            where = f" at {place}" * (parameter.kind == parameter.POSITIONAL_OR_KEYWORD)
            yield f"{name}({parameter.replace(annotation=parameter.empty)}){where}"
    elif issubclass(thing, msgspec.Struct):
        yield from (f"{name}.{field}" for field in thing.__struct_fields__)
    elif dataclasses.is_dataclass(thing):
        yield from (f"{name}.{f.name} at {i}" for i, f in enumerate(dataclasses.fields(thing)))
    else:
        yield f"{name} is a {thing.__base__.__name__}"
        for member, function in inspect.getmembers(thing, inspect.isfunction):
            if not member.startswith("_"):
                yield from _described(f"{name}.{member}", function)


def topics():
    yield from TOPICS
    found = {name: json.loads(text) for name, text in documents().items()}
    for topic, channel in found.pop("asyncapi.json")["channels"].items():
        for message in channel["messages"].values():
            yield f"{topic} has the key {message['bindings']['kafka']['key']['description']}"
    for name, schema in found.items():
        for title, record in {"": schema, **schema.get("definitions", {})}.items():
            place = f"{name.partition('.')[0]} {title}".strip()
            yield f"{place} needs: {' '.join(record['required'])}"
            for field, kind in record["properties"].items():
                yield from (f"{place} {field}: {each}" for each in _kinds(kind))


def _kinds(schema):
    if "anyOf" in schema:
        return [kind for each in schema["anyOf"] for kind in _kinds(each)]
    return schema.get("enum") or [schema.get("type") or schema["$ref"].rpartition("/")[2]]
