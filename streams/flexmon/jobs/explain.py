"""Explaining one point's period, from files or from the topics."""

import difflib
from contextlib import closing
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np

from flexmon.audit.focus import Focus
from flexmon.audit.manifest import Selection
from flexmon.audit.provenance import Sources, published
from flexmon.audit.stated_rules import Asked
from flexmon.door.view import View
from flexmon.engine.findings.stage import REACH_PERIODS
from flexmon.engine.inspection import Inspection
from flexmon.engine.recomputation import Recomputation
from flexmon.engine.stage import Scope
from flexmon.errors import CannotRun
from flexmon.formats.read_summary import ReadSummary
from flexmon.jobs.explain_topics import show_revisions, show_sources
from flexmon.jobs.feeds import FileFeed
from flexmon.jobs.topic_feed import TopicFeed
from flexmon.progress import unseen
from flexmon.records.decoded import Decoded
from flexmon.records.inputs.frequency import FREQUENCY
from flexmon.records.outputs.findings import FINDINGS
from flexmon.records.outputs.reserve_responses import RESERVE_RESPONSES
from flexmon.records.outputs.validations import VALIDATIONS
from flexmon.records.rows import ALL_PERIODS
from flexmon.records.times import format_ms, format_time
from flexmon.reports.explanation.whole import Explanation, explanation_of, show_explanation
from flexmon.reports.terminal.console import Rejections, progress, say, show_read_summaries
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.rulebook import described
from flexmon.settings import Connection, Rules
from flexmon.state.keys import period_of


class Question(NamedTuple):
    """The period to explain, and whether to list every sample and offset."""

    point: str
    period: int
    list_all: bool


def explain_files(question: Question, feed: FileFeed, rules: Rules) -> bool:
    """Explain a period from files. Like `explain_topics`, it tells whether all input was usable."""
    point, rejections, seen = question.point, Rejections(), set[str]()

    def of_the_point(decoded: Decoded) -> Decoded | None:
        if not decoded.input.is_about_points:
            return decoded if decoded.input is FREQUENCY else None
        seen.update(names := list(decoded.keys))
        return decoded.only(np.flatnonzero([name == point for name in names]))

    with closing(Recomputation(rules)) as recomputation:
        with progress() as show:
            feed.into(recomputation, rejections.show, show, of_the_point)
        if point not in seen:
            close = difflib.get_close_matches(point, seen, 1)
            hint = "".join(f"; did you mean {name!r}?" for name in close)
            raise CannotRun(f"the files have no usable record for the point {point!r}{hint}")
        found = _inspect(question, recomputation, Scope(feed.now_ms, has_all_points=False))

    show_explanation(point, found, rules, list_all=question.list_all)
    return _conclude(feed.now_ms, rules, feed.read_summaries, rejections)


def explain_topics(
    question: Question, connection: Connection, asked: Asked, as_of_ms: int | None
) -> bool:
    point, period, _ = question
    rejections, sources = Rejections(), Sources([period - 1, period])
    with progress() as show:
        feed = TopicFeed.planned(connection, asked, _selection(point, period), as_of_ms, show)
    focus, rules = Focus(feed.plan.selection.periods, REACH_PERIODS), feed.plan.rules
    with progress() as show, feed.recomputed(focus, rejections.show, show, sources) as read:
        show("Reading what was published", None)
        events = feed.ask(lambda cluster: published(cluster, feed.lookup, point, period, as_of_ms))
        scope = Scope(feed.now_ms, live=True, has_all_points=False)
        found = _inspect(question, read.recomputation, scope, is_whole=read.is_whole)

    show_explanation(point, found, rules, list_all=question.list_all)
    agrees = show_revisions(events, found, int(found.keys[0]))
    show_sources(sources, connection.prefix, list_all=question.list_all)
    return _conclude(feed.now_ms, rules, [], rejections) and agrees


def explain_period(
    connection: Connection, point: str, period: int, *, zone: tzinfo = UTC, view: View | None = None
) -> Explanation | None:
    """Explain a period from the topics, by the workers' rules, and print nothing.

    Gives None if the point has no record for the period.
    """
    feed = TopicFeed.planned(connection, {}, _selection(point, period), None, unseen, at_once=True)
    # The steps show no findings, which are what rests on the hours around a period.
    focus, rules = Focus(feed.plan.selection.periods, reach=0), feed.plan.rules
    with feed.recomputed(focus, lambda _: None, unseen) as (recomputation, _, _):
        scope = Scope(feed.now_ms, focus.periods, live=True, has_all_points=False)
        for _ in recomputation.assessments(scope):
            pass
        found = recomputation.inspect(recomputation.keys_of([point], np.array([period])), scope)
    totals, validation = found.totals, found.result(VALIDATIONS, int(found.keys[0]))
    if not totals.written_hour[1]:
        return None
    is_measured = totals.samples[1] or totals.has_reading[1]
    results = validation, found.result(RESERVE_RESPONSES, int(found.keys[0]))
    if view and not (is_measured or any(each and view.narrowed(each) for each in results)):
        return None  # An answer would tell that another has declared.
    return explanation_of(found, rules, zone=zone, seen_by=(view, point) if view else None)


def _selection(point: str, period: int) -> Selection:
    start, end = (format_time(each * PERIOD_SECONDS) for each in (period, period + 1))
    return Selection(frozenset([point]), start, end, is_narrow=True)


def _inspect(
    question: Question, recomputation: Recomputation, scope: Scope, *, is_whole: bool = True
) -> Inspection:
    for _ in recomputation.results(scope):
        pass
    keys = recomputation.keys_of([question.point], np.array([question.period]))
    found = recomputation.inspect(keys, scope)
    # A silence may begin in a period that has no record.
    if not found.totals.written_hour[1] and not found.result(FINDINGS, int(keys[0])):
        raise CannotRun(_nothing_known(recomputation, question.point, question.period, is_whole))
    return found


def _conclude(
    now_ms: int, rules: Rules, read_summaries: list[ReadSummary], rejections: Rejections
) -> bool:
    say(f"\nAs of {format_ms(now_ms // 1000 * 1000)}, by {described(rules)}", "dim")
    show_read_summaries(read_summaries)
    rejections.conclude("")
    return not rejections.count


def _nothing_known(recomputation: Recomputation, point: str, period: int, is_whole: bool) -> str:
    if not is_whole:
        return f"the point {point!r} has no record for {format_time(period * PERIOD_SECONDS)}"
    periods = [p for keys, _ in recomputation.keys(ALL_PERIODS) for p in period_of(keys).tolist()]
    if not periods:
        return f"no period of the point {point!r} has any record"
    asked, first, last = (
        format_time(p * PERIOD_SECONDS) for p in (period, min(periods), max(periods))
    )
    return f"the point {point!r} has no record for {asked}; its periods are from {first} to {last}"
