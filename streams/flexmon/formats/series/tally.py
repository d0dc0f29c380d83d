"""The tally of one topic's files: what each series holds, and where values replace others."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby

import numpy as np
import polars as pl

from flexmon.columns import Floats, Ints
from flexmon.disk_table import DiskTable
from flexmon.formats.input_file import InputFile
from flexmon.formats.read_summary import lasting
from flexmon.formats.series.gathering import Finished, Stretches
from flexmon.formats.series.series_lines import series_lines
from flexmon.formats.series.stretches import Sorted, coded, stretches
from flexmon.records.batch import place_in_file
from flexmon.records.decoded import Decoded
from flexmon.records.faults import shown
from flexmon.records.field_types import MARKETS
from flexmon.records.inputs.activations import Declarations
from flexmon.records.inputs.commitments import CommitmentRows
from flexmon.records.inputs.frequency import FREQUENCY, PARTS_OF_A_HERTZ
from flexmon.records.inputs.meter_readings import METER_READINGS
from flexmon.records.inputs.prices import Prices
from flexmon.records.inputs.telemetry import Samples
from flexmon.records.points import Coded
from flexmon.records.rows import NOT_GIVEN
from flexmon.records.signals import SignalRows
from flexmon.records.times import MICROSECONDS, PERIOD_US, format_time
from flexmon.rules.declarations import BOTH_WAYS_MARKETS
from flexmon.rules.money import PRICE_DECIMALS
from flexmon.rules.periods import SLOT_SECONDS
from flexmon.rules.rulebook import Rulebooks
from flexmon.rules.samples import HOLD_SECONDS

REPLACED = "values that a later, different one replaces"
_IDENTITY = ("market", "side", "direction", "id")
"""These tell apart the declarations, or the orders, of one period."""
_ONLY_TOLD_APART = (
    "--combine sum needs a column that tells series apart, so add their phase or tariff"
)
_HOLD_US = HOLD_SECONDS * MICROSECONDS


class Tally:
    """Follows one topic's files, part by part, and writes what it finds in their read summaries."""

    def __init__(self, rulebooks: Rulebooks) -> None:
        self._rulebooks = rulebooks
        self._part: InputFile | None = None
        self._stretches, self._replaced = Stretches(), 0
        self._finished = Finished()
        """The stretches of the finished parts, each with the part's number and its file's."""
        self._files: dict[int, int] = {}
        """The number of each file's first part, by the identity of its summary."""
        self._parts: list[InputFile] = []
        self._items: DiskTable | None = None
        """Every declaration, order or commitment. They interleave without replacing each other."""

    def add_samples(
        self, file: InputFile, series: Coded, times_us: Ints, kilowatts: Floats
    ) -> None:
        hold_us = file.hold_seconds * MICROSECONDS
        self._add(file, *stretches(Sorted.of(series, times_us), "power", kilowatts, hold_us))

    def add_records(self, file: InputFile, decoded: Decoded) -> None:
        if not len(rows := decoded.rows):
            return
        keys = decoded.keys if isinstance(decoded.keys, Coded) else coded(pl.Series(decoded.keys))
        series = Coded(keys.names, keys.codes.take(rows.record))
        times_us = rows.period * PERIOD_US
        if isinstance(rows, Samples):
            times_us += (rows.slot * SLOT_SECONDS * 1000 + rows.offset_ms) * 1000
            self._add(
                file, *stretches(Sorted.of(series, times_us), "power", rows.watts / 1000, _HOLD_US)
            )
            return
        if isinstance(rows, SignalRows):
            times_us += rows.second * MICROSECONDS
        has_items = "market" in rows.columns
        if has_items:
            self._begin(file)
            self._add_items(decoded, series)
        # The rules say which of several submitted baselines counts.
        are_versions = np.ptp(rows.columns.get("submitted_ms", rows.period[:1])) > 0
        in_order = Sorted.of(series, times_us)
        for quantity, values, parts in _quantities(decoded):
            found, replaced = stretches(
                in_order, quantity, values, parts=parts, keeps_all=has_items
            )
            self._add(file, found, 0 if are_versions else replaced)

    def end_part(self) -> None:
        if (file := self._part) is None:
            return
        first = self._files.setdefault(id(file.summary), number := len(self._parts))
        own = DiskTable(
            rows.with_columns(part=number, file=first) for rows in self._stretches.each()
        )
        # Rows that are far apart in a file are not compared, since that would take them all.
        if self._stretches.interleave and not self._items:
            file.summary.note_also("not in order of time; if a time comes again, the last counts")
        absent = ((pl.col("last") - pl.col("first")) // PERIOD_US + 1 - pl.col("count")).clip(0)
        sums = own.sums(["part"], pl.sum("count"), absent.sum().alias("absent")).sum()
        if file.options.combine == "sum" and self._replaced >= sums["count"].item() / 2 > 0:
            raise file.refusal(f"most of its times have several values; {_ONLY_TOLD_APART}")
        if self._replaced:
            file.summary.warn(f"{_within(file)}{REPLACED}: {self._replaced:,}")
        if self._parts and not self._items:
            self._tell_of_overlaps(file, own)
        _warn_of_holds(file, own)
        if file.input is METER_READINGS:
            what = "readings absent between the first and the last"
            file.summary.count(what, sums["absent"].item())
        self._finished.add(own)
        self._parts.append(file)
        self._part, self._stretches, self._replaced = None, Stretches(), 0

    def finish(self) -> None:
        for number, own in groupby(self._finished.by_file(), lambda rows: rows["file"][0]):
            self._parts[number].summary.series = series_lines(own)
        if self._items:
            replacing = map(_replacing, self._items.sorted("key").groups("key"))
            for part, count in Counter(part for rows in replacing for part in rows["part"]).items():
                file = self._parts[part]
                file.summary.warn(
                    f"{_within(file)}rows that replace an earlier, different one: {count:,}"
                )

    def _begin(self, file: InputFile) -> None:
        if file is not self._part:
            self.end_part()
        self._part = file

    def _add(self, file: InputFile, found: pl.DataFrame, replaced: int) -> None:
        self._begin(file)
        self._replaced += replaced
        self._stretches.add(found)

    def _add_items(self, decoded: Decoded, series: Coded) -> None:
        columns = decoded.rows.columns
        named = {
            n: columns[n] if n != "id" else columns[n].tolist() for n in _IDENTITY if n in columns
        }
        name = pl.Series(series.names, dtype=pl.String).gather(series.codes)
        identity = pl.DataFrame({**named, "name": name, "period": decoded.rows.period})
        amounts = columns["energy_wh" if "energy_wh" in columns else "capacity_w"]
        by_sign = np.zeros(len(amounts), bool)
        if isinstance(rows := decoded.rows, Declarations):
            is_both_ways = np.isin(MARKETS, BOTH_WAYS_MARKETS)[rows.market]
            by_sign = is_both_ways & self._rulebooks.is_second(rows.period)
        items = pl.DataFrame({"key": identity.hash_rows(), "amount": amounts, "by_sign": by_sign})
        self._items = self._items or DiskTable()
        self._items.add(items.with_columns(part=len(self._parts)))

    def _tell_of_overlaps(self, file: InputFile, own: DiskTable) -> None:
        firsts, count = [], 0
        for both in filter(len, map(self._finished.overlapping, own.parts())):
            firsts.append(both.row(0))
            count += len(both)
        if not count:
            return
        number, name, since_us, until_us = min(firsts)
        other = self._parts[number]
        overlap = (
            f"overlaps {place_in_file(other.summary.path, other.within, None)} for {shown(name)}"
            f"{f' and {count - 1:,} more' if count > 1 else ''}, from "
            f"{format_time(since_us // MICROSECONDS)} to {format_time(until_us // MICROSECONDS)}"
        )
        if file.options.combine == "sum" and until_us > since_us:
            raise file.refusal(f"it {overlap}; {_ONLY_TOLD_APART}, and join the files")
        file.summary.warn(
            f"{_within(file)}it {overlap}; where both have a time, its own value replaces the other"
        )


def _replacing(items: pl.DataFrame) -> pl.DataFrame:
    """Where the sign is part of a row's identity, only a 0 replaces both signs."""
    items, amount = items.filter(pl.col("key").is_duplicated()).with_row_index(), pl.col("amount")
    of_each_sign = (items.filter(~pl.col("by_sign") | (amount * sign >= 0)) for sign in (1, -1))
    found = pl.concat(own.filter(amount.diff().over("key") != 0) for own in of_each_sign)
    return found.unique("index", maintain_order=True)


def _within(file: InputFile) -> str:
    return f"{file.within}: " if file.within else ""


def _quantities(decoded: Decoded) -> Iterator[tuple[str, Ints, int]]:
    """Each quantity's name and values, and how many of those make its unit."""
    if isinstance(rows := decoded.rows, Prices):
        yield "price", rows.price, 10**PRICE_DECIMALS
    if isinstance(rows, SignalRows) and rows.hold_seconds.any():
        values = np.where(rows.hold_seconds > 0, rows.value, NOT_GIVEN)
        is_frequency = decoded.input is FREQUENCY
        yield (
            ("frequency", values, PARTS_OF_A_HERTZ) if is_frequency else ("setpoint", values, 1000)
        )
    if isinstance(rows, CommitmentRows):
        yield "capacity", rows.capacity_w, 1000
    for name, energy_wh in rows.columns.items():
        if name.endswith("_wh") and (energy_wh[0] > NOT_GIVEN or energy_wh.max() > NOT_GIVEN):
            yield name.removesuffix("_wh"), energy_wh, 1000


def _warn_of_holds(file: InputFile, own: DiskTable) -> None:
    steps = (rows.filter(quantity="power").select("step") for rows in own.parts("quantity", "step"))
    step_us = pl.concat(steps).median().item()
    if step_us is None or file.summary.forms.keys() & {"JSON Lines", "JSON list"}:
        return
    if file.hold_seconds > file.usual_hold_seconds:
        file.summary.warn(
            f"each value is held for up to {lasting(file.hold_seconds * MICROSECONDS)}, though "
            f"the rule asks for {SLOT_SECONDS}-second data; the held values were not measured"
        )
    if step_us > file.hold_seconds * MICROSECONDS and file.usual_hold_seconds == HOLD_SECONDS:
        file.summary.warn(
            f"its rows are about {step_us / MICROSECONDS:,.0f} s apart, and a value holds for at "
            f"most {file.hold_seconds:,} s, so its periods will be incomplete; if it is logged "
            "only on change, pass --hold-seconds with the longest time that a value may stand"
        )
