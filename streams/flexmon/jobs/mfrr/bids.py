"""The job that checks energy and capacity bids before they are sent."""

from flexmon.errors import CannotRun
from flexmon.jobs.mfrr.job import Job
from flexmon.mfrr.bid_checks import check_bids
from flexmon.mfrr.rules.calendar import finnish
from flexmon.records.batch import place_in_file
from flexmon.reports.terminal.console import counted, printable, say

_SHOWN = 50


def run(job: Job) -> bool:
    energy, capacity = job.given("energy-bids"), job.given("capacity-bids")
    if not energy and not capacity:
        raise CannotRun("no input: give --energy-bids, --capacity-bids or both")
    now_s = -(-job.now_ms // 1000)
    faults = check_bids(job.reader, energy, capacity, now_s, job.terms)
    job.write({"faults": faults})

    job.introduce()
    for path, line, _, clause, fault in faults.head(_SHOWN).iter_rows():
        say(printable(f"{place_in_file(path, None, line)}: clause {clause}: {fault}"), "red")
    rows = counted(sum(summary.rows for summary in job.reader.read_summaries), "row")
    more = f"; the first {_SHOWN} are named above" * (len(faults) > _SHOWN)
    say(f"{counted(len(faults), 'fault')} in {rows}{more}.", "bold" if len(faults) else "green")
    say(f"A bid without submitted_at is taken as sent at {finnish(now_s)}.", "dim")
    return job.conclude() and not len(faults)
