"""The job that regresses dispatchable generation on price, by year, week and hour of day."""

import polars as pl

from flexmon.crosszonal.analysis import regression
from flexmon.crosszonal.analysis.pages import write_slopes_page
from flexmon.crosszonal.analysis.regression import HIGHEST_PRICE, LOWEST_PRICE
from flexmon.crosszonal.files.production_types import is_dispatchable
from flexmon.crosszonal.files.quantities import GENERATION
from flexmon.crosszonal.series import Series
from flexmon.formats.read_summary import listed
from flexmon.formats.tables.headings import squashed
from flexmon.jobs.crosszonal.job import Job
from flexmon.reports.terminal.console import say, show_read_summaries
from flexmon.reports.terminal.tables import show_table

PAGE = "slopes.html"
_TABLES = {"slopes": [], "by_year": ["year"], "by_week": ["week"], "by_hour": ["hour_cet"]}


def run(job: Job, leave_out: list[str]) -> bool:
    generation = _generation(job, leave_out)
    hours = job.span(generation.hours, "generation")
    sample = regression.sample(hours, generation, job.prices)
    tables = {name: regression.slopes(sample.rows, *groups) for name, groups in _TABLES.items()}
    in_range = f"{LOWEST_PRICE} to {HIGHEST_PRICE} EUR/MWh"
    if not len(tables["slopes"]):
        raise job.refusal(f"no zone has generation in hours with differing prices of {in_range}")

    used = len(sample.rows) + sample.unpriced + sample.out_of_range
    job.note(len(hours) * len(generation.keys) - used, "Hours left out for lack of generation")
    job.note(sample.unpriced, "Hours left out for lack of a price")
    job.note(sample.out_of_range, f"Hours left out for a price outside {in_range}")
    if lacking := sorted(generation.keys - set(tables["slopes"]["zone"])):
        job.notes.append(f"No slope for {', '.join(lacking)}: too few hours have a usable price.")
    for name, rows in tables.items():
        negative = rows.filter(pl.col("slope") < 0).height
        job.note(negative, f"Negative slopes in {name}.csv, which the model cannot take")
    job.write(tables, PAGE)
    if job.out:
        write_slopes_page(sample.rows, tables, job.notes, job.out / PAGE)

    show_read_summaries(job.read_summaries)
    show_table(tables["by_year"], "by_year", "Slopes, in MW per EUR/MWh")
    is_whole = job.conclude()
    if job.out:
        say(f"Open {job.out / PAGE} to see the plots.")
    return is_whole


def _generation(job: Job, left_out: list[str]) -> Series:
    seen = set[str]()

    def is_summand(name: str) -> bool:
        seen.add(squashed(name))
        return is_dispatchable(name, left_out)

    generation = job.reader.series(job.given("generation"), GENERATION, is_summand)
    if unknown := [words for words in left_out if not any(squashed(words) in s for s in seen)]:
        raise job.refusal(f"--leave-out: no production type has {listed(unknown)} in its name")
    return generation
