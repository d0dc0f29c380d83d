"""A recomputation's results, written to files and summed up."""

from flexmon.engine.results import Results
from flexmon.records.outputs import ENERGY, VALIDATIONS
from flexmon.reports.result_files import ResultFiles
from flexmon.reports.summary import Summary


def report(results: dict[str, Results], files: ResultFiles, summary: Summary) -> None:
    """Each key is worked out once here, so every revision is 1."""
    for topic, found in results.items():
        files.write(topic, found.events(range(len(found)), [1] * len(found)))
    summary.add(results[ENERGY].values, results[VALIDATIONS].values)
