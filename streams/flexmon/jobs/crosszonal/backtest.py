"""The job that scores forecasts of each border's price spread, and of its flow."""

import polars as pl

from flexmon.columns import Ints
from flexmon.crosszonal.analysis import flow_errors
from flexmon.crosszonal.analysis.pages import write_backtest_page
from flexmon.crosszonal.analysis.spread_errors import (
    Modelled,
    mean_errors,
    side_by_side,
    spread_errors,
)
from flexmon.crosszonal.clearing import clear
from flexmon.crosszonal.hours import REFERENCE_LAG
from flexmon.errors import CannotRun
from flexmon.jobs.crosszonal.job import Job
from flexmon.reports.terminal.console import say, show_read_summaries
from flexmon.reports.terminal.tables import show_table

PAGE = "backtest.html"
SPREADS = "Mean absolute error of the price spread"
_NO_SPREAD = (
    "--prices: no border has both its zones' prices in an hour, and 24 hours earlier; "
    "the borders are EE-LV, LV-LT, EE-FI, LT-SE4 and LT-PL"
)


def run(job: Job) -> bool:
    if job.given("flow-forecasts") and not job.given("flows"):
        raise CannotRun("--flow-forecasts needs --flows, which it is compared with")
    hours = scored_hours(job)
    model = _model(job, hours)
    errors = spread_errors(hours, job.prices, model)
    if not len(errors):
        raise job.refusal(_NO_SPREAD)
    tables = {"errors": mean_errors(errors), "errors_by_hour": mean_errors(errors, "hour_cet")}
    spreads = side_by_side(tables["errors"])
    for border, scored in spreads["border", "hours"].rows():
        job.note(len(hours) - scored, f"Hours of {border} that are not scored, for missing input")
    tables |= _flow_tables(job, hours, model) if job.given("flows") else {}
    skipped = {"skipped_hours": job.skipped} if model else {}
    job.write(tables | skipped | {"errors": tables["errors"].drop("hours")}, PAGE)
    if job.out:
        write_backtest_page(tables, job.notes, job.out / PAGE)

    show_read_summaries(job.read_summaries)
    show_table(spreads, "errors", SPREADS)
    if "flow_errors" in tables:
        shown = tables["flow_errors"].with_columns(pl.col(pl.Float64).round())
        show_table(shown, "flow_errors", "Error of the flow, in the direction that was forecast")
    is_whole = job.conclude()
    if job.out:
        say(f"Open {job.out / PAGE} to see the plots.")
    return is_whole


def scored_hours(job: Job) -> Ints:
    """The hours to score, without the first day of prices, which is only a reference."""
    hours = job.prices.hours
    if not len(hours) or hours[-1] - hours[0] < REFERENCE_LAG:
        raise job.refusal(_NO_SPREAD)
    return job.span(hours[hours >= hours[0] + REFERENCE_LAG], "prices")


def _model(job: Job, hours: Ints) -> Modelled | None:
    lacking = [f"--{name}" for name in ("capacities", "slopes") if not job.given(name)]
    if not job.given("net-positions") and not job.given("flows"):
        lacking.append("--net-positions (or --flows)")
    if lacking:
        job.notes.append(f"The model is not scored. It also needs {', '.join(lacking)}.")
        return None
    market = job.market(hours)
    return Modelled(market, clear(market, job.alphas(market)))


def _flow_tables(job: Job, hours: Ints, model: Modelled | None) -> dict[str, pl.DataFrame]:
    errors = flow_errors.flow_errors(hours, job.flows, job.flows_of("flow-forecasts"), model)
    if not len(errors):
        job.notes.append(
            "No flow is scored: no hour of the prices has both a flow and its forecast. "
            "A border that is given in both directions needs both in each hour."
        )
        return {}
    band = ("band_from_mw", "band_to_mw")
    by_band = flow_errors.durations(errors, *band)
    curves = pl.concat([flow_errors.durations(errors), by_band], how="diagonal")
    return {
        "flow_errors": flow_errors.summary(errors),
        "flow_errors_by_band": flow_errors.summary(errors, *band),
        "flow_error_durations": curves.select(by_band.columns),
    }
