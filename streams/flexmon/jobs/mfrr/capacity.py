"""The job that works out each week's capacity compensation, and the hours that cost money."""

import polars as pl

from flexmon.errors import CannotRun
from flexmon.jobs.mfrr.job import Job
from flexmon.mfrr.capacity import CONTRACT_COLUMNS, settle_capacity
from flexmon.mfrr.capacity_page import PAGE, write_capacity_page
from flexmon.mfrr.deliveries import shown_deliveries
from flexmon.mfrr.obligation_hours import obligation_hours
from flexmon.reports.terminal.console import say
from flexmon.reports.terminal.tables import show_table


def run(job: Job) -> bool:
    if job.given("telemetry") and not job.given("orders"):
        raise CannotRun("--telemetry needs --orders, which it is compared with")
    obligations = job.reader.obligations(job.given("obligations"))
    bids, orders = job.reader.bid_log(job.given("bids")), job.orders()
    hours = obligation_hours(obligations, bids, orders, job.terms)
    found = settle_capacity(obligations, hours, job.prices(), job.terms)

    unbid = hours.filter(~pl.col("has_bids")).n_unique(["direction", "hour_start"])
    job.note(unbid, "Obligated hours that the log of bids does not mention, and so count as 0 MW")
    job.note(
        found.weeks.filter(pl.col("unpriced_hours") > 0).height,
        "Weeks whose sanctions may be higher, since an hour lacks its day-ahead price",
    )
    tables = {
        "capacity": found.weeks.select(CONTRACT_COLUMNS),
        "weeks": found.weeks,
        "costly_hours": found.costly_hours,
    }
    if job.given("telemetry"):
        tables["delivery"] = shown_deliveries(orders)
        unclear = orders.filter(outcome="unverifiable").height
        job.note(unclear, "Orders that the telemetry cannot verify, and so count as their row says")
    job.write(tables, PAGE)
    if job.out:
        write_capacity_page(found, hours, job.notes, job.out / PAGE)

    job.introduce()
    shown = found.weeks.drop("kind", "direction", "full_eur", "unpriced_hours")
    show_table(shown, "weeks", "Capacity compensation")
    say(f"  In all: {found.weeks['compensation_eur'].sum():,.2f} EUR")
    by_cause = found.costly_hours.group_by("cause").agg(
        pl.col("hour_start").n_unique().alias("hours"), pl.sum("sanction_eur", "lost_eur")
    )
    show_table(by_cause.sort("cause"), "costly_hours", "The hours that cost money")
    is_whole = job.conclude()
    if job.out:
        say(f"Open {job.out / PAGE} to see the hours.")
    return is_whole
