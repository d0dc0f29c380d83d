"""The job that forecasts day-ahead prices and flows from the day before."""

import polars as pl

from flexmon.crosszonal.clearing import clear
from flexmon.crosszonal.forecast import border_table, zone_table
from flexmon.crosszonal.hours import REFERENCE_LAG
from flexmon.jobs.crosszonal.job import Job
from flexmon.reports.terminal.console import counted, show_read_summaries
from flexmon.reports.terminal.tables import show_table


def run(job: Job) -> bool:
    market = job.market(job.span(job.prices.hours + REFERENCE_LAG, "prices"))
    cleared = clear(market, job.alphas(market))
    zones, borders = zone_table(market, cleared), border_table(market, cleared)
    job.write({"forecast": zones, "borders": borders, "skipped_hours": job.skipped})

    show_read_summaries(job.read_summaries)
    over = f"Means of {counted(len(market.hours), 'hour')}"
    for rows, key, title in ((zones, "zone", over), (borders, "border", "On the borders")):
        means = rows.group_by(key, maintain_order=True).agg(pl.col(pl.Float64).mean())
        show_table(means, "forecast", title)
    return job.conclude()
