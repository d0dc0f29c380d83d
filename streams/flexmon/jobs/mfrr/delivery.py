"""The job that tells from telemetry whether each order reached full power in time, and held it."""

from flexmon.jobs.mfrr.job import Job
from flexmon.mfrr.deliveries import shown_deliveries
from flexmon.reports.terminal.tables import show_table


def run(job: Job) -> bool:
    deliveries = shown_deliveries(job.orders())
    job.write({"delivery": deliveries})
    job.introduce()
    shown = deliveries.drop("metering_point", "end", "change_mw")
    show_table(shown, "delivery", "Orders against telemetry")
    return job.conclude()
