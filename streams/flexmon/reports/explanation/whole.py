"""The explanation of one point's period."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

import numpy as np

from flexmon.columns import Floats
from flexmon.door.view import View
from flexmon.engine.inspection import Inspection
from flexmon.engine.reserves.comparison import Trace
from flexmon.records.outputs.energy import ENERGY
from flexmon.records.outputs.findings import FINDINGS
from flexmon.records.outputs.imbalances import IMBALANCES
from flexmon.records.outputs.reserve_responses import RESERVE_RESPONSES
from flexmon.records.outputs.validations import VALIDATIONS
from flexmon.records.times import format_time
from flexmon.reports.explanation.judgement import judgement_steps
from flexmon.reports.explanation.measurements import Measured, check_step, samples_step
from flexmon.reports.explanation.reserves import reserve_steps
from flexmon.reports.explanation.step import Step, show_indented, show_steps
from flexmon.reports.terminal.console import console, say
from flexmon.reports.terminal.summary import verdict_text
from flexmon.rules.deadline import MARKET_ZONE
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.settings import Rules
from flexmon.state.keys import period_of


@dataclass(frozen=True)
class Explanation:
    """The steps from a period's samples to its imbalance, and the samples themselves."""

    steps: list[Step]
    watts: Floats
    """The period before, its own, and the one after, each with 90 slots. A gap is NaN."""
    trace: Trace | None = None
    """For a period that is committed to a reserve."""


def explanation_of(
    found: Inspection,
    rules: Rules,
    *,
    list_all: bool = False,
    zone: tzinfo = UTC,
    seen_by: tuple[View, str] | None = None,
) -> Explanation:
    """Explain the one period that `found` has inspected, with clock times in `zone`.

    `seen_by` is a provider's view and the period's point, if only that view may be shown.
    """
    key, measured = int(found.keys[0]), list(_measured(found, zone).values())
    validation, imbalance = found.result(VALIDATIONS, key), found.result(IMBALANCES, key)
    watts = found.watts[0].copy()
    response, trace = found.result(RESERVE_RESPONSES, key), found.traces.get(key)
    if seen_by:
        (view, point), period = seen_by, measured[-1].period
        validation, imbalance = (each and view.narrowed(each) for each in (validation, imbalance))
        response = response and view.narrowed(response)
        # The band of its first minutes shows the setpoints of the period before.
        trace = trace if response and view.sees_power(point, period - 1) else None
        watts[[not view.sees_power(point, period + step) for step in (-1, 0, 1)]] = np.nan
        if validation is None or not view.sees_power(point, period - 1):
            measured = measured[-1:]
    steps = [samples_step(measured, rules, list_all=list_all), check_step(measured, rules)]
    if validation is None and response is None:
        steps.append(Step("Declarations", ["There is none, so there is no verdict."], ""))
    elif validation:
        if validation.methodology == 1 and np.isnan(measured[0].watts).all():
            steps = []
        steps += judgement_steps(validation, imbalance, zone)
    return Explanation(steps + (reserve_steps(response, zone) if response else []), watts, trace)


def show_explanation(point: str, found: Inspection, rules: Rules, *, list_all: bool) -> None:
    """Print the explanation of the one period that `found` has inspected, and its findings."""
    start = int(period_of(found.keys)[0]) * PERIOD_SECONDS
    local = datetime.fromtimestamp(start, MARKET_ZONE)
    say(f"{point}, the period from {format_time(start)} ({local:%H:%M} in Tallinn)", "bold")
    if validation := found.result(VALIDATIONS, int(found.keys[0])):
        console().print("Verdict:", verdict_text(validation))
    if response := found.result(RESERVE_RESPONSES, int(found.keys[0])):
        say(f"Reserve: {response.outcome.replace('_', ' ')}")
    say("Times are UTC. Energy is net offtake, which is positive from the grid.", "dim")
    show_steps(explanation_of(found, rules, list_all=list_all).steps)

    say("\nFindings, which change no verdict", "bold")
    lines = [
        f"{period.label}  {finding.kind}: {finding.text}"
        for key, period in _measured(found, UTC).items()
        if (result := found.result(FINDINGS, key))
        for finding in result.findings
    ]
    show_indented(lines or ["None."])


def _measured(found: Inspection, zone: tzinfo) -> dict[int, Measured]:
    """The period by its key, after the one before it if the baseline rests on that."""
    totals, validation = found.totals, found.result(VALIDATIONS, int(found.keys[0]))
    needs_previous = validation is not None and validation.methodology != 1
    return {
        key: Measured(
            int(period_of(totals.key)[row]),
            found.watts[0, row],
            found.result(ENERGY, key),
            int(totals.consumption_wh[row]),
            int(totals.production_wh[row]),
            bool(totals.consumption_estimated[row] or totals.production_estimated[row]),
            zone,
        )
        for row, key in enumerate(totals.key.tolist())
        if row or needs_previous
    }
