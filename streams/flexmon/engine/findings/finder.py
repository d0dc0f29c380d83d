"""The search for findings, which runs every detector over some periods."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import starmap

import numpy as np

from flexmon.columns import Flags, Ints, Smalls, distinct
from flexmon.detectors import mismatch, rebound, response, stream_faults
from flexmon.detectors.mismatch import Cause
from flexmon.engine.events import Results
from flexmon.engine.findings import baselines, submitted_baselines
from flexmon.engine.findings.activations import Activations
from flexmon.engine.findings.declarations import doubtful_declarations, unheard
from flexmon.engine.findings.neighbours import around
from flexmon.engine.findings.noticed import Noticed, noticed
from flexmon.engine.findings.running_responses import RunningResponses
from flexmon.engine.findings.sample_patterns import Repeats, SamplePatterns, StoredResponses
from flexmon.engine.findings.submitted_baselines import SubmittedBaselines
from flexmon.engine.verdicts.assess import Assessment, Assessor
from flexmon.engine.verdicts.period_energy import PeriodEnergy
from flexmon.engine.verdicts.results import identities
from flexmon.records.finding import Finding
from flexmon.records.outputs.findings import FINDINGS, FindingsResult
from flexmon.rules.energy import telemetry_wh
from flexmon.rules.meter_check import Check, fails_by_meter_step
from flexmon.rules.periods import SLOTS_PER_PERIOD
from flexmon.state.blocks import Keyed
from flexmon.state.keys import period_of, point_of, shifted
from flexmon.state.store import NEVER
from flexmon.state.tables import Tables

_NOTHING = np.empty(0, np.int64)


@dataclass
class Watched(Keyed):
    """A period that may have findings, and how many periods around it they can rest on."""

    back: Smalls
    ahead: Smalls
    is_judged: Flags
    undelivered_wh: Ints


@dataclass
class Found:
    """The outcome of one search for findings."""

    keys: Ints
    due_ms: Ints
    """The deadline, where a verdict waits for telemetry; else 0."""
    wake_ms: Ints
    """When to search again, though nothing was assessed; else 0."""
    findings: defaultdict[int, list[Finding]] = field(default_factory=lambda: defaultdict(list))
    waiting: Ints = field(default_factory=_NOTHING.copy)
    """Keys whose findings are not whole until samples may be read."""
    onward: Ints = field(default_factory=_NOTHING.copy)
    """Later periods whose findings these have changed."""

    def add(self, noticed: Noticed) -> None:
        for key, finding in noticed:
            self.findings[key].append(finding)


def may_have_findings(assessment: Assessment) -> Ints:
    energy = assessment.energy
    has_gap = (energy.samples > 0) & (energy.check == Check.INCOMPLETE)
    faulty = energy.totals.key[has_gap | (energy.check == Check.INCONSISTENT)]
    return np.concatenate([faulty, assessment.validations.key])


class Finder:
    """Applies every detector to some periods, and notes which neighbours their findings rest on."""

    def __init__(self, tables: Tables, assessor: Assessor) -> None:
        self._assessor, self._facts = assessor, assessor.facts
        self._patterns = SamplePatterns(tables, assessor.facts)
        self.watched = tables.paged("watched", Watched)

    def find(
        self, keys: Ints, assessed: Activations, now_ms: int, *, may_read_slots: bool, live: bool
    ) -> Found:
        """Search these periods for findings.

        `assessed` has the verdicts that are at hand, in order of key. Earlier periods of a run of
        activations may be added to the keys.
        """
        facts, keys = self._facts, self._from_a_known_start(distinct(keys))
        found, watched = Found(keys, *np.zeros((2, len(keys)), np.int64)), Watched.blank(keys)
        energy = self._assessor.energy(keys, now_ms, live=live)
        self._find_faults(energy, found, watched, may_read_slots)
        if len(judged := self._activations(keys, assessed, now_ms, live)):
            self._find_responses(judged, found, now_ms if live else NEVER, may_read_slots)
            self._find_doubts(judged, found, watched)
            found.add(unheard(judged, now_ms))
        awaited = facts.last_samples.silent_from(point_of(keys), now_ms)
        silent = (awaited > 0) & (awaited // SLOTS_PER_PERIOD == period_of(keys))
        silences = map(stream_faults.silence, awaited[silent].tolist())
        found.add(zip(keys[silent].tolist(), silences, strict=True))
        is_needed = watched.is_judged | (watched.ahead > 0) | (self.watched.get(keys).ahead > 0)
        self.watched.put(watched.take(is_needed))
        return found

    def results(self, found: Found, keys: Ints) -> Results:
        names, starts = identities(keys, self._facts.points)
        lists = [found.findings.get(key, []) for key in keys.tolist()]
        return Results(FINDINGS, keys, list(map(FindingsResult, names, starts, lists)))

    def _activations(
        self, keys: Ints, assessed: Activations, now_ms: int, live: bool
    ) -> Activations:
        """The verdicts of the declared periods.

        Those that are not at hand are assessed, as when only a neighbour changed.
        """
        at_hand = assessed.take(np.isin(assessed.key, keys))
        others = np.setdiff1d(keys[self._facts.totals.get(keys).was_declared], at_hand.key)
        if not len(others):
            return at_hand
        assessments = self._assessor.in_slices(others, now_ms, live=live)
        more = (Activations.of(each.validations) for each in assessments)
        return Activations.concat([at_hand, *more]).latest()

    def _find_faults(
        self, energy: PeriodEnergy, found: Found, watched: Watched, may_read: bool
    ) -> None:
        totals, fails = energy.totals, energy.check == Check.INCONSISTENT
        by_step = fails_by_meter_step(energy.check, energy.deviation_wh)
        causes = {
            row: Cause(mismatch.meter_rounding(int(energy.deviation_wh[row])), is_sure=True)
            for row in np.flatnonzero(by_step).tolist()
        }
        if len(rows := np.flatnonzero(fails & ~by_step)):
            nearby = around(self._facts, totals.key[rows], mismatch.REACH, mismatch.REACH)
            is_second = self._facts.rulebooks.is_second(period_of(totals.key[rows]))
            causes.update(zip(rows.tolist(), mismatch.causes(nearby, is_second), strict=True))
            at = watched.key.searchsorted(totals.key[rows])
            watched.back[at] = watched.ahead[at] = mismatch.REACH

        has_gap = (energy.samples > 0) & (energy.samples < SLOTS_PER_PERIOD)
        rows = np.flatnonzero(has_gap & (fails | ~energy.complete))
        for row, is_known in zip(rows.tolist(), totals.take(rows).known_slots, strict=True):
            if not (row in causes and causes[row].is_sure):
                gap = stream_faults.gap(int(period_of(totals.key[row])), is_known)
                causes[row] = Cause(gap, is_sure=True)

        if len(
            rows := np.array([row for row, cause in causes.items() if not cause.is_sure], np.int64)
        ):
            repeats, stale = self._patterns.repeats(totals.take(rows), may_read)
            found.waiting = np.append(found.waiting, repeats.key[stale])
            first_slots = period_of(repeats.key) * SLOTS_PER_PERIOD + repeats.first_slot
            numbers = np.column_stack([first_slots, repeats.slots, repeats.watts]).tolist()
            spikes = _spikes(repeats, energy, rows)
            for row, repeat in zip(rows.tolist(), numbers, strict=True):
                likely = spikes.get(row) or stream_faults.frozen(*repeat) or causes[row].finding
                off_wh = int(energy.deviation_wh[row])
                causes[row] = Cause(likely or mismatch.unexplained(off_wh), is_sure=False)
        found.add((int(totals.key[row]), cause) for row, (cause, _) in causes.items() if cause)

    def _find_responses(
        self, judged: Activations, found: Found, filled_by_ms: int, may_read: bool
    ) -> None:
        if not len(steps := judged.take(judged.expected_w != 0)):
            return
        running = RunningResponses(self._facts, steps, filled_by_ms)
        found.wake_ms[found.keys.searchsorted(steps.key)] = running.wake_ms
        if (rows := running.is_due).any():
            due = steps.take(rows)
            seen, stale = self._patterns.responses_so_far(due, running.ends[rows], may_read)
            _tell_responses(found, due, seen, stale, running.may_go_on[rows], may_fail=True)
        if (rows := ~running.is_due & ~steps.is_filling).any():
            over = steps.take(rows)
            seen, stale = self._patterns.responses(over, filled_by_ms, may_read)
            may_fail = ~running.is_running[rows]
            _tell_responses(found, over, seen, stale, running.may_go_on[rows], may_fail)

    def _find_doubts(self, judged: Activations, found: Found, watched: Watched) -> None:
        at = watched.key.searchsorted(judged.key)
        found.due_ms[at] = judged.due_ms
        # A period that is yet to come has nothing that its neighbours could change.
        has_come = ~judged.is_filling
        watched.back[at] = np.maximum(watched.back[at], rebound.REACH_BACK * has_come)
        watched.ahead[at] = np.maximum(watched.ahead[at], has_come)
        watched.is_judged[at] = True

        found.add(baselines.rebounds(self._facts, judged))
        if self._facts.rulebooks.uses("declared"):
            earlier_wh = self.watched.get(shifted(judged.key, -1)).undelivered_wh
            left_wh, inherited_wh = baselines.undelivered_wh(judged, earlier_wh)
            inherited_wh *= self._facts.rulebooks.corrects_by(period_of(judged.key), "declared")
            found.add(baselines.undelivered_baselines(judged, inherited_wh))
            changed = judged.key[left_wh != self.watched.get(judged.key).undelivered_wh]
            found.onward = np.setdiff1d(self._facts.declared_after(changed), judged.key)
            watched.undelivered_wh[at] = left_wh
        if judged.is_submitted.any():
            submitted = SubmittedBaselines(self._facts, judged, self._facts.meter_wh)
            found.add(submitted.raised_when_ordered())
            ahead = watched.key.searchsorted(submitted.looking_ahead)
            watched.ahead[ahead] = np.maximum(watched.ahead[ahead], submitted_baselines.REACH)
        found.add(doubtful_declarations(judged))

    def _from_a_known_start(self, keys: Ints) -> Ints:
        totals, found, edge = self._facts.totals, [keys], keys
        edge = edge[totals.get(edge).was_declared]
        while len(edge):
            previous = totals.get(np.setdiff1d(shifted(edge, -1), keys))
            edge = previous.key[previous.was_declared & ~self.watched.get(previous.key).is_judged]
            found.append(edge)
        return distinct(np.concatenate(found))


def _spikes(patterns: Repeats, energy: PeriodEnergy, rows: Ints) -> dict[int, Finding | None]:
    has_one = patterns.spike_excess_w != 0
    patterns, rows = patterns.take(has_one), rows[has_one]
    numbers = np.column_stack(
        [
            period_of(patterns.key) * SLOTS_PER_PERIOD + patterns.spike_slot,
            patterns.spike_w,
            telemetry_wh(patterns.spike_excess_w, energy.samples[rows]),
            energy.deviation_wh[rows],
            energy.tolerance_wh[rows],
        ]
    )
    return dict(zip(rows.tolist(), starmap(stream_faults.spike, numbers.tolist()), strict=True))


def _tell_responses(
    found: Found,
    steps: Activations,
    seen: StoredResponses,
    stale: Flags,
    may_go_on: Flags,
    may_fail: Flags | bool,
) -> None:
    found.waiting = np.append(found.waiting, seen.key[stale])
    # Under rulebook 2, telemetry that the meter contradicts proves no failure.
    may_fail = may_fail & ~(steps.is_second & steps.is_disputed)
    # Good news can wait for the period's end.
    in_time = response.is_in_time(seen.full_seconds, steps.limit_s)
    is_told = seen.is_clear & ~stale & np.where(in_time, ~steps.is_filling, may_fail)
    asked = steps.at_s, steps.expected_w, steps.limit_s
    measured = seen.change_w, seen.began_seconds, seen.full_seconds
    found.add(noticed(is_told, response.response, steps.key, *asked, *measured, may_go_on))
