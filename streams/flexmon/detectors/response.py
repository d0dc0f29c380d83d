"""How power answered an order: when it began to change, by how much, and when it was full."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flexmon.columns import Columns, Flags, Floats, Ints
from flexmon.detectors.around import known, median
from flexmon.detectors.wording import duration, thousandths
from flexmon.records.finding import Finding, FindingKind
from flexmon.records.times import format_time
from flexmon.rules.periods import SLOT_SECONDS

FULL_ACTIVATION_SECONDS = {"afrr": 300, "mfrr": 750}
FULL_SHARE = 0.9
LEAD_SLOTS = 12
"""The slots before the order, which give the level and its noise."""
HOLD_SLOTS = 6
"""A level counts once most of a minute is at it."""
NOT_SEEN = -1

_FEWEST_SAMPLES = 3
VISIBLE_SHARE = 0.1
_KNOWN_SHARE = 0.8
_DOUBT_SIGMAS = 2
_SIGMAS_PER_MEDIAN_STEP = 1.05
_SIGMAS_PER_MEDIAN_BEND = 0.61


@dataclass
class Responses(Columns):
    """The response to each order: the change in power, when it began, and when it was full."""

    is_clear: Flags
    """If not, gaps or noise hide the response."""
    change_w: Ints
    began_seconds: Ints
    full_seconds: Ints


def measure(watts: Floats, ordered_s: Ints, expected_w: Ints, limit_s: Ints) -> Responses:
    """Measure each row's response.

    A row has `LEAD_SLOTS` slots before the order's, then any more.
    """
    lead, size_w = watts[:, :LEAD_SLOTS], np.abs(expected_w)[:, None]
    change_w = _change_w(watts, expected_w)
    noise_w = _SIGMAS_PER_MEDIAN_STEP * median(np.abs(np.diff(lead)))
    held_w, slots, rows = _held(change_w), np.arange(change_w.shape[1]), np.arange(len(watts))

    def first_at(wanted_w: Floats) -> Ints:
        reached = (change_w >= wanted_w) & (held_w >= wanted_w)
        return np.where(reached.any(1), reached.argmax(1), NOT_SEEN)

    def seconds(slot: Ints) -> Ints:
        after_order = np.maximum(slot * SLOT_SECONDS - ordered_s % SLOT_SECONDS, 0)
        return np.where(slot == NOT_SEEN, NOT_SEEN, after_order)

    full = first_at(FULL_SHARE * size_w)
    # Where power is full it may still be rising, so the next minute has a say too.
    settled_w = np.fmax(held_w[rows, full], held_w[rows, np.minimum(full + HOLD_SLOTS, slots[-1])])
    reached_w = np.where(full == NOT_SEEN, np.nan_to_num(held_w).max(1, initial=0), settled_w)
    # The start of a slow ramp is lost in the noise, so follow its slope back.
    quarter, half = (first_at(reached_w[:, None] * share) for share in (0.25, 0.5))
    began = np.maximum(2 * quarter - half, 0)
    moved = (full != NOT_SEEN) | (reached_w > VISIBLE_SHARE * size_w[:, 0] + 2 * noise_w)

    in_time = is_in_time(seconds(full), limit_s)
    allowed = slots * SLOT_SECONDS <= limit_s[:, None]
    is_covered = (known(change_w) & allowed).sum(1) >= _KNOWN_SHARE * allowed.sum(1)
    stands_out = size_w[:, 0] > 4 * noise_w
    return Responses(
        is_clear=stands_out & (in_time | is_covered),
        change_w=np.round(reached_w * moved).astype(np.int64) * np.sign(expected_w),
        began_seconds=seconds(np.where(moved, began, NOT_SEEN)),
        full_seconds=seconds(full),
    )


def measure_so_far(watts: Floats, ordered_s: Ints, expected_w: Ints, limit_s: Ints) -> Responses:
    """Measure rows that have passed their limits, and still grow.

    A failure is clear only if it is beyond doubt even though power were full from the limit on.
    """
    width = LEAD_SLOTS + (limit_s + ordered_s % SLOT_SECONDS) // SLOT_SECONDS + 1
    to_limit_w = np.where(np.arange(watts.shape[1]) < width[:, None], watts, np.nan)
    found = measure(to_limit_w, ordered_s, expected_w, limit_s)
    if len(rows := np.flatnonzero(found.is_clear & ~is_in_time(found.full_seconds, limit_s))):
        asked = ordered_s[rows], expected_w[rows], limit_s[rows]
        is_sure = is_beyond_doubt(_then_full(to_limit_w[rows], expected_w[rows]), *asked)
        found.put(rows, measure(watts[rows], *asked))
        found.is_clear[rows] = is_sure
    return found


def is_in_time(full_seconds: Ints, limit_s: Ints) -> Flags:
    in_time: Flags = (full_seconds != NOT_SEEN) & (full_seconds <= limit_s)
    return in_time


def is_beyond_doubt(watts: Floats, ordered_s: Ints, expected_w: Ints, limit_s: Ints) -> Flags:
    """Whether each row, as `measure` takes them, fails whichever minute is taken for its start.

    The minute before the order is one reading of a load that also changes by itself. A miss
    that noise can explain is in doubt too.
    """
    toward_w = watts * np.sign(expected_w)[:, None]
    held_w = _held(toward_w)
    change_w = np.minimum(toward_w, held_w) - np.fmin.accumulate(held_w, 1)
    seconds = (np.arange(watts.shape[1]) - LEAD_SLOTS) * SLOT_SECONDS
    in_time = (seconds >= 0) & (seconds <= (limit_s + ordered_s % SLOT_SECONDS)[:, None])
    least_w = FULL_SHARE * np.abs(expected_w) - _DOUBT_SIGMAS * _noises_w(held_w)
    may_be_full = in_time & (change_w >= least_w[:, None])
    is_sure: Flags = known(held_w[:, LEAD_SLOTS - HOLD_SLOTS]) & ~may_be_full.any(1)
    return is_sure


def falls_short(watts: Floats, expected_w: Ints) -> Flags:
    """Flag the slots from which most of a minute is not full, in rows as `measure` takes them."""
    short: Flags = _held(_change_w(watts, expected_w)) < FULL_SHARE * np.abs(expected_w)[:, None]
    return short


def minute_noise_w(watts: Floats) -> float:
    """How much one minute's level differs by chance."""
    return float(_noises_w(_held(watts[None]))[0])


