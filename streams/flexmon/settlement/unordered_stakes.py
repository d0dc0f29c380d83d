"""What paid deliveries owe to unordered declarations earlier in their runs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from flexmon.columns import Columns, Flags, Ints, runs, sums_by
from flexmon.engine.recomputation import Recomputation
from flexmon.engine.stage import Scope
from flexmon.engine.verdicts.validations import Validations
from flexmon.records.times import format_time
from flexmon.rules.baseline import observed_wh
from flexmon.rules.delivery import UpAndDown, delivered
from flexmon.rules.money import cents
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.settlement.orders import POOL, Orders
from flexmon.settlement.stakes import Stake
from flexmon.settlement.unordered import Footprint, pools_of, unordered_runs
from flexmon.state.keys import period_of, point_of


@dataclass
class _Shift(Columns):
    """How unordered declarations have moved a baseline, and the periods that they are in."""

    raised_wh: Ints
    count: Ints
    first: Ints
    last: Ints

    @classmethod
    def none(cls, count: int) -> "_Shift":
        return cls(*np.zeros((4, count), np.int64))


def unordered_stakes(
    recomputation: Recomputation,
    footprint: Footprint,
    orders: Orders,
    periods: range,
    now_ms: int,
) -> Iterator[list[Stake]]:
    shifts = _Shifts(recomputation)
    for rows in footprint.by_points(periods.start):
        if (found := unordered_runs(recomputation, rows, orders, periods)) is None:
            continue
        (keys, backing), paid = found, rows.drop_nulls("settled_wh")
        for assessment in recomputation.assessed(keys, Scope(now_ms)):
            judged = assessment.validations
            shift = shifts.along(judged, backing.of(judged.known.declared))
            yield list(_stakes(recomputation, judged, shift, paid))


def _stakes(
    recomputation: Recomputation, judged: Validations, shift: _Shift, paid: pl.DataFrame
) -> Iterator[Stake]:
    for row, providers, energy_wh in _added(judged, shift, paid).iter_rows():
        period = int(period_of(judged.key[row]))
        price = recomputation.price_at(period).get("imbalance")
        yield Stake(
            period=period,
            point=recomputation.point_names[int(point_of(judged.key[row]))],
            providers=providers,
            kind="unordered_baseline",
            energy_wh=energy_wh,
            cents=None if price is None else cents(abs(energy_wh * price)),
            text=_text(shift, row, energy_wh),
        )


class _Shifts:
    """Carries each baseline along its run again, without the unordered declarations."""

    def __init__(self, recomputation: Recomputation) -> None:
        count, self._rulebooks = len(recomputation.point_names), recomputation.rulebooks
        self._handed, self._handed_to = _Shift.none(count), np.zeros(count, np.int64)
        self._declared_wh = np.zeros(count, np.int64)
        """The shift if the next period is corrected by what was declared, which has no memory."""

    def along(self, judged: Validations, is_backed: Flags) -> _Shift:
        """The shift of each of these periods. They must come in order of time."""
        declared, derived, count = judged.known.declared, judged.derived, len(judged.key)
        points, periods = point_of(judged.key), period_of(judged.key)
        backed_wh = UpAndDown.of_net(declared.counted.net_change_wh * is_backed)
        backed = UpAndDown(*(sums_by(declared.row, each, count) for each in backed_wh))
        is_unordered = backed.total_wh < declared.each_way.total_wh
        level_wh, has_level = judged.known.periods.level
        change_wh, is_held = level_wh - derived.energy_wh, self._rulebooks.uses("held")
        has_baseline = np.where(derived.is_observed, derived.run.is_handed, derived.is_known)
        is_known = has_baseline & (has_level | is_held)

        def taken_wh(at: slice, each_way: UpAndDown, raised_wh: Ints | int) -> Ints:
            up_wh, down_wh = (each[at] for each in each_way)
            found = observed_wh(
                change_wh[at] + raised_wh, is_known[at], up_wh, down_wh, is_held=is_held
            )
            # A period with no declaration left ends the run, and hands on its own level.
            return found * ((up_wh + down_wh > 0) | ~has_level[at])

        shift = _Shift.none(count)
        for at in runs(periods):
            own, period, is_new = points[at], periods[at], is_unordered[at]
            given, follows = self._handed.take(own), self._handed_to[own] == period
            raised_wh = given.raised_wh * follows
            # Once the baselines agree again, the earlier declarations no longer matter.
            earlier = given.count * (raised_wh != 0)
            handed = _Shift(
                raised_wh=taken_wh(at, backed, raised_wh) - taken_wh(at, declared.each_way, 0),
                count=earlier + is_new,
                first=np.where(earlier > 0, given.first, period),
                last=np.where(is_new, period, given.last),
            )
            is_declared = derived.is_declared[at]
            shift.raised_wh[at] = np.where(is_declared, self._declared_wh[own] * follows, raised_wh)
            shift.count[at] = np.where(is_declared, 1, given.count)
            shift.first[at] = np.where(is_declared, given.last, given.first)
            shift.last[at] = given.last
            self._handed.put(own, handed)
            self._handed_to[own] = period + 1
            self._declared_wh[own] = backed.down_wh[at] - backed.up_wh[at] - declared.net_wh[at]
        return shift


def _added(judged: Validations, shift: _Shift, paid: pl.DataFrame) -> pl.DataFrame:
    """Each row's providers, and how much of what is settled the unshifted baseline would lose."""
    declared = judged.known.declared
    without = delivered(judged.declared, judged.change_wh + shift.raised_wh, judged.both_wh)
    shares = pools_of(declared).with_columns(
        point=point_of(declared.counted.key),
        row=declared.row,
        without_wh=np.abs(judged.shares_of(without)),
    )
    by, periods = ["point", *POOL], shares["period"]
    settled = paid.filter(pl.col("period").is_between(periods.min(), periods.max()))
    return (
        shares.filter(shift.raised_wh[declared.row] != 0)
        .group_by("row", *by)
        .agg(pl.sum("without_wh"))
        .join(settled.group_by(by).agg(pl.sum("settled_wh")), by)
        .with_columns(added_wh=pl.col("settled_wh") - pl.col("without_wh"))
        .filter(pl.col("added_wh") > 0)
        .group_by("row")
        .agg(pl.col("provider").unique().sort().str.join(", "), pl.sum("added_wh"))
    )


def _text(shift: _Shift, row: int, energy_wh: int) -> str:
    raised_wh, count, first, last = (int(column[row]) for column in shift.columns.values())
    begins, ends = (format_time(period * PERIOD_SECONDS) for period in (first, last))
    when = f"the period {begins}" if count == 1 else f"{count:,} periods from {begins} to {ends}"
    return (
        f"What was declared for {when} had no order and no commitment, and left this baseline "
        f"{abs(raised_wh) / 1000:,.3f} kWh {'higher' if raised_wh > 0 else 'lower'}. "
        f"{energy_wh / 1000:,.3f} kWh of the delivery rests on that."
    )
