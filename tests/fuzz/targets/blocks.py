"""A stored table is refused with `CannotRun`, or is whole and reads back as it is written."""

from dataclasses import dataclass

import cramjam
import numpy as np

from flexmon.columns import Flags, Ints, Smalls, Texts, texts
from flexmon.errors import CannotRun
from flexmon.state.blocks import Keyed
from tests.fuzz.inputs import as_packed, as_text, pick, picking

LAYERS = ["compressed", "plain"]


@dataclass
class EveryKind(Keyed):
    RETIRED = ("old",)

    large: Ints
    small: Smalls
    flag: Flags
    name: Texts


def seeds():
    rows = EveryKind.blank(np.array([3, 2**40]))
    rows.name = texts(["A", "õ"])
    blocks = [rows.take(slice(0)).to_block(), rows.to_block()]
    rows.large[0], rows.small[1], rows.flag[0] = -1, 7, True
    for block in [*blocks, rows.to_block()]:
        plain = bytes(cramjam.zstd.decompress(block))
        yield picking(LAYERS, "compressed", block)
        yield picking(LAYERS, "plain", plain)
        yield picking(LAYERS, "plain", as_text(plain))


def check(data):
    layer, block = pick(LAYERS, data)
    if layer == "plain":
        block = bytes(cramjam.zstd.compress(as_packed(block), level=1))
    try:
        rows = EveryKind.from_blocks([block, block])
    except CannotRun:
        return
    assert {len(column) for column in rows.columns.values()} == {len(rows)}
    assert all(isinstance(name, str | int | None) for name in rows.name)
    assert not EveryKind.from_blocks([rows.to_block()]).differs_from(rows).any()
