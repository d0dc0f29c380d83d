"""The demo's story: each act is published, and its results are read from the output topics."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from flexmon.engine.events import Results
from flexmon.engine.recomputation import Recomputation
from flexmon.engine.stage import Scope
from flexmon.jobs.demo_players import Play
from flexmon.local.portfolio import Site, acts
from flexmon.progress import unseen
from flexmon.records.batch import Batch, Source
from flexmon.records.decode import decode
from flexmon.records.outputs import OUTPUTS
from flexmon.records.outputs.energy import ENERGY
from flexmon.records.outputs.findings import FINDINGS
from flexmon.records.outputs.imbalances import IMBALANCES
from flexmon.records.outputs.portfolio_imbalances import PORTFOLIO_IMBALANCES
from flexmon.records.outputs.validations import VALIDATIONS
from flexmon.records.times import parse_period
from flexmon.reports.html.report import HtmlReport
from flexmon.reports.settlement.summary import show_settlement
from flexmon.reports.terminal.console import console, counted, say, table
from flexmon.reports.terminal.findings import FindingsSummary
from flexmon.reports.terminal.summary import Summary, kwh, verdict_text
from flexmon.rules.months import month_name, month_of, periods_of
from flexmon.settings import Money, Rules
from flexmon.settlement.lines import lines_of, statements
from flexmon.settlement.month import settle
from flexmon.settlement.storage import StorageFees
from flexmon.settlement.tables import as_tables, long_tables, unsettled
from flexmon.topics.inputs import by_input

_FOLLOWED = (ENERGY, VALIDATIONS, IMBALANCES, PORTFOLIO_IMBALANCES)


def tell(portfolio: list[Site], play: Play) -> None:
    say("\nThe portfolio", "bold")
    cast = table("point", "what happens")
    for site in portfolio:
        cast.add_row(site.name, site.story)
    console().print(cast)

    latest: dict[str, dict[bytes, Any]] = {VALIDATIONS.name: {}}
    for number, act in enumerate(acts(portfolio), 1):
        say(f"\n{number}. {act.title} ({counted(len(act.records), 'record')})", "bold")
        before, events = latest[VALIDATIONS.name], play(act.records)
        latest = {
            output.name: {
                k: msgspec.json.decode(v, type=output.record) for k, v in events[output.name]
            }
            for output in _FOLLOWED
        }
        _show_changes(before, latest)

    current = {topic: sorted(events.items()) for topic, events in latest.items()}
    counts = ", ".join(f"{len(events)} {topic}" for topic, events in current.items())
    say(f"\nCurrent values on the output topics: {counts}", "bold")
    summary = Summary()
    summary.add({OUTPUTS[topic]: [e for _, e in events] for topic, events in current.items()})
    summary.show()


def conclude(portfolio: list[Site], now_ms: int, report: Path) -> None:
    """Show the findings and the settlement, and write the report.

    They come from the story's own records, so they need no broker.
    """
    month = month_of(parse_period(portfolio[0].period_start(0)))
    with closing(_recomputed(portfolio, now_ms)) as recomputation:
        page, findings, scope = HtmlReport(), FindingsSummary(), Scope(portfolio[0].end_ms)
        for results, _ in recomputation.results(scope):
            page.add(results)
            findings.add(results.get(FINDINGS, Results.none(FINDINGS)).values)
        findings.show()
        page.write(report, recomputation, scope, rejected=0)
    with closing(_recomputed(portfolio, now_ms)) as recomputation:
        storage = StorageFees(periods_of(month), {}, lambda rejected: None)
        settlement = settle(
            recomputation, storage, month, now_ms, Money(), {}, unseen, closes=False
        )
    lines = lines_of(settlement.outcomes.entries)
    tables, long = statements(lines) | as_tables(settlement), long_tables(settlement, lines)
    show_settlement(tables, long, unsettled(settlement), month_name(month))


def _recomputed(portfolio: list[Site], now_ms: int) -> Recomputation:
    recomputation = Recomputation(Rules())
    for kind, records in by_input([r for act in acts(portfolio) for r in act.records]).items():
        values, lines = list(map(msgspec.json.encode, records)), np.arange(len(records))
        recomputation.ingest(
            decode(Batch.from_file(Source(kind.name, file="demo"), values, lines, now_ms))[0]
        )
    return recomputation


def _show_changes(before: Mapping[bytes, Any], current: Mapping[str, Mapping[bytes, Any]]) -> None:
    changed = table("point", "period", ">revision", ">imbalance kWh", "verdict")
    for key, event in sorted(current[VALIDATIONS.name].items()):
        if key not in before or verdict_text(before[key]) != verdict_text(event):
            imbalance = current[IMBALANCES.name].get(key)
            changed.add_row(
                event.metering_point,
                event.period_start[11:16] + "Z",
                str(event.revision),
                kwh(imbalance.imbalance_kwh if imbalance else None),
                verdict_text(event),
            )
    console().print(changed)
