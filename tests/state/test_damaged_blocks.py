from dataclasses import dataclass

import cramjam
import msgspec
import pytest

from flexmon.columns import Ints, Texts
from flexmon.errors import CannotRun
from flexmon.state.blocks import Keyed


@dataclass
class Named(Keyed):
    wh: Ints
    name: Texts


def block(value):
    packed = value if isinstance(value, bytes) else msgspec.msgpack.encode(value)
    return bytes(cramjam.zstd.compress(packed))


ROW = {"key": bytes(8), "wh": bytes(8), "name": ["A"]}
DAMAGED = {
    "empty": b"",
    "cut short": block(ROW)[:-3],
    "not MessagePack": block(b"\xc1"),
    "not a map": block([]),
    "a name that is not UTF-8": block(b"\x81\xa1\xff\x90"),
    "no keys": block({}),
    "half a key": block(ROW | {"key": bytes(12)}),
    "a row too many": block(ROW | {"wh": bytes(16)}),
    "a text too few": block(ROW | {"name": []}),
    "bytes for texts": block(ROW | {"name": b"A"}),
    "a list for a text": block(ROW | {"name": [[]]}),
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_block_is_refused_with_its_table(damage):
    with pytest.raises(CannotRun, match="a damaged block of Named"):
        Named.from_blocks([block(ROW), DAMAGED[damage]])


def test_a_text_column_that_a_block_lacks_is_blank_like_any_other():
    rows = Named.from_blocks([block({"key": bytes(16)})])
    assert not rows.differs_from(Named.blank(rows.key)).any()
