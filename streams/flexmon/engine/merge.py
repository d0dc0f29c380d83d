"""How new input changes a period's totals.

Each value is replaced only by one with a stamp as high or higher, and each flag is only ever
set. So neither the batching nor the order between partitions and topics can change the outcome.
Within one call the stamps never fall.
"""

from dataclasses import dataclass

import numpy as np

from flexmon.engine.blocks import Keyed
from flexmon.engine.pages import PagedTable
from flexmon.engine.slots import SLOT_BITS, Slots, SlotValues
from flexmon.engine.totals import HALF_PERIOD_SLOTS, Totals
from flexmon.records.columns import run_ends, run_lengths, run_starts
from flexmon.records.inputs import SIDES
from flexmon.records.rows import NOT_GIVEN, Declarations, Readings, Samples
from flexmon.rules.arrays import Ints, Texts
from flexmon.rules.declarations import net_change_wh

_FIRST_HALF_BIT = np.zeros(1 << SLOT_BITS, np.int64)
_FIRST_HALF_BIT[:HALF_PERIOD_SLOTS] = 1 << np.arange(HALF_PERIOD_SLOTS)
_SECOND_HALF_BIT = np.roll(_FIRST_HALF_BIT, HALF_PERIOD_SLOTS)


@dataclass
class StoredDeclarations(Keyed):
    """The latest of each identity, in order of market, side and id. Withdrawn ones stay."""

    market: Ints
    side: Ints
    id: Texts
    provider: Texts
    energy_wh: Ints
    ordered_at_us: Ints
    power_w: Ints
    stamp: Ints

    @property
    def net_change_wh(self) -> Ints:
        return net_change_wh(self.energy_wh, self.side == SIDES.index("production"))


def merge_samples(totals: Totals, keys: Ints, samples: Samples, stamps: Ints, slots: Slots) -> None:
    """`totals` has one row for each distinct key, in order. So too in the functions below."""
    new = SlotValues(keys << SLOT_BITS | samples.slot, samples.watts.astype(np.int32), stamps)
    new = new.latest()
    starts = run_starts(new.key >> SLOT_BITS)
    slot = new.key & (1 << SLOT_BITS) - 1
    first_bits, second_bits = _FIRST_HALF_BIT[slot], _SECOND_HALF_BIT[slot]
    first_half, second_half = (np.add.reduceat(bits, starts) for bits in (first_bits, second_bits))
    added_watts = new.watts.astype(np.int64)

    if (totals.known_first_half & first_half | totals.known_second_half & second_half).any():
        row = np.repeat(np.arange(len(starts)), run_lengths(starts, len(new)))
        known = np.flatnonzero(
            totals.known_first_half[row] & first_bits | totals.known_second_half[row] & second_bits
        )
        old = slots.current(new.key[known])
        added_watts[known] -= old.watts
        outdated = known[new.stamp[known] < old.stamp]
        added_watts[outdated] = 0
        new = new.take(np.delete(np.arange(len(new)), outdated))

    slots.append(new)
    totals.sum_of_watts += np.add.reduceat(added_watts, starts)
    totals.known_first_half |= first_half
    totals.known_second_half |= second_half


def merge_readings(totals: Totals, keys: Ints, readings: Readings, stamps: Ints) -> None:
    order = np.argsort(keys, kind="stable")
    for direction in SIDES:
        energy_wh = readings.columns[f"{direction}_wh"]
        given = order[energy_wh[order] != NOT_GIVEN]
        latest = given[run_ends(keys[given])]
        row = totals.key.searchsorted(keys[latest])
        wins = stamps[latest] >= totals.columns[f"{direction}_stamp"][row]
        latest, row = latest[wins], row[wins]
        totals.columns[f"{direction}_wh"][row] = energy_wh[latest]
        totals.columns[f"{direction}_stamp"][row] = stamps[latest]
        totals.columns[f"{direction}_estimated"][row] = readings.estimated[latest]


def merge_declarations(
    totals: Totals,
    keys: Ints,
    new: Declarations,
    stamps: Ints,
    table: PagedTable[StoredDeclarations],
) -> None:
    row = totals.key.searchsorted(keys)
    totals.was_declared[row[new.energy_wh != 0]] = True
    totals.was_withdrawn[row[new.energy_wh == 0]] = True

    fields = {name: new.columns[name] for name in new.columns.keys() - {"record", "period"}}
    arrived = StoredDeclarations(key=keys, stamp=stamps, **fields)
    both = StoredDeclarations.concat([table.get_all(totals.key), arrived])
    ids = np.unique(both.id, return_inverse=True)[1]
    order = np.lexsort((both.stamp, ids, both.side, both.market, both.key))
    identity = (column[order] for column in (both.key, both.market, both.side, ids))
    latest = both.take(order[run_ends(*identity)])
    table.replace(totals.key, latest)

    starts = run_starts(latest.key)
    totals.declared_wh = np.add.reduceat(latest.net_change_wh, starts)
    totals.standing_declarations = np.add.reduceat(latest.energy_wh != 0, starts, dtype=np.int32)
