"""Which rejected records can bear on a month's statements."""

from flexmon.records.inputs.agreements import AGREEMENTS
from flexmon.records.inputs.storage import STORAGE
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.rejections import periods_named
from flexmon.rules.months import periods_of
from flexmon.rules.periods import PERIODS_PER_HOUR

RUN_PERIODS = 24 * PERIODS_PER_HOUR
"""How far before the month a run of activations is taken to reach."""


def bears_on(rejected: Rejected, month: int) -> bool:
    """A record that does not say what period it is about may bear on any month."""
    periods, named = periods_of(month), periods_named(rejected)
    if named is None:
        return True
    if rejected.topic.rpartition(".")[2] in (AGREEMENTS.name, STORAGE.name):
        return named.start < periods.stop
    # The first order of the next month may be a ramp.
    return named.start <= periods.stop and named.stop > periods.start - RUN_PERIODS
