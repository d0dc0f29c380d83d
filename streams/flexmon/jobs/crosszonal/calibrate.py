"""The job that searches the slopes on one span of days, and scores them on a later one."""

from datetime import date
from itertools import count

import numpy as np
import polars as pl

from flexmon.crosszonal.analysis.calibration import LEAST_DAYS, calibrate
from flexmon.crosszonal.analysis.spread_errors import (
    Modelled,
    mean_errors,
    side_by_side,
    spread_errors,
)
from flexmon.crosszonal.clearing import clear
from flexmon.crosszonal.hours import first_hour_of, hours_of_day, on_market_clock
from flexmon.crosszonal.market import Market
from flexmon.crosszonal.sensitivity import Slopes
from flexmon.jobs.crosszonal.backtest import SPREADS, scored_hours
from flexmon.jobs.crosszonal.job import Job
from flexmon.reports.terminal.console import progress, show_read_summaries
from flexmon.reports.terminal.tables import show_table


def run(job: Job, score_from: date | None, by_hour: bool) -> bool:
    market = job.market(scored_hours(job))
    is_priced = np.isfinite(job.prices.at(market.hours, market.zones).sum(axis=1))
    job.note(int((~is_priced).sum()), "Hours left out for lack of a price of their own")
    fitted, scored = _split(job, market.take(is_priced), score_from)
    slopes = _search(job, fitted, by_hour)
    alphas = Slopes(slopes).alphas(scored.hours, scored.zones)
    errors = spread_errors(scored.hours, job.prices, Modelled(scored, clear(scored, alphas)))
    errors = mean_errors(errors)
    slopes = slopes if by_hour else slopes.drop("hour_cet")
    job.write({"slopes": slopes, "errors": errors.drop("hours"), "skipped_hours": job.skipped})

    show_read_summaries(job.read_summaries)
    show_table(slopes, "slopes", f"Slopes in MW per EUR/MWh, fitted on {_days(fitted)}")
    show_table(side_by_side(errors), "errors", f"{SPREADS}, on {_days(scored)}")
    if (
        unknown := slopes.filter(~pl.col("identified"))["zone"]
        .unique(maintain_order=True)
        .to_list()
    ):
        job.notes.append(
            f"The data cannot identify {'every' if by_hour else 'the'} slope of "
            f"{', '.join(unknown)}: half or twice it fits about as well. Only hours in which "
            "a border's limit moves the prices tell."
        )
    return job.conclude()


def _split(job: Job, market: Market, score_from: date | None) -> tuple[Market, Market]:
    days = on_market_clock(market.hours).dt.date().unique().sort().to_list()
    score_from = score_from or (days[len(days) * 2 // 3] if days else date.max)
    before = sum(each < score_from for each in days)
    if before < LEAST_DAYS or before == len(days):
        raise job.refusal(
            f"calibration needs {LEAST_DAYS} days to fit and a later one to score; the input has "
            f"{before} and {len(days) - before}. Give more days, or another --score-from"
        )
    is_earlier = market.hours < first_hour_of(score_from)
    return market.take(is_earlier), market.take(~is_earlier)


def _search(job: Job, market: Market, by_hour: bool) -> pl.DataFrame:
    clock = hours_of_day(market.hours)
    groups: dict[int | None, Market] = {None: market}
    if by_hour:
        groups = {hour: market.take(clock == hour) for hour in range(24)}
    for hour, own in groups.items():
        if len(own.hours) < LEAST_DAYS:
            raise job.refusal(f"--by-hour: hour {hour} has input on fewer than {LEAST_DAYS} days")
    steps, done = len(groups) * len(market.zones), count(1)
    with progress() as show:
        show("Searching", 0)
        found = [
            calibrate(
                own,
                job.prices.at(own.hours, own.zones),
                lambda: show("Searching", next(done) / steps),
            ).insert_column(1, pl.lit(hour, pl.Int64).alias("hour_cet"))
            for hour, own in groups.items()
        ]
    return pl.concat(found)


def _days(market: Market) -> str:
    return " to ".join(map(str, on_market_clock(market.hours[[0, -1]]).dt.date()))
