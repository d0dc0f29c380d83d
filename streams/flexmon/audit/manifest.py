"""A replay's manifest: what it read and what it got, which is enough to repeat it."""

import json
from pathlib import Path

import msgspec
from msgspec import Struct

from flexmon.audit.event_keys import Subject
from flexmon.engine.findings.stage import REACH_PERIODS
from flexmon.errors import CannotRun
from flexmon.records.editions import EditionEnds
from flexmon.records.inputs import INPUTS
from flexmon.records.outputs import OUTPUTS
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.rejections import periods_named
from flexmon.records.rows import ALL_PERIODS
from flexmon.records.skews import Skew
from flexmon.records.times import parse_period, parse_time
from flexmon.settings import Rules
from flexmon.topics.log import Log

FORMAT = 3
VERIFIED = [name for name, output in OUTPUTS.items() if output.verified]
Offsets = dict[str, list[int]]
"""For each topic, one offset for each partition."""


class Selection(Struct, frozen=True):
    """The points and the periods that a replay is narrowed to."""

    points: frozenset[str] | None = None
    start: str | None = None
    end: str | None = None
    """Exclusive."""
    is_narrow: bool = False
    """Whether the periods also narrow the rejected records, so that the rest need not be read."""

    def __post_init__(self) -> None:
        for time in filter(None, (self.start, self.end)):
            parse_period(time)

    @property
    def periods(self) -> range:
        start = parse_period(self.start) if self.start else ALL_PERIODS.start
        return range(start, parse_period(self.end) if self.end else ALL_PERIODS.stop)

    def has(self, subject: Subject) -> bool:
        """Whether a result lies wholly within the selection.

        A provider's results need all its points, and its accuracy all its periods.
        """
        if len(subject.periods) > 1:
            return self == Selection()
        is_chosen = self.points is None or subject.point in self.points
        return is_chosen and subject.periods.start in self.periods

    def has_rejected(self, rejected: Rejected) -> bool:
        """Whether a rejected record mentions a chosen point, and can bear on the periods.

        It may have no readable point or date.
        """
        is_mentioned = self.points is None or any(
            point in rejected.original or _ascii_json(point) in rejected.original
            for point in self.points
        )
        return is_mentioned and (not self.is_narrow or self._is_near(rejected))

    def _is_near(self, rejected: Rejected) -> bool:
        named, own = periods_named(rejected), self.periods
        if named is None or INPUTS[rejected.topic.rpartition(".")[2]].is_lasting:
            return True
        return named.start < own.stop + REACH_PERIODS and named.stop > own.start - REACH_PERIODS


class Comparison(Struct):
    """The bounds of a verification: the published events, and the input behind them."""

    output_ends: Offsets
    later_input_ends: Offsets
    later_clock: str
    """With `later_input_ends`: the most that the workers can have known at `output_ends`."""

    def __post_init__(self) -> None:
        parse_time(self.later_clock)


class Plan(Struct):
    """All that decides what a replay gives: the offsets, the rules and the time."""

    prefix: str
    rules: Rules
    selection: Selection
    input_starts: Offsets
    input_ends: Offsets
    clock: str
    comparison: Comparison | None
    editions: list[EditionEnds] = []
    skews: list[list[Skew]] = []
    """These two have an entry for each partition."""

    def __post_init__(self) -> None:
        parse_time(self.clock)


class Manifest(Struct):
    """A replay's plan, with the digests of what it wrote."""

    format: int
    flexmon: str
    plan: Plan
    sha256: dict[str, str]
    """The digest of each result file."""
    differences: int | None

    def write(self, path: Path) -> None:
        text = msgspec.json.encode(self, order="deterministic")
        path.write_bytes(msgspec.json.format(text) + b"\n")


def read_manifest(path: Path) -> Manifest:
    try:
        found = msgspec.json.decode(path.read_bytes())
        if isinstance(found, dict) and isinstance(n := found.get("format"), int) and n > FORMAT:
            raise CannotRun(f"{path} has format {n}, from a newer flexmon")
        manifest = msgspec.convert(found, Manifest)
    except msgspec.DecodeError as error:
        raise CannotRun(f"{path}: not a replay's manifest: {error}") from None
    if manifest.format == 1:  # It was written when there was only rulebook 1.
        plan = manifest.plan
        plan.rules = msgspec.structs.replace(plan.rules, rulebook=1)
        plan.editions = [EditionEnds.all_first()] * max(
            map(len, plan.input_ends.values()), default=0
        )
    return manifest


def to_offsets(by_log: dict[Log, int]) -> Offsets:
    offsets: Offsets = {}
    for log, offset in sorted(by_log.items()):
        offsets.setdefault(log.topic, []).append(offset)
    return offsets


def to_logs(offsets: Offsets) -> dict[Log, int]:
    return {
        Log(topic, n): offset for topic, each in offsets.items() for n, offset in enumerate(each)
    }


def _ascii_json(text: str) -> str:
    return json.dumps(text)[1:-1]
