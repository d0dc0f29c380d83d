"""Carrying a change along a run of activated periods, where each baseline rests on the last."""

import heapq
from collections import defaultdict

import numpy as np

from flexmon.columns import Ints, distinct, runs, without
from flexmon.engine.verdicts.assess import Assessor
from flexmon.engine.verdicts.carried import Carried, Follow, is_far
from flexmon.state.keys import period_of, shifted


def carry_forward(
    assessor: Assessor, keys: Ints, now_ms: int, follow: Follow, unfinished: list[int] | None = None
) -> Ints:
    """Bring what these periods carry up to date. Returns them, and the later ones reached.

    Given `unfinished`, it goes only so far, and adds the periods that a later call must take.
    """
    rulebooks = assessor.facts.rulebooks
    if len(keys) and rulebooks.uses("observed", "held"):
        return distinct(np.concatenate([keys, assessor.runs.update(keys, follow, unfinished)]))
    if rulebooks.uses("delivered"):
        return _carry_delivered(assessor, keys, now_ms, follow, unfinished)
    return keys


def _carry_delivered(
    assessor: Assessor, keys: Ints, now_ms: int, follow: Follow, unfinished: list[int] | None
) -> Ints:
    """What a period delivered is known only from its verdict, so each is assessed in turn."""
    facts = assessor.facts
    declared = _from_a_known_start(assessor, keys[facts.totals.get(keys).was_declared])
    declared = declared[np.argsort(period_of(declared), kind="stable")]
    waiting: defaultdict[int, list[Ints]] = defaultdict(list)
    for run in runs(period_of(declared)):
        waiting[int(period_of(declared[run])[0])].append(declared[run])
    periods, reached = sorted(waiting), [keys]
    while periods:
        if unfinished is not None and is_far(reached[2:], len(reached)):
            unfinished += np.concatenate(
                [own for each in waiting.values() for own in each]
            ).tolist()
            break
        period = heapq.heappop(periods)
        reached.append(own := distinct(np.concatenate(waiting.pop(period))))
        carried = Carried.concat([a.validations.to_carry for a in assessor.in_slices(own, now_ms)])
        goes_on = carried.differs_from(assessor.carried.get(carried.key)) | (follow == "always")
        assessor.carried.put(carried)
        if follow != "never" and len(following := facts.declared_after(carried.key[goes_on])):
            if period + 1 not in waiting:
                heapq.heappush(periods, period + 1)
            waiting[period + 1].append(following)
    return distinct(np.concatenate(reached))


def _from_a_known_start(assessor: Assessor, keys: Ints) -> Ints:
    """Periods that were judged under the other setting carry nothing yet."""
    found, edge = [keys], keys
    while len(edge):
        previous = assessor.facts.totals.get(without(shifted(edge, -1), keys))
        edge = previous.key[previous.was_declared & ~assessor.carried.get(previous.key).is_known]
        found.append(edge)
    return np.concatenate(found)
