"""Whether an order reached full power in time, and held it (5 and 10.1)."""

from typing import Literal, NamedTuple

import numpy as np

from flexmon.columns import Floats
from flexmon.detectors import response
from flexmon.detectors.around import known
from flexmon.detectors.response import FULL_SHARE, LEAD_SLOTS, NOT_SEEN
from flexmon.mfrr.rules.terms import Terms
from flexmon.rules.periods import SLOT_SECONDS

Outcome = Literal["delivered", "late", "short", "not_held", "unverifiable"]
FAILURES = ("late", "short", "not_held")
_DOUBT_SIGMAS = 4
"""Both the usual level and the worst minute can be off, and each may be a single sample."""


class Delivery(NamedTuple):
    """The outcome of one order, with its reason and the response that was measured."""

    outcome: Outcome
    reason: str
    change_w: int | None = None
    full_s: int | None = None
    """The seconds from the order to full power."""


def filled_in(watts: Floats, terms: Terms) -> Floats:
    """Fill the slots between samples: a value holds until the next one is due."""
    slots = np.arange(len(watts))
    last = np.maximum.accumulate(np.where(known(watts), slots, 0))
    return np.where((slots - last) * SLOT_SECONDS < terms.update_seconds, watts[last], np.nan)


def judge(watts: Floats, ordered_s: int, start_s: int, expected_w: int, terms: Terms) -> Delivery:
    """Judge one order's delivery.

    `watts` has `LEAD_SLOTS` slots of the usual level, then those from the order to its end. A
    failure costs money, so it stands only if noise cannot explain it.
    """
    limit_s = max(terms.full_activation_minutes * 60, start_s - ordered_s)
    found = _as_measured(watts, ordered_s, limit_s, expected_w, terms)
    if found.outcome not in FAILURES:
        return found
    doubt_w = _DOUBT_SIGMAS * response.minute_noise_w(watts) / FULL_SHARE
    least_w = round(max(abs(expected_w) - doubt_w, 0)) * np.sign(expected_w)
    if _as_measured(watts, ordered_s, limit_s, least_w, terms).outcome in FAILURES:
        return found
    return found._replace(outcome="unverifiable", reason=f"{found.reason}, but within the noise")


def _as_measured(
    watts: Floats, ordered_s: int, limit_s: int, expected_w: int, terms: Terms
) -> Delivery:
    own = watts[LEAD_SLOTS:]
    if not known(own).any() or not known(watts[:LEAD_SLOTS]).any():
        return Delivery("unverifiable", "no telemetry before the order, or during it")
    arguments = watts[None], np.array([ordered_s]), np.array([expected_w])
    seen = response.measure(*arguments, np.array([limit_s]))
    change_w, full_s = int(seen.change_w[0]), int(seen.full_seconds[0])
    if not seen.is_clear[0]:
        return Delivery("unverifiable", "gaps or noise in the telemetry hide the response")
    if full_s == NOT_SEEN and len(own) * SLOT_SECONDS < limit_s:
        return Delivery("unverifiable", "it ended before full power was due", change_w)
    if full_s == NOT_SEEN:
        return Delivery("short", "it never reached full power", change_w)
    if full_s > limit_s:
        reason = f"full power came after {terms.full_activation_minutes} minutes"
        return Delivery("late", reason, change_w, full_s)

    # Up to the limit, power may still be settling.
    due = limit_s // SLOT_SECONDS
    if response.falls_short(watts[None], np.array([expected_w]))[0, due:].any():
        return Delivery("not_held", "power fell back before the end", change_w, full_s)
    if not known(own[due:]).all():
        reason = f"telemetry is missing for over {terms.update_seconds} s (10.1)"
        return Delivery("unverifiable", reason, change_w, full_s)
    return Delivery("delivered", "", change_w, full_s)
