"""A column of times as instants: by their own offsets, or else by a zone's clock."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

import polars as pl

from flexmon.formats.drafts import with_causes, with_fault
from flexmon.formats.series.lengths import HOUR_MINUTES, MINUTE_US, MINUTES
from flexmon.formats.tables import written_times as written
from flexmon.formats.tables.clocks import clock_named, mentioned_clock
from flexmon.formats.tables.headings import heading
from flexmon.formats.tables.layout import END, TIME_OF_DAY, Layout
from flexmon.formats.tables.repeated_hour import BESIDE, LATER, NIGHT
from flexmon.formats.tables.row_ends import written_lengths_us
from flexmon.formats.tables.written_times import TEXT
from flexmon.records.faults import shown
from flexmon.records.limits import FIRST_YEAR
from flexmon.records.times import EARLIEST, EPOCH, HOUR_US, MICROSECONDS, PERIOD_US
from flexmon.rules.deadline import MARKET_ZONE
from flexmon.rules.periods import PERIOD_MINUTES, PERIODS_PER_HOUR

_US, _CAUSE = "#us", "#cause"
_FIRST_US = int(EARLIEST.timestamp()) * MICROSECONDS
_LAST_US = int(datetime(9999, 1, 1, tzinfo=UTC).timestamp()) * MICROSECONDS
_DAY_QUARTERS = 24 * PERIODS_PER_HOUR
_FOR_EVER = r"^([0-9]{1,2}[./-]){2}9999|^9999-"
_NOT_A_TIME = "is not a time such as 2026-01-15T10:00:00Z or 15.01.2026 12:00"
_SPREADSHEET_NUMBER = re.compile(r"\d{5}([.,]\d+)?|\d[.,]\d+[eE]\+?\d+")


class Times:
    """The parser of one column of times."""

    def __init__(
        self, layout: Layout, field: str, all_cells: Callable[[], Iterator[pl.Series]]
    ) -> None:
        self._layout, self._field, self._all_cells = layout, field, all_cells
        self._file = layout.file
        columns = [field, *([TIME_OF_DAY] if field == layout.time else [])]
        headings = [layout.heading(name) for name in columns if layout.has(name)]
        self._stated = next((each for each in headings if each.timezone), None)
        self._timezone = self._stated.timezone if self._stated else self._file.options.timezone
        self._are_ends = layout.labels_end and field == layout.time
        self._clock: tzinfo | None = None
        self.has_24 = False
        """Whether a time was written as 24:00."""
        self._order: str | None = self._file.options.date_order
        self._mostly_offsets: bool | None = None
        self._has_times_of_day = layout.fields[field].kind == "date"

    def read(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Turn the column into instants.

        Local times near the autumn's clock change also get the columns of `repeated_hour`.
        """
        field = self._field
        if field == "valid_to":
            rows = rows.with_columns(pl.when(~pl.col(field).str.contains(_FOR_EVER)).then(field))
        times = rows.select(text=pl.col(field).drop_nulls().unique())
        times = times.with_columns(
            written.usual_us().alias(_US), pl.lit(None, pl.String).alias(_CAUSE)
        )
        unusual = times.filter(pl.col(_US).is_null())
        if len(unusual) < len(times):
            self._file.summary.note_times("times with their offsets")
        if len(unusual):
            usual = times.drop_nulls(_US)
            times = pl.concat([usual, self._unusual(unusual, len(usual))], how="diagonal")
        elif len(times) and self._mostly_offsets is None:
            self._mostly_offsets = True
        times = times.with_columns(
            pl.when(pl.col(_US) < _FIRST_US)
            .then(pl.lit(f"is before the year {FIRST_YEAR}"))
            .when(pl.col(_US) >= _LAST_US)
            .then(pl.lit("is too far in the future"))
            .otherwise(_CAUSE)
            .alias(_CAUSE)
        )
        rows = rows.join(times, left_on=field, right_on="text", how="left", maintain_order="left")
        if causes := dict(times.drop_nulls(_CAUSE).select("text", _CAUSE).iter_rows()):
            rows = with_causes(
                rows, pl.col(_CAUSE).is_not_null(), field, lambda t: self._fault(t, causes[t])
            )
        instant = pl.when(pl.col(_CAUSE).is_null()).then(_US)
        return rows.with_columns(instant.alias(field)).drop(_US, _CAUSE)

    def read_with_lengths(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Like `read`, and give the minutes up to each row's end as `MINUTES`."""
        starts, rows = rows[self._field], self.read(rows)
        month_first, minutes = self._order == "month-first", pl.col(MINUTES)
        length_us = pl.lit(written_lengths_us(starts, rows[END], month_first=month_first))
        rows = rows.with_columns((length_us / MINUTE_US).round().cast(pl.Int64).alias(MINUTES))
        is_unread = minutes.is_null() & pl.col(END).is_not_null()
        rows = with_causes(rows, is_unread, END, lambda end: f"{END}: {shown(end)} {_NOT_A_TIME}")
        # A change of the clocks adds an hour to what they show, or takes one off.
        is_odd = (minutes <= 0) | minutes.is_between(HOUR_MINUTES + 1, 2 * HOUR_MINUTES)
        odd = rows.filter(is_odd)[self._field].drop_nulls().unique()
        across = is_odd & pl.col(self._field).is_in(list(filter(self._is_near_a_change, odd)))
        rows = with_fault(rows, (length_us <= 0) & ~across, f"{END}: not after the start")
        minutes = pl.when(across).then((minutes - 1) % HOUR_MINUTES + 1).otherwise(minutes)
        # Some files end a quarter hour at 14 minutes past. Rows under a minute go by their spacing.
        minutes += ((minutes + 1) % PERIOD_MINUTES == 0).cast(pl.Int64)
        return rows.with_columns(pl.when(minutes > 0).then(minutes).alias(MINUTES))

    def _is_near_a_change(self, time_us: int) -> bool:
        around = (EPOCH + timedelta(microseconds=time_us, hours=hours) for hours in (-2, 2))
        return len({time.astimezone(self._clock or UTC).utcoffset() for time in around}) > 1

    def _fault(self, text: str, cause: str) -> str:
        if _SPREADSHEET_NUMBER.fullmatch(text):
            cause = "is a spreadsheet's number, not a time; save the column as dates, or as text"
        return f"{self._field}: {shown(text)} {cause}"

    def _unusual(self, times: pl.DataFrame, usual_count: int) -> pl.DataFrame:
        times = written.parts(times)
        month_first = self._date_order(times) == "month-first"
        times = times.with_columns(
            written.instant_us(month_first=month_first).alias(_US),
            unix=written.unix_us(),
            wall=written.wall_us(month_first=month_first),
        )
        self.has_24 |= len(times.filter(written.ends_the_day(), pl.col("wall").is_not_null())) > 0
        if times["unix"].count():
            self._file.summary.note_times("Unix times")
        if times["offset"].count():
            self._file.summary.note_times("times with their offsets")
        self._has_times_of_day |= times["hour"].count() > 0
        is_local = pl.col(_US).is_null() & pl.col("wall").is_not_null()
        if self._mostly_offsets is None:
            self._mostly_offsets = usual_count + times[_US].count() >= len(times.filter(is_local))
        times = times.with_columns(
            pl.when(pl.col("first").is_null() & pl.col("unix").is_null())
            .then(pl.lit(_NOT_A_TIME))
            .when(pl.col("wall").is_null() & pl.col("unix").is_null())
            .then(pl.lit("is not a real time"))
            .when(written.is_span())
            .then(pl.lit("is a span; give only its start"))
            .when(is_local & pl.lit(not self._has_times_of_day))
            .then(pl.lit("has no time of day"))
            .when(is_local & pl.lit(self._mostly_offsets and not self._timezone))
            .then(pl.lit("has no offset, unlike the other times; add one, or pass --timezone"))
            .when(is_local & ~pl.col("wall").is_between(_FIRST_US - 24 * HOUR_US, _LAST_US))
            .then(pl.lit(f"is before the year {FIRST_YEAR}, or too far in the future"))
            .alias(_CAUSE)
        )
        is_local &= pl.col(_CAUSE).is_null()
        found = times.filter(~is_local).select("text", _US, _CAUSE)
        if len(local := times.filter(is_local)):
            self._clock = self._zone()
            return pl.concat([found, _on_clock(local, self._clock, self._are_ends)], how="diagonal")
        return found

    def _date_order(self, times: pl.DataFrame) -> str | None:
        if self._order or not len(open_ones := times.filter(written.NEEDS_ORDER)):
            return self._order
        shows = {"day-first": written.SHOWS_DAY_FIRST, "month-first": written.SHOWS_MONTH_FIRST}
        for cells in self._all_cells():
            dates = cells.str.extract(r"^(\S+)").unique().to_frame("text")
            found = [
                order for order, sign in shows.items() if len(written.parts(dates).filter(sign))
            ]
            if len(found) == 1:
                self._order = found[0]
                self._file.summary.note_times(f"{self._order} dates")
            if found:
                break
        if not self._order:
            raise self._file.refusal(
                f"{self._field}: {shown(open_ones['text'].sort()[0])} could have the day or the "
                "month first; pass --date-order day-first or month-first"
            )
        return self._order

    def _zone(self) -> tzinfo:
        told = self._file.options.timezone
        if self._timezone and (clock := clock_named(self._timezone)):
            self._file.summary.note_times(f"times in {clock}")
            if self._stated and told and clock_named(told) != clock:
                stated = f"column {shown(self._stated.text)} names its clock"
                self._file.overrules(f"--timezone {told}", stated)
            return clock
        if not self._file.assumes_zone:
            raise self._file.refusal(f"{self._field}: its times have no zone; give `timezone`")
        layout = self._layout
        others = (layout.header.cells[place] for place in layout.others)
        usual = (None, MARKET_ZONE.key, self._file.usual_zone.key)
        hints = [text for text in layout.titles.cells if mentioned_clock(text) not in usual]
        hints += [text for text in others if heading(text).name in ("timezone", "tz", "offset")]
        if hints:
            raise self._file.refusal(
                f"its times have no offset, and {shown(hints[0])} suggests that they are not "
                f"in {self._file.usual_zone.key}; pass --timezone"
            )
        self._file.summary.note_times(f"times taken as {self._file.usual_zone.key} (--timezone)")
        return self._file.usual_zone


def _on_clock(times: pl.DataFrame, zone: tzinfo, are_ends: bool) -> pl.DataFrame:
    """Turn wall-clock times into instants in a zone.

    Clocks change on a quarter hour, so each quarter's offsets are looked up once.
    """
    wall, first, second = pl.col("wall"), pl.col("#first"), pl.col("#second")
    times = times.select(TEXT, wall, quarter=wall // PERIOD_US)
    if are_ends:  # The end of the last period before a change may be on that period's own clock.
        edges = [q for q in times["quarter"].unique() if _is_an_old_clocks_end(zone, q)]
        is_edge = pl.col("quarter").is_in(edges) & (wall % PERIOD_US == 0)
        times = times.with_columns(pl.col("quarter") - is_edge.cast(pl.Int64))
    quarters = [
        (quarter, *_clock_at(zone, quarter)) for quarter in times["quarter"].unique().sort()
    ]
    schema = dict.fromkeys(["quarter", "#first", "#second", BESIDE], pl.Int64)
    return times.join(pl.DataFrame(quarters, schema, orient="row"), "quarter").select(
        TEXT,
        BESIDE,
        (wall - first).alias(_US),
        pl.when(first > second).then(wall - second).alias(LATER),
        ((wall - pl.col(BESIDE) * HOUR_US) // (24 * HOUR_US)).alias(NIGHT),
        pl.when(first < second)
        .then(pl.lit(f"is skipped by the clock change in {zone}; is --timezone another?"))
        .alias(_CAUSE),
    )


def _is_an_old_clocks_end(zone: tzinfo, quarter: int) -> bool:
    """Whether a quarter starts the skipped hour, or follows the repeated one."""
    (first, second), (earlier, later) = (_offsets_us(zone, quarter - back) for back in (0, 1))
    return (first < second and earlier == later) or (first == second and earlier > later)


@lru_cache(maxsize=1 << 12)
def _offsets_us(zone: tzinfo, quarter: int) -> tuple[int, int]:
    """A quarter's two offsets. The first is larger in a repeated hour, smaller in a skipped one."""
    wall = (EPOCH + timedelta(microseconds=quarter * PERIOD_US)).replace(tzinfo=zone)
    first, second = (wall.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return first // timedelta(microseconds=1), second // timedelta(microseconds=1)


def _clock_at(zone: tzinfo, quarter: int) -> tuple[int, int, int | None]:
    """A quarter's two offsets, and where it lies beside a repeated hour."""
    midnight = quarter - quarter % _DAY_QUARTERS
    day_before = _offsets_us(zone, midnight - _DAY_QUARTERS)
    if day_before == _offsets_us(zone, midnight + 2 * _DAY_QUARTERS):
        return *day_before, None
    for side in (0, -1, 1):
        first, second = _offsets_us(zone, quarter - side * PERIODS_PER_HOUR)
        if first > second:
            return *_offsets_us(zone, quarter), side
    return *_offsets_us(zone, quarter), None
