"""Faults of the telemetry itself: frozen values, spikes, gaps and silence."""

from functools import lru_cache

import numpy as np

from flexmon.columns import Flags, Floats, Ints
from flexmon.detectors.wording import duration, slot_time
from flexmon.records.finding import Finding
from flexmon.records.times import format_ms
from flexmon.rules.deadline import deadline_ms, has_passed
from flexmon.rules.periods import SLOT_SECONDS, SLOTS_PER_PERIOD

_FROZEN_SECONDS = 180
_LONE_TIMES = 3
_SILENT_SECONDS = 20 * 60
"""Longer than a period, since a provider may send each period as one record."""


def longest_repeats(watts: Floats) -> tuple[Ints, Ints]:
    """Where each row's longest run of one value starts, and its length."""
    slots = np.arange(watts.shape[1])
    starts = np.maximum.accumulate(np.where(np.diff(watts, prepend=np.nan) == 0, 0, slots), 1)
    lengths = slots - starts + 1
    return starts[np.arange(len(watts)), lengths.argmax(1)], lengths.max(1)


def frozen(first_slot: int, slots: int, watts: int) -> Finding | None:
    """The finding for a repeated value, if it lasts long enough.

    A steady value is a fault only in a period that fails its check.
    """
    since, seconds = slot_time(first_slot), slots * SLOT_SECONDS
    if seconds < _FROZEN_SECONDS:
        return None
    return Finding(
        "frozen_values",
        f"Telemetry stays at exactly {watts / 1000:,.3f} kW for {duration(seconds)} from {since}.",
        since=since,
        seconds=seconds,
    )


def lone_spikes(watts: Floats) -> tuple[Ints, Ints]:
    """Each row's slot that lies furthest outside its two neighbours, and by how many watts.

    That is 0 unless it stands out far more than any other.
    """
    around = np.column_stack([watts[:, 2], watts, watts[:, -3]])
    before, after = around[:, :-2], around[:, 2:]
    excess = np.nan_to_num(watts - watts.clip(np.fmin(before, after), np.fmax(before, after)))
    slots, (second, first) = np.abs(excess).argmax(1), np.sort(np.abs(excess))[:, -2:].T
    excess_w = excess[np.arange(len(slots)), slots] * (first > _LONE_TIMES * second)
    return slots, excess_w.astype(np.int64)


def spike(slot: int, watts: int, excess_wh: int, off_wh: int, tolerance_wh: int) -> Finding | None:
    """The finding for a lone value, if it is most of a failed check's deviation, and enough."""
    if abs(off_wh - excess_wh) > min(tolerance_wh, abs(off_wh) / 2):
        return None
    return Finding(
        "spike",
        f"Telemetry has a lone value of {watts / 1000:,.3f} kW at {slot_time(slot)}, and would "
        "pass the check without it.",
        energy_kwh=abs(excess_wh) / 1000,
        since=slot_time(slot),
    )


def gap(period: int, is_known: Flags) -> Finding:
    missing = np.flatnonzero(~is_known)
    since = slot_time(period * SLOTS_PER_PERIOD + int(missing[0]))
    return Finding(
        "gap",
        f"Telemetry lacks {len(missing)} of {SLOTS_PER_PERIOD} samples, the first at {since}.",
        since=since,
        seconds=len(missing) * SLOT_SECONDS,
    )


def is_silent(awaited_slots: Ints, now_ms: int) -> Flags:
    """Whether each point is silent.

    `awaited_slots` follow each point's last sample. A silence ends at the deadline, since nothing
    can be done after it.
    """
    silent: Flags = now_ms > (awaited_slots * SLOT_SECONDS + _SILENT_SECONDS) * 1000
    silent[silent] = ~has_passed(deadline_ms(awaited_slots[silent] // SLOTS_PER_PERIOD), now_ms)
    return silent


@lru_cache(maxsize=1024)  # Points fall silent in crowds.
def silence(awaited_slot: int) -> Finding:
    since = slot_time(awaited_slot)
    due = format_ms(int(deadline_ms(np.array([awaited_slot // SLOTS_PER_PERIOD]))[0]))
    return Finding(
        "silence", f"No telemetry since {since}. It is due by {due}.", since=since, deadline=due
    )


@lru_cache(maxsize=16)
def no_telemetry(due_ms: int) -> Finding:
    due = format_ms(due_ms)
    return Finding(
        "no_telemetry",
        f"No telemetry was accepted for this period, or for the one before. It is due by {due}.",
        deadline=due,
    )
