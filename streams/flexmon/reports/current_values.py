"""A recomputation's results, written to files and summed up."""

from flexmon.engine.results import Results
from flexmon.records.outputs import ENERGY, VALIDATIONS
from flexmon.reports.result_files import ResultFiles
from flexmon.reports.summary import Summary


def report(
    results: dict[str, Results], files: ResultFiles, summary: Summary
) -> dict[str, list[bytes]]:
    """Each key is worked out once here, so every revision is 1. Returns the events."""
    events = {topic: r.events(range(len(r)), [1] * len(r)) for topic, r in results.items()}
    for topic, lines in events.items():
        files.write(topic, lines)
    summary.add(results[ENERGY].values, results[VALIDATIONS].values)
    return events
