"""Which rules a partition goes on under, given those of its state and the worker's settings."""

import logging
import time
from collections.abc import Mapping

import msgspec

from flexmon.errors import CannotRun
from flexmon.records.inputs import INPUT_TOPICS
from flexmon.rules.periods import PERIOD_SECONDS, PERIODS_PER_HOUR
from flexmon.rules.rulebook import NO_PERIOD, Rulebooks
from flexmon.settings import Rules, Worker
from flexmon.state.head import Head

logger = logging.getLogger(__name__)
_NOTICE_PERIODS = PERIODS_PER_HOUR


def rules_in_force(head: Head, asked: Rules, worker: Worker, ends: Mapping[str, int]) -> Rules:
    """Settle the rules, and record them in `head`. The rulebook is remembered, and need not be set.

    `ends` are the end offsets, read after the former owner was fenced.
    """
    before = _rules_of(head)
    old = Rulebooks.of(before)
    rules = _with_rulebook(asked, before)
    new = Rulebooks.of(rules)
    if new.second_from != old.second_from:
        _check_changeover(old, new, rules)
        first = min(old.second_from, new.second_from)
        head.revise_from = first if head.revise_from is None else min(first, head.revise_from)
    if not worker.accept_new_rules:
        _check_other_settings(before, rules)

    # An owner that did not close may have read, and answered, anything up to the ends.
    read_to = {t: head.offsets[t] if head.closed else ends[t] for t in INPUT_TOPICS}
    if "rulebook" not in head.judged_by:
        head.editions.first = read_to
    elif new.edition > old.edition:
        head.editions.mended = read_to
    head.judged_by = rules.deciding
    return rules


def _rules_of(head: Head) -> Rules:
    """A setting that the state does not name was at its default, and the rulebook was 1."""
    stored = {name: value for name, value in head.judged_by.items() if value != ""}
    return msgspec.convert(
        stored if "rulebook" in head.judged_by else stored | {"rulebook": 1}, Rules
    )


def _with_rulebook(asked: Rules, before: Rules) -> Rules:
    is_unset = asked.rulebook_2_from is None and (asked.rulebook is None or before.rulebook_2_from)
    if not is_unset:
        return asked
    return msgspec.structs.replace(
        asked, rulebook=before.rulebook, rulebook_2_from=before.rulebook_2_from
    )


def _check_changeover(old: Rulebooks, new: Rulebooks, rules: Rules) -> None:
    if rules.rulebook_2_from is None and new.second_from < old.second_from:
        raise CannotRun(
            "rulebook: 2 is set, but the published results used rulebook 1, which they keep; "
            "set rulebook_2_from to the first period of the new rules instead"
        )
    present = int(time.time()) // PERIOD_SECONDS
    soon = present + _NOTICE_PERIODS
    is_movable = min(old.second_from, new.second_from) > soon and new.second_from < NO_PERIOD
    if old.second_from < NO_PERIOD and not is_movable:
        raise CannotRun(
            f"the settings ask for {new}, but the state is under {old}; take `rulebook` and "
            "`rulebook_2_from` out. A changeover can move only while it is over an hour away"
        )
    if new.second_from <= present:
        logger.warning(
            "rulebook_2_from: %s is in the past. Where a period since then was declared both ways, "
            "only its net change counts until one of its declarations is sent again",
            rules.rulebook_2_from,
        )


def _check_other_settings(before: Rules, rules: Rules) -> None:
    old, new = (Rulebooks.of(each).corrections for each in (before, rules))
    pairs: list[tuple[str, object, object]] = [
        ("baseline_correction", new[book], old[book]) for book in old.keys() & new.keys()
    ]
    for name, value in rules.deciding.items():
        if name not in ("rulebook", "rulebook_2_from", "baseline_correction"):
            pairs.append((name, value, before.deciding[name]))
    for name, asked, used in pairs:
        if asked != used:
            raise CannotRun(
                f"{name}: {asked} is set, but the published results used {used}; "
                "set it back, or pass --accept-new-rules to apply it from now on"
            )
