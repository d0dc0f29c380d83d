"""The job that works out orders' hourly energy, their fees, and the effect on BRPs' balances."""

import polars as pl

from flexmon.jobs.mfrr.job import Job
from flexmon.mfrr.energy import settle_energy
from flexmon.reports.terminal.tables import show_table


def run(job: Job) -> bool:
    orders = job.orders()
    found = settle_energy(orders, job.prices())
    withheld = found.lines.filter(pl.col("amount_eur").is_null())
    for cause, count in withheld["basis"].value_counts().sort("basis").iter_rows():
        job.note(count, f"Lines that are withheld, and in no total ({cause})")
    job.note(
        found.lines.filter(pl.col("basis").is_in(["marginal bid", "day-ahead price"])).height,
        "Lines priced from these orders alone, which another provider's bid may have outdone",
    )
    job.note(orders["side"].null_count(), "Orders with no side, and so in neither balance")
    job.note(
        orders.filter(~pl.col("carried_out")).height,
        "Orders that were not carried out, which are paid and booked as ordered",
    )
    job.write({"energy": found.lines, "energy_totals": found.totals, "balances": found.balances})

    job.introduce()
    show_table(found.totals, "energy_totals", "Energy fees; positive is received from Fingrid")
    balances = found.balances.group_by("brp", "balance").agg(pl.sum("sold_mwh"))
    show_table(balances.sort("brp", "balance"), "balances", "Sold to Fingrid out of each balance")
    return job.conclude()
