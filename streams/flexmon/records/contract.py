"""The definition of a topic. Decoding, flags, schemas, routing and grants all follow from it.

Each file in `inputs/` defines one `Input`, and each file in `outputs/` one `Output`.
"""

import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from importlib import import_module
from operator import attrgetter
from typing import Any, Literal, TypeVar, get_args, get_origin

import msgspec
from msgspec import Struct

from flexmon.records import limits
from flexmon.records.fields import RecordFields
from flexmon.records.rows import Rows
from flexmon.rules.rulebook import Edition

# The topics that only workers write.
RELAY = "relay"
SUBTOTALS = "subtotals"
STATE = "state"
INDEX = "index"
DOOR = "door"

Sender = Literal["provider", "metering", "market"]


class Route(Enum):
    """Where a worker sends an input's records."""

    BY_POINT = auto()
    """To the facts, in the home partition of the metering point."""
    BY_PROVIDER = auto()
    """To the stage that reads the input, in the home partition of the provider."""
    EVERYWHERE = auto()
    """To the facts of every partition."""
    NOT_KEPT = auto()
    """Nowhere: a worker only checks them, and jobs read them from the topic."""
    FILES_ONLY = auto()
    """There is no such topic."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Input:
    """One kind of input record: its topic, its file flag, and how it becomes rows."""

    name: str
    place: int
    """Its place in lists, such as `--help`. Files are read in this order."""
    record: type[Struct]
    earlier_records: Mapping[Edition, type[Struct]] = field(default_factory=dict)
    """The record as an earlier edition reads it, where that differs."""
    to_rows: Callable[[RecordFields], Rows]
    route: Route
    sender: Sender
    """The role that may write the topic."""
    flag: str
    help: str
    key: str | None = "metering_point"
    """The field that is a record's key. With none, every record has the input's name as its key."""
    ahead_seconds: int = limits.OTHERS_AHEAD_SECONDS
    """How far after its own arrival a record's time may lie."""
    is_lasting: bool = False
    """Whether a record of any age may still hold, so that the topic must keep all of them."""
    more_schema: Mapping[str, Any] = field(default_factory=dict)
    """JSON Schema for what the record's type cannot say."""

    def __post_init__(self) -> None:
        if self.key and self.key not in self.record.__struct_fields__:
            raise TypeError(f"{self.name}: its record has no field {self.key} to be the key")

    def record_in(self, edition: Edition) -> type[Struct]:
        return self.earlier_records.get(edition, self.record)

    @property
    def is_about_points(self) -> bool:
        return self.key == "metering_point"

    @property
    def admitted(self) -> str:
        """The topic on which workers pass on what providers have sent to their own topics."""
        return f"admitted.{self.name}"

    @cached_property
    def choices(self) -> dict[str, tuple[Any, ...]]:
        """The allowed values of each field that has only a few."""
        found = {field.name: _literals(field.type) for field in msgspec.structs.fields(self.record)}
        return {name: values for name, values in found.items() if values}


@dataclass(frozen=True, eq=False, kw_only=True)
class Output:
    """One kind of event, and its topic."""

    name: str
    place: int
    record: type[Struct]
    key: tuple[str, ...]
    """The fields that make an event's key, with bars between them."""
    verified: bool = True
    """Whether `replay --verify` compares it."""
    advice_days: int | None = None
    """Set if it is only advice about the present: no job gives it, and its topic keeps so long."""

    def __post_init__(self) -> None:
        for name in set(self.key) - set(self.record.__struct_fields__):
            raise TypeError(f"{self.name}: its record has no field {name} to be in the key")

    def keys_of(self, results: Iterable[Any]) -> list[bytes]:
        template = "|".join(["%s"] * len(self.key))
        return [(template % parts).encode() for parts in map(attrgetter(*self.key), results)]


T = TypeVar("T", Input, Output)


def declared_in(package: str, kind: type[T]) -> dict[str, T]:
    """The `Input` or `Output` that each of a package's files defines, by name and in order."""
    found: dict[str, T] = {}
    for module in pkgutil.iter_modules(import_module(package).__path__):
        members = vars(import_module(f"{package}.{module.name}")).values()
        own = [each for each in members if isinstance(each, kind)]
        if len(own) != 1 or own[0].name in found:
            raise ImportError(f"{package}.{module.name} must define one {kind.__name__} of its own")
        found[own[0].name] = own[0]
    return dict(sorted(found.items(), key=lambda item: item[1].place))


def kafka_name(prefix: str, topic: str) -> str:
    return f"{prefix}.{topic}"


def contract_name(prefix: str, kafka_topic: str) -> str:
    """The inverse of `kafka_name`."""
    return kafka_topic.removeprefix(f"{prefix}.")


def _literals(annotation: object) -> tuple[Any, ...]:
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return next(filter(None, map(_literals, get_args(annotation))), ())