def response(
    ordered_s: int,
    expected_w: int,
    limit_s: int,
    change_w: int,
    began_s: int,
    full_s: int,
    may_go_on: bool,
) -> Finding:
    expected_kw, change_kw = thousandths(expected_w), thousandths(change_w)
    kind: FindingKind
    text = (
        f"Power began to change {duration(began_s)} after the order, and changed by "
        f"{change_kw:+,.3f} kW of {expected_kw:+,.3f}. "
    )
    if began_s == NOT_SEEN:
        kind = "response_absent"
        text = f"Power did not move toward the {expected_kw:+,.3f} kW that was ordered."
    elif full_s == NOT_SEEN and may_go_on:
        kind, text = (
            "response_late",
            text + f"It is not full yet; the limit is {duration(limit_s)}.",
        )
    elif full_s == NOT_SEEN:
        kind, text = "response_short", text + "It was never full."
    else:
        kind = "response_in_time" if full_s <= limit_s else "response_late"
        text += f"It was full after {duration(full_s)}; the limit is {duration(limit_s)}."
    return Finding(
        kind,
        text,
        ordered_at=format_time(ordered_s),
        expected_kw=expected_kw,
        change_kw=change_kw,
        began_seconds=None if began_s == NOT_SEEN else began_s,
        full_seconds=None if full_s == NOT_SEEN else full_s,
        limit_seconds=limit_s,
    )


def _change_w(watts: Floats, expected_w: Ints) -> Floats:
    """The change from the minute before the order, positive in the order's direction."""
    level_w = median(watts[:, LEAD_SLOTS - HOLD_SLOTS : LEAD_SLOTS])
    change_w: Floats = (watts[:, LEAD_SLOTS:] - level_w[:, None]) * np.sign(expected_w)[:, None]
    return change_w


def _then_full(watts: Floats, expected_w: Ints) -> Floats:
    """Each row, with a minute of more than full power after its last known slot."""
    sign = np.sign(expected_w)
    full_w = np.fmax.reduce(watts * sign[:, None], 1) * sign + expected_w
    ends = watts.shape[1] - known(watts)[:, ::-1].argmax(1)
    longer = np.pad(watts, ((0, 0), (0, HOLD_SLOTS)), constant_values=np.nan)
    np.put_along_axis(longer, ends[:, None] + np.arange(HOLD_SLOTS), full_w[:, None], 1)
    return longer


def _noises_w(held_w: Floats) -> Floats:
    """Each row's noise from minute to minute, or 0. Second differences take out ramps."""
    steps_w = held_w[:, HOLD_SLOTS:] - held_w[:, :-HOLD_SLOTS]
    bends_w = np.abs(steps_w[:, HOLD_SLOTS:] - steps_w[:, :-HOLD_SLOTS])
    if not bends_w.size:
        return np.zeros(len(held_w))
    return _SIGMAS_PER_MEDIAN_BEND * np.nan_to_num(median(bends_w))


def _held(change_w: Floats) -> Floats:
    """The median of the minute from each slot on."""
    padded = np.pad(change_w, ((0, 0), (0, HOLD_SLOTS - 1)), constant_values=np.nan)
    minutes = sliding_window_view(padded, HOLD_SLOTS, 1)
    return np.where(known(minutes).sum(-1) >= _FEWEST_SAMPLES, median(minutes), np.nan)
