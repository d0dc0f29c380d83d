"""The list of stages, and the wiring that a worker and a job share."""

from collections.abc import Iterator
from typing import TypeVar

from flexmon.engine.events import Publisher
from flexmon.engine.facts.dirty_periods import DirtyPeriods
from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.merge import MERGES
from flexmon.engine.facts.steps import first_step
from flexmon.engine.findings.stage import FindingsStage
from flexmon.engine.portfolios.stage import PortfolioStage
from flexmon.engine.present import Present
from flexmon.engine.progress.stage import ProgressStage
from flexmon.engine.reserves.stage import ReserveStage
from flexmon.engine.stage import Stage, StageContext
from flexmon.engine.verdicts.assess import Assessor
from flexmon.engine.verdicts.stage import VerdictStage
from flexmon.records.contract import Input, Output, Route
from flexmon.records.decoded import Decoded
from flexmon.records.inputs import INPUTS
from flexmon.records.outputs import OUTPUTS
from flexmon.records.outputs.rejected import REJECTED, Rejected
from flexmon.settings import Rules
from flexmon.state.tables import Tables

S = TypeVar("S", bound=Stage)

STAGES: tuple[type[Stage], ...] = (
    VerdictStage,
    FindingsStage,
    PortfolioStage,
    ProgressStage,
    ReserveStage,
)


class Stages:
    """One partition's facts, and every stage over them."""

    def __init__(self, tables: Tables, rules: Rules, publisher: Publisher) -> None:
        self.facts = Facts(tables, rules)
        self.assessor = Assessor(tables, self.facts)
        self.present = Present()
        context = StageContext(tables, self.facts, self.assessor, publisher, self.present)
        self._stages = [kind(context) for kind in STAGES]
        self._readers = {each: stage for stage in self for each in stage.inputs}

    def __iter__(self) -> Iterator[Stage]:
        return iter(self._stages)

    def __getitem__(self, kind: type[S]) -> S:
        return next(stage for stage in self if isinstance(stage, kind))

    def first_step(self, decoded: Decoded, most_pages: int | None = None) -> int:
        """How many of the leading records to take. It is at least one, if there are any."""
        if decoded.input.route is Route.BY_PROVIDER:
            return self._readers[decoded.input].first_step(decoded)
        return first_step(self.facts, decoded, most_pages)

    def ingest(self, decoded: Decoded, dirty: DirtyPeriods) -> list[Rejected]:
        """Send records along their route. Returns those that may not be used."""
        if decoded.input.route is Route.BY_PROVIDER:
            return self._readers[decoded.input].ingest(decoded)
        return MERGES[decoded.input](self.facts, decoded, dirty)


def _check_that_nothing_is_missing() -> None:
    routed = [each for each in INPUTS.values() if each.route is Route.BY_PROVIDER]
    published = [each for each in OUTPUTS.values() if each is not REJECTED]
    topics: list[Input | Output] = [*routed, *published]
    for topic in topics:
        if sum(topic in (*stage.inputs, *stage.outputs) for stage in STAGES) != 1:
            raise ImportError(f"exactly one stage in STAGES must name the topic {topic.name}")


_check_that_nothing_is_missing()
