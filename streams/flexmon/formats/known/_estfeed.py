"""Estfeed Datahub's metering data, which several formats wrap. IN is production."""

from typing import Any

import polars as pl
from msgspec import Struct, convert, field

from flexmon.formats.drafts import Entries, named, with_absent
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.declarations import as_estfeed_records
from flexmon.formats.series.lengths import MINUTES, minutes_of
from flexmon.formats.series.readings import READING
from flexmon.records.faults import Fault, shown
from flexmon.records.times import parse_time
from flexmon.rules.periods import PERIOD_MINUTES

READING_TYPES = {"M": False, "METERED": False, "E": True, "ESTIMATED": True}
"""Whether each means estimated."""
NET_ALONE = "quantities: only net values are given, and the check needs IN or OUT as metered"

_QUARTER_HOURS_FROM_US = parse_time("2025-04-01T00:00:00+03:00")
# The hub's documentation spells them both ways.
_NET_KEYS = ("netQtyIn", "netQtyOut", "netInQty", "netOutQty")


class _Quantity(Struct, rename="camel"):
    kwh: float | None = None
    r_type: str | None = None
    m3: Any = None


class _Interval(Struct, rename="camel"):
    start: str = field(name="pS")
    in_qty: _Quantity | None = None
    out_qty: _Quantity | None = None


class _Intervals(Struct):
    r: str | None = None
    intervals: list[Any] = field(name="aI", default_factory=list)


class _Point(Struct, rename="camel"):
    periods: list[Any]
    meter_eic: str | None = None
    metering_point_eic: str | None = None
    commodity_type: str = "ELECTRICITY"


class MeteringData:
    """A collector of drafts from Estfeed's points, in the shape of V1, V2 or the V2 search."""

    def __init__(self, file: InputFile) -> None:
        self._file, self.entries = file, Entries(READING)

    def add_point(self, path: str, value: Any) -> None:
        with self.entries.entry(path, value):
            point = convert(value, _Point)
            if not (eic := point.metering_point_eic or point.meter_eic):
                raise Fault("meteringPointEic: missing")
            if point.commodity_type != "ELECTRICITY":
                raise Fault(f"commodityType: {shown(point.commodity_type)} is not electricity")
            for i, period in enumerate(point.periods):
                self._add_period(f"{path}.periods[{i}]".lstrip("."), eic, period)

    def add_error(self, path: str, value: Any) -> None:
        """Reject a point for which the hub answered with an error."""
        with self.entries.entry(path, value):
            point = convert(value, dict[str, Any])
            error = point.get("error")
            message = error.get("message", error) if isinstance(error, dict) else error
            eic = shown(str(point.get("meteringPointEic")))
            raise Fault(f"error: the hub gave no data for {eic}: {shown(str(message))}")

    def note_page(self, paging: Any, number: str) -> None:
        page, pages = (
            paging.get(key) if isinstance(paging, dict) else 0 for key in (number, "totalPages")
        )
        if isinstance(page, int) and isinstance(pages, int) and pages > 1:
            self._file.summary.warn(f"this is page {page + 1} of {pages}; give the others too")

    def records(self, *, in_hub_lengths: bool = True) -> pl.DataFrame:
        self._file.summary.rows += len(self.entries)
        self._file.summary.note_times("times with their offsets")
        rows = self.entries.frame()
        return as_estfeed_records(self._file, with_hub_lengths(rows) if in_hub_lengths else rows)

    def _add_period(self, path: str, eic: str, value: Any) -> None:
        if not (isinstance(value, dict) and "aI" in value):
            self._add_interval(path, eic, None, value)
            return
        with self.entries.entry(path, value):
            group = convert(value, _Intervals)
            minutes = named("r", minutes_of, group.r) if group.r else None
            for i, interval in enumerate(group.intervals):
                self._add_interval(f"{path}.aI[{i}]", eic, minutes, interval)

    def _add_interval(self, path: str, eic: str, minutes: int | None, value: Any) -> None:
        with self.entries.entry(path, value):
            interval = convert(value, _Interval)
            taken, given = interval.out_qty or _Quantity(), interval.in_qty or _Quantity()
            if taken.m3 is not None or given.m3 is not None:
                raise Fault("m3: this is gas, not electricity")
            if any(value.get(key) is not None for key in _NET_KEYS):
                if taken.kwh is None and given.kwh is None:
                    raise Fault(NET_ALONE)
                self._file.summary.note("net values not used")
            self.entries.add(
                metering_point=eic,
                period_start=named("pS", parse_time, interval.start),
                consumption_kwh=taken.kwh,
                production_kwh=given.kwh,
                consumption_estimated=_is_estimated(taken),
                production_estimated=_is_estimated(given),
                **{MINUTES: minutes},
            )


def with_hub_lengths(rows: pl.DataFrame) -> pl.DataFrame:
    """Fill in lengths that a message omits: the hub takes only quarter hours since April 2025."""
    by_date = pl.when(pl.col("period_start") >= _QUARTER_HOURS_FROM_US).then(PERIOD_MINUTES)
    return with_absent(rows, READING).with_columns(pl.col(MINUTES).fill_null(by_date))


def _is_estimated(quantity: _Quantity) -> bool | None:
    if quantity.r_type is not None and quantity.r_type.upper() not in READING_TYPES:
        raise Fault(f"rType: {shown(quantity.r_type)} is neither M nor E")
    return READING_TYPES.get((quantity.r_type or "").upper())
