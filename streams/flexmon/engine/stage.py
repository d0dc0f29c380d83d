"""The interface of a stage: one family of results, which a worker and a job both drive."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from flexmon.columns import Ints
from flexmon.engine.events import Publisher, ResultsByOutput
from flexmon.engine.facts.facts import Facts
from flexmon.engine.present import Present
from flexmon.engine.verdicts.assess import Assessment, Assessor
from flexmon.records.contract import Input, Output
from flexmon.records.decoded import Decoded
from flexmon.records.outgoing import Outgoing
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.rows import ALL_PERIODS
from flexmon.state.codec import Codec
from flexmon.state.tables import Tables


@dataclass(frozen=True)
class StageContext:
    """What all the stages of one partition share."""

    tables: Tables
    facts: Facts
    assessor: Assessor
    publisher: Publisher
    present: Present


@dataclass(frozen=True)
class Scope:
    """What a job asks for: which periods, and as of what time."""

    now_ms: int
    periods: range = ALL_PERIODS
    live: bool = False
    """Hold back the periods that are still filling up, as a worker does."""
    has_all_points: bool = True
    """Otherwise there are no results about providers."""


class Stage:
    """One family of results, worked out from assessed periods.

    A worker calls `due`, `update` and `checkpoint`, and gets events. A job calls `recompute` and
    then `finish`, and gets each key's current value once. A stage overrides only what it needs.
    """

    outputs: ClassVar[tuple[Output, ...]]
    inputs: ClassVar[tuple[Input, ...]] = ()
    """The inputs that are routed by provider, and that `ingest` takes."""
    messages: ClassVar[Codec[Any] | None] = None
    """The codec of the topic on which its other partitions write to it, for `receive`."""
    is_behind = False
    """The last `due` found timers, so there may be more."""

    def __init__(self, context: StageContext) -> None:
        """Open the stage's tables here, through `context.tables`."""

    def ingest(self, decoded: Decoded) -> list[Rejected]:
        """Returns the records that may not be used."""
        raise NotImplementedError

    def first_step(self, decoded: Decoded) -> int:
        """How many of the leading records fit in memory together. It is at least one."""
        return len(decoded.keys)

    def receive(self, message: Any) -> None:
        raise NotImplementedError

    @property
    def is_dirty(self) -> bool:
        """Whether `update` has events to give even though no period has changed."""
        return False

    def due(self, now_ms: int) -> Ints:
        """Fire some timers that the watermark has passed. Returns periods to assess again."""
        return np.empty(0, np.int64)

    def agreements_changed(self, keys: Ints) -> None:
        """Note that these periods' agreements changed. Only declared ones are assessed again."""

    def frequency_changed(self, periods: set[int]) -> None:
        """Note that the frequency of these periods has been written to."""

    def rulebook_changed(self, first_period: int) -> None:
        """Revise what belongs to no point, from this period on. Points' periods are swept."""

    def update(self, assessment: Assessment, *, even_unchanged: bool) -> list[Outgoing]:
        """Return the events that go out at once. A crash may repeat them."""
        return []

    def checkpoint(self, now_ms: int) -> list[Outgoing]:
        """Return the records that go out in the same transaction as the state."""
        return []

    def recompute(self, assessment: Assessment, scope: Scope) -> ResultsByOutput:
        """The current values of these periods."""
        return {}

    def finish(self, scope: Scope) -> Iterable[ResultsByOutput]:
        """The current values that belong to no point, a few at a time."""
        return ()
