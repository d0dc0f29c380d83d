"""The layout of stored bytes, read with none of flexmon's code."""

import json
from base64 import b64decode

import cramjam
import msgspec
import numpy as np

_HEADER_BYTES = 9
_ZSTD = b"\x28\xb5\x2f\xfd"
_TYPES = {1: "?", 4: "<i4", 8: "<i8"}


def blocks(partitions):
    """Each block's folder and bytes."""
    for partition in partitions:
        for key, value in partition["state"].items():
            yield folder_of(key), b64decode(value)[_HEADER_BYTES:]


def folder_of(key):
    return key.partition("#")[0].partition("/")[0]


def is_table(block):
    return block.startswith(_ZSTD)


def columns(block):
    stored = msgspec.msgpack.decode(bytes(cramjam.zstd.decompress(block)))
    rows = len(stored["key"]) // 8
    found = {
        name: np.array(data, object)
        if isinstance(data, list)
        else np.frombuffer(data, _TYPES[len(data) // max(rows, 1) or 8])
        for name, data in stored.items()
    }
    return found | {"key": found["key"].cumsum()}


def layout(partitions):
    """A line for each column, for each path into a JSON block, and for each into a message."""
    lines = set()
    for folder, block in blocks(partitions):
        if is_table(block):
            lines |= {f"{folder} {name} {c.dtype.name}" for name, c in columns(block).items()}
        elif folder == "index":
            lines |= set(_paths(folder, msgspec.msgpack.decode(block[2:])))
        else:
            lines |= set(_paths(folder, json.loads(block)))
    for partition in partitions:
        for topic, records in partition["unread"].items():
            for value, _ in records:
                message = msgspec.msgpack.decode(b64decode(value)[2:])
                for each in message if isinstance(message, list) else [message]:
                    lines |= set(_paths(f"message {topic} {each['type']}", each))
    return lines


def _paths(path, value):
    if isinstance(value, dict):
        for name, each in value.items():
            if each == 0 and path == "head tallies":  # A gauge at 0 need not be stored.
                continue
            yield from _paths(f"{path} {name}", each)
    elif isinstance(value, list):
        is_record = len(set(map(type, value))) > 1
        for place, each in enumerate(value):
            yield from _paths(f"{path} [{place if is_record else ''}]", each)
    else:
        yield f"{path} {type(value).__name__}"
