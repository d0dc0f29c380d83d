"""IEC 62325-451-7 activation orders, scheduled (A39) and direct (A40). They carry no price."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from flexmon.formats.containers.xml_document import Element
from flexmon.formats.drafts import Entries, check_size
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile
from flexmon.formats.known._market_documents import (
    DIRECTION_CODES,
    MARKET_CODES,
    coded,
    decimal,
    spans,
)
from flexmon.formats.series.orders import REVISION
from flexmon.records import limits
from flexmon.records.faults import Fault, shown
from flexmon.records.inputs.orders import ORDERS
from flexmon.records.times import MICROSECONDS, PERIOD_US
from flexmon.rules.ordered_energy import as_block, as_ramp
from flexmon.rules.periods import DAY_SECONDS
from flexmon.rules.rounding import in_parts

_SCHEDULED, _DIRECT, _ORDERED = "A39", "A40", "A10"
_REPEATS = {"A41": "a response", "A38": "an allocation result"}
_ORDER = {
    **dict.fromkeys(["provider", "market", "direction", "id"], pl.String),
    **dict.fromkeys(["period_start", REVISION], pl.Int64),
    **dict.fromkeys(["energy_kwh", "price_eur_mwh"], pl.Float64),
}
_WATTS_IN_MW = 1_000_000


def _read(file: InputFile, root: Element) -> Iterator[pl.DataFrame]:
    document, entries = root.get("type") or "", Entries(_ORDER)
    file.summary.rows += len(root.all("TimeSeries"))
    if document in _REPEATS:
        file.summary.warn(f"{_REPEATS[document]} repeats its order, so it is not counted")
        yield entries.frame()
        return
    if document not in (_SCHEDULED, _DIRECT):
        raise file.refusal(f"type {shown(document)} is neither a scheduled nor a direct order")
    # Where a direct order's start lies on its ramp is not documented.
    is_ramp = file.options.order_shape == "ramp" and document == _SCHEDULED
    price = _filled_price(file)
    file.summary.note(
        "scheduled" if document == _SCHEDULED else "direct",
        "MW as a ramp" if is_ramp else "MW as a block",
        "times with their offsets",
        "no price" if price is None else f"at {price} EUR/MWh",
    )
    for series in root.all("TimeSeries"):
        with entries.entry(series.line, str(series)):
            order, energies = _order(root, series), _block(series)
            for period, energy_wh in (as_ramp(energies) if is_ramp else energies).items():
                if energy_wh:
                    start_us, energy_kwh = period * PERIOD_US, energy_wh / 1000
                    entries.add(
                        period_start=start_us, energy_kwh=energy_kwh, price_eur_mwh=price, **order
                    )
        check_size(file, len(entries))
    # The energies have their shape by now, and must not be given it again.
    yield entries.frame().with_columns(
        shape=pl.lit("block" if file.options.order_shape == "ramp" else None, pl.String)
    )


def _filled_price(file: InputFile) -> float | None:
    if (text := file.fills.get("price_eur_mwh")) is None:
        return None
    try:
        return decimal("price_eur_mwh", text)
    except Fault as cause:
        raise file.refusal(f"--fill {cause}") from None


def _order(root: Element, series: Element) -> dict[str, object]:
    if (status := series.get("marketObjectStatus.status") or _ORDERED) != _ORDERED:
        raise Fault(f"marketObjectStatus.status: {shown(status)} is not {_ORDERED}, ordered")
    revision = root.get("order_MarketDocument.revisionNumber") or root.get("revisionNumber") or "1"
    if not revision.isdecimal() or len(revision) > 9:
        raise Fault(f"revisionNumber: {shown(revision)} is not a whole number")
    return {
        "provider": series.need("resourceProvider_MarketParticipant.mRID"),
        "market": coded(series, "businessType", MARKET_CODES),
        "direction": coded(series, "flowDirection.direction", DIRECTION_CODES),
        "id": f"{root.get('order_MarketDocument.mRID') or root.need('mRID')}/{series.need('mRID')}",
        REVISION: int(revision),
    }


def _block(series: Element) -> dict[int, int]:
    """A series' watt-hours by period.

    The Period's own interval counts; the header's may be wider.
    """
    energies: dict[int, int] = {}
    coded(series, "measurement_Unit.name", {"MAW": "megawatts"})
    if not series.all("Period"):
        raise Fault("Period: missing")
    for period in series.all("Period"):
        if not (points := period.all("Point")):
            raise Fault("Point: missing")
        for point, start_us, steps, minutes in spans(series, period, points):
            quantity, start = decimal("quantity", point.need("quantity")), start_us // MICROSECONDS
            if not 0 <= quantity * _WATTS_IN_MW <= limits.POWER_KW * 1000:
                raise Fault(f"quantity: not within 0 to {limits.POWER_KW:,} kW")
            if (seconds := steps * minutes * 60) > DAY_SECONDS:
                raise Fault("Period: longer than a day")
            watts = int(in_parts(np.array([quantity]), _WATTS_IN_MW)[0])
            for number, energy_wh in as_block(watts, start, start + seconds).items():
                energies[number] = energies.get(number, 0) + energy_wh
    return energies


def _recognises(root: Element) -> bool:
    return root.name in ("Activation_MarketDocument", "ReserveAllocationResult_MarketDocument")


FORMAT = Format("an activation document", [ORDERS], Element, _recognises, _read)
