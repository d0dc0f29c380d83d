"""A question, and the periods whose input its answer rests on."""

from dataclasses import dataclass

import numpy as np

from flexmon.audit.intervals import Intervals
from flexmon.audit.late_records import OF_PERIODS, LateRecords
from flexmon.audit.lookup import Lookup
from flexmon.engine.facts.signals import HELD_PERIODS
from flexmon.engine.recomputation import Recomputation
from flexmon.records import limits
from flexmon.records.inputs import INPUT_TOPICS
from flexmon.records.inputs.activations import ACTIVATIONS
from flexmon.records.inputs.baselines import BASELINES
from flexmon.records.inputs.frequency import FREQUENCY
from flexmon.records.inputs.meter_readings import METER_READINGS
from flexmon.records.inputs.setpoints import SETPOINTS
from flexmon.records.rows import NO_END
from flexmon.rules.periods import PERIOD_SECONDS, PERIODS_PER_HOUR
from flexmon.state.log_index import OFF_GRID

SCORED_INPUTS = [
    t for t, each in INPUT_TOPICS.items() if each in (METER_READINGS, BASELINES, ACTIVATIONS)
]
"""The topics that the accuracy of baselines is worked out from."""
_SIGNALS_REACH = {FREQUENCY.name: 1, SETPOINTS.name: HELD_PERIODS}
_MARGIN = 3
"""The period before is shown too, its baseline rests on one more, and a sample holds into that.

It also takes in the rest of the hour, which the gain of FCR rests on.
"""


@dataclass(frozen=True)
class Focus:
    """The periods that a question is about."""

    periods: range
    reach: int
    """How many periods on each side its findings, and the rejections that it lists, can rest on."""
    scored: range = range(0)
    """The periods of which it needs only the accuracy of submitted baselines."""

    @property
    def around(self) -> Intervals:
        return Intervals.of(self.periods).padded(self.reach + _MARGIN)


@dataclass(frozen=True)
class Needs:
    """The periods that need all their input, and those that need only the scored inputs."""

    whole: Intervals
    scored: Intervals

    def of(self, topic: str) -> Intervals:
        if topic in _SIGNALS_REACH:
            return self.whole.padded(_SIGNALS_REACH[topic])
        return self.whole | self.scored if topic in SCORED_INPUTS else self.whole


def needs_of(
    focus: Focus, found: Recomputation, late: LateRecords, lookup: Lookup, now_ms: int
) -> Needs:
    """What the answer rests on, as far as the input that has been read can tell.

    If all of that was read, no other record can change the answer.
    """
    first, stop = focus.periods.start, focus.periods.stop
    shown = range(max(first - 1, 0), stop)
    spans = [range(found.runs_begin(shown) - _MARGIN, first)]
    if still_runs := now_ms <= stop * PERIOD_SECONDS * 1000:  # A later sample ends the wait.
        spans.append(range(stop, stop + limits.TELEMETRY_AHEAD_SECONDS // PERIOD_SECONDS + 1))
    if is_silent := bool(focus.reach) and found.has_silence(shown, now_ms):  # And a silence.
        spans.append(range(stop, NO_END))
    scored = focus.scored if found.agreements.any_submit_baselines else range(0)
    whole = focus.around | Intervals.of(*spans) | _kept_alive(found, scored, lookup)
    whole |= (ties := late.ties().meeting(whole | Intervals.of(scored)))
    # A point that has ever left the grid waits longer for a period's last sample, and that sample
    # is also a write to the next period. Nothing else shows it.
    is_next = _has_records(found, shown) and not _has_records(found, focus.periods)
    if still_runs or is_silent or ties or is_next:
        whole |= Intervals.of(OFF_GRID)
    return Needs(whole | late.straddling(whole), Intervals.of(scored))


def _has_records(found: Recomputation, periods: range) -> bool:
    return any(len(keys) for keys, _ in found.keys(periods))


def _kept_alive(found: Recomputation, scored: range, lookup: Lookup) -> Intervals:
    """The scored periods in which other input may decide whether an agreement came in time.

    An agreement does not reach a period that has expired, and any input puts that off.
    """
    others = lookup.entries(set(OF_PERIODS) - set(SCORED_INPUTS))
    agreed_hours, total_hours = found.agreement_hours, found.rules.total_days * 24
    if agreed_hours.max(initial=0) <= scored.start // PERIODS_PER_HOUR + total_hours:
        return Intervals.of()
    alive_until = np.zeros(len(scored), np.int64)
    others = others.take(Intervals.of(scored).meets(others.first, others.stop + 1))
    for first, stop, hour in zip(others.first, others.stop + 1, others.last_hour, strict=True):
        own = alive_until[max(first - scored.start, 0) : stop - scored.start]
        np.maximum(own, hour + total_hours, out=own)
    in_doubt = np.zeros(len(scored), bool)
    for rows in found.metered(scored):
        places = rows.period - scored.start
        known, possible = agreed_hours.searchsorted([rows.last_hour, alive_until[places]], "right")
        in_doubt[places[possible > known]] = True
    periods = np.flatnonzero(in_doubt) + scored.start
    return Intervals.joining(periods - 1, periods + 1)
