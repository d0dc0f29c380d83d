"""Working out one month, from files or from the topics."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np

from flexmon.audit.focus import Focus
from flexmon.audit.manifest import Plan, Selection
from flexmon.audit.stated_rules import Asked
from flexmon.engine.portfolios.providers import History
from flexmon.engine.recomputation import Recomputation
from flexmon.errors import CannotRun
from flexmon.formats.input_file import FileArgument
from flexmon.formats.read_summary import ReadSummary
from flexmon.jobs.feeds import FileFeed
from flexmon.jobs.topic_feed import TopicFeed
from flexmon.progress import Show
from flexmon.records.decoded import Decoded
from flexmon.records.inputs.storage import STORAGE
from flexmon.records.outputs.rejected import Reject
from flexmon.records.times import format_ms, format_time
from flexmon.rules.accuracy import MONTHS_LOOKED_BACK
from flexmon.rules.deadline import deadline_ms, has_passed
from flexmon.rules.months import month_name, periods_of
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.rulebook import Rulebooks, with_rulebook_named
from flexmon.settings import Connection, Money, Rules
from flexmon.settlement.bearing import RUN_PERIODS
from flexmon.settlement.grid import GridRecomputation
from flexmon.settlement.month import Settlement, settle
from flexmon.settlement.storage import StorageFees, parse_tariffs


@dataclass(frozen=True)
class MonthInput:
    """Where the input is. With `topics`, the files are only those of storage."""

    files: Sequence[FileArgument]
    topics: Connection | None
    now_ms: int
    as_of_ms: int | None = None
    history: History = field(default_factory=dict)


@dataclass(frozen=True)
class WorkedOut:
    """A month's settlement, with the settings and the input that it came from."""

    settlement: Settlement
    rules: Rules
    money: Money
    plan: Plan | None
    read_summaries: list[ReadSummary]
    is_whole: bool
    """Whether all the input was read, and not only what the month rests on."""
    replaced_declarations: int
    orders_replaced_without_id: int

    @property
    def settings(self) -> dict[str, Any]:
        named = with_rulebook_named(self.rules)
        return {**msgspec.to_builtins(named), **msgspec.to_builtins(self.money)}

    def refuse_obstacles(self, doing: str) -> None:
        by_reason: dict[str, set[int]] = {}
        for period, reason in self.settlement.obstacles():
            by_reason.setdefault(reason, set()).add(period)
        causes = [
            f"{reason}, at {format_time(min(own) * PERIOD_SECONDS)}"
            + f" and {len(own) - 1:,} more" * (len(own) > 1)
            for reason, own in sorted(by_reason.items())
        ]
        if causes:
            month = month_name(self.settlement.month)
            raise CannotRun(f"{month} cannot be {doing}: {'; '.join(causes)}")


def work_out(
    month: int,
    given: MonthInput,
    asked: Asked,
    money: Money,
    reject: Reject,
    show: Show,
    *,
    closes: bool,
) -> WorkedOut:
    if closes:
        _refuse_too_early(month, given.now_ms)
    storage = StorageFees(periods_of(month), parse_tariffs(money.storage_tariff), reject)

    def without_storage(decoded: Decoded) -> Decoded | None:
        if decoded.input is not STORAGE:
            return decoded
        decoded, refused = found.admit(decoded)
        reject(refused + storage.book.ingest(decoded))
        return None

    feed, is_whole = None, True
    if given.topics:
        selection = Selection(start=format_time(periods_of(month).start * PERIOD_SECONDS))
        feed = TopicFeed.planned(given.topics, asked, selection, given.as_of_ms, show)
    rules = feed.plan.rules if feed else Rules(**asked)
    files = FileFeed(given.files, given.now_ms, Rulebooks.of(rules))
    with ExitStack() as stack:
        found: Recomputation = stack.enter_context(closing(GridRecomputation(rules, given.now_ms)))
        files.into(found, reject, show, without_storage)
        if feed:
            found, _, is_whole = stack.enter_context(feed.recomputed(_focus(month), reject, show))
        reject(found.conflicting_prices(month))
        settlement = settle(
            found, storage, month, given.now_ms, money, given.history, show, closes=closes
        )
        replaced = found.replaced_declarations, found.orders_replaced_without_id
    plan = feed.plan if feed else None
    return WorkedOut(settlement, rules, money, plan, files.read_summaries, is_whole, *replaced)


def _refuse_too_early(month: int, now_ms: int) -> None:
    due_ms = deadline_ms(np.array(periods_of(month)[-1:]))
    if not has_passed(due_ms, now_ms)[0]:
        raise CannotRun(
            f"{month_name(month)} cannot be issued or corrected before "
            f"{format_ms(int(due_ms[0]))}, when its last telemetry is due"
        )


def _focus(month: int) -> Focus:
    """A provider's standing also rests on its accuracy in the months before."""
    periods, looked_back = periods_of(month), periods_of(month - MONTHS_LOOKED_BACK + 1)
    return Focus(periods, RUN_PERIODS, scored=range(looked_back.start, periods.start))
