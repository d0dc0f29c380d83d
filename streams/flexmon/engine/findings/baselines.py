"""Findings about the baseline that a verdict rests on, and about rebounds."""

from collections.abc import Callable
from functools import partial

import numpy as np

from flexmon.columns import Ints, runs
from flexmon.detectors import doubts, rebound
from flexmon.engine.facts.facts import Facts
from flexmon.engine.findings.activations import Activations
from flexmon.engine.findings.neighbours import around
from flexmon.engine.findings.noticed import Noticed, noticed
from flexmon.records.finding import Finding
from flexmon.state.keys import period_of, shifted


def rebounds(facts: Facts, judged: Activations) -> Noticed:
    """Rebounds, and the baselines that a rebound before the activation has moved."""
    after = facts.totals.get(shifted(judged.key, 1))
    goes_on = after.was_declared & ~after.was_withdrawn
    chosen = (judged.delivered_wh != 0) & ~(judged.follows_another & goes_on)
    if not chosen.any():
        return
    declared_wh = judged.declared_wh
    before_wh, after_wh = np.zeros((2, len(chosen)), np.int64)
    before_wh[chosen], after_wh[chosen] = np.round(
        rebound.rebounds_wh(
            around(facts, judged.key[chosen], rebound.REACH_BACK, 1),
            declared_wh[chosen],
            judged.is_second[chosen],
        )
    )
    key, before, later = (
        judged.key,
        partial(rebound.rebound, "before"),
        partial(rebound.rebound, "after"),
    )
    yield from noticed(before_wh > 0, before, key, before_wh, declared_wh)
    yield from noticed(after_wh > 0, later, key, after_wh, declared_wh)
    moved_wh = -np.sign(declared_wh) * before_wh * ~judged.is_submitted
    yield from resting_on(judged, moved_wh, doubts.raised_baseline)


def undelivered_wh(judged: Activations, earlier_wh: Ints) -> tuple[Ints, Ints]:
    """What each period would leave undelivered if no baseline counted undelivered energy.

    Also returns how much the period before left. `earlier_wh` gives that where the period before
    is not among these.
    """
    declared_wh = judged.declared_wh
    previous = shifted(judged.key, -1)
    place = np.minimum(judged.key.searchsorted(previous), len(previous) - 1)
    is_here = judged.key[place] == previous
    inherits = judged.is_measured & ~judged.is_submitted & judged.follows_another
    left_wh, inherited_wh = judged.imbalance_wh.copy(), np.zeros(len(previous), np.int64)
    heirs = np.flatnonzero(inherits)
    heirs = heirs[np.argsort(period_of(judged.key[heirs]), kind="stable")]
    for run in runs(period_of(judged.key[heirs])):
        rows = heirs[run]
        inherited_wh[rows] = np.where(is_here[rows], left_wh[place[rows]], earlier_wh[rows])
        left_wh[rows] = declared_wh[rows] - judged.take(rows).delivery(inherited_wh[rows]).net_wh
    return left_wh, inherited_wh


def undelivered_baselines(judged: Activations, inherited_wh: Ints) -> Noticed:
    return resting_on(judged, -inherited_wh, doubts.undelivered_baseline)


def resting_on(
    judged: Activations, moved_wh: Ints, finding: Callable[[int, int], Finding]
) -> Noticed:
    """Report where enough delivery would be lost if the baseline had not moved by so much."""
    lost_wh = np.maximum(np.subtract(judged.delivery(), judged.delivery(-moved_wh)), 0).sum(0)
    is_notable = judged.is_measured & doubts.is_notable(lost_wh, judged.declared_wh)
    return noticed(is_notable, finding, judged.key, moved_wh, lost_wh)
