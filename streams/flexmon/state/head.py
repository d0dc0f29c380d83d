"""The last block of every checkpoint, which says how much input the state includes."""

from typing import Self
from uuid import uuid4

import msgspec
from msgspec import Struct, field

from flexmon.errors import CannotRun
from flexmon.records.editions import EditionEnds
from flexmon.records.skews import Skew
from flexmon.state.store import Store

HEAD = "head"


class Head(Struct):
    """A partition's offsets, watermark and counts, as of a checkpoint."""

    partitions: int
    judged_by: dict[str, int | str]
    """The settings that the published verdicts rest on."""
    editions: EditionEnds = field(default_factory=EditionEnds)
    revise_from: int | None = None
    """The first period to revise for a new rulebook or clock, until a checkpoint takes it up."""
    lineage: str = field(default_factory=lambda: uuid4().hex)
    """Tells this state from that of an earlier topic with the same name."""
    offsets: dict[str, int] = {}
    """For each topic, the first offset that the state does not include."""
    latest_ms: dict[str, int] = {}
    """For each topic, the latest time of arrival."""
    relayed: dict[str, int] = {}
    """For each other partition of each topic, the last offset that came from it."""
    clock_ms: int = 0
    """The watermark: the time of the latest tick. All input from before it has been read."""
    lowest_revision: int = 1
    highest_revision: int = 0
    dropped_findings_revision: int = 0
    """The highest among the periods whose findings were all taken back, and then forgotten."""
    closed: bool = True
    """Nothing was published after this checkpoint."""
    records: dict[str, int] = {}
    """Records by `<topic>/<outcome>`."""
    tallies: dict[str, int] = {}
    """The gauges: counts and sums over the current results."""
    skews: list[Skew] = []
    unfinished: list[int] = []
    """The keys from which a change must still be carried along a run of activations."""
    unassessed: list[int] = []
    """The keys of dirty periods for which there was no room yet."""
    parts: int | None = None
    """How many changelog records the other blocks take. Formats 1 and 2 do not say."""

    @classmethod
    def load(cls, store: Store) -> Self | None:
        block = store.get(HEAD)
        try:
            return msgspec.json.decode(block, type=cls) if block else None
        except (msgspec.DecodeError, RecursionError) as error:
            raise CannotRun(
                f"the state topic holds a checkpoint that flexmon did not write ({error}); "
                "only workers may write to it"
            ) from error

    def is_whole(self, store: Store) -> bool:
        return self.parts == store.count_parts(without=HEAD)

    def save(self, store: Store) -> None:
        self.parts = store.count_parts(without=HEAD)
        store.put(HEAD, msgspec.json.encode(self))
