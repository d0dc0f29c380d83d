"""Putting input records on their topics."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import msgspec
from msgspec import Struct

from flexmon.records.contract import Input
from flexmon.records.inputs import INPUTS
from flexmon.records.outgoing import Outgoing
from flexmon.topics.layout import home_partition


def keyed_inputs(
    topic: str,
    keys: Sequence[str],
    values: Sequence[bytes],
    partitions: int,
    headers: Sequence[bytes] = (),
) -> list[Outgoing]:
    """Address encoded input records to their keys' home partitions, so none needs forwarding."""
    by_home: defaultdict[int, list[int]] = defaultdict(list)
    for i, key in enumerate(keys):
        by_home[home_partition(key, partitions)].append(i)
    return [
        Outgoing(
            topic,
            home,
            [keys[i].encode() for i in rows],
            [values[i] for i in rows],
            [headers[i] for i in rows] if headers else (),
        )
        for home, rows in by_home.items()
    ]


def keyed_records(records: Iterable[Struct], partitions: int) -> list[Outgoing]:
    """Encode records of any inputs, and address them as `keyed_inputs` does."""
    outgoing = []
    for kind, own in by_input(records).items():
        keys = [getattr(record, kind.key) if kind.key else kind.name for record in own]
        values = list(map(msgspec.json.encode, own))
        outgoing += keyed_inputs(kind.name, keys, values, partitions)
    return outgoing


def by_input(records: Iterable[Struct]) -> dict[Input, list[Struct]]:
    by_type: defaultdict[type[Struct], list[Struct]] = defaultdict(list)
    for record in records:
        by_type[type(record)].append(record)
    return {kind: by_type[kind.record] for kind in INPUTS.values() if kind.record in by_type}
