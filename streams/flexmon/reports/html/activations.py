"""The activations that a report lists and plots."""

import base64
import gzip
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice
from typing import Any

import msgspec
import numpy as np
import polars as pl

from flexmon.columns import Ints
from flexmon.engine.inspection import Inspection
from flexmon.engine.recomputation import Recomputation
from flexmon.engine.stage import Scope
from flexmon.records.finding import Finding
from flexmon.records.outputs.energy import ENERGY
from flexmon.records.outputs.findings import FINDINGS
from flexmon.records.outputs.validations import VALIDATIONS
from flexmon.reports.html import wording
from flexmon.reports.html.local_times import clock_time, in_estonian_time
from flexmon.rules.deadline import MARKET_ZONE
from flexmon.state.keys import shifted

PER_BLOCK = 200
"""The activations in one block. The page unpacks one block at a time."""
_BLOCKS_AT_ONCE = 25


def listing(parts: pl.DataFrame) -> dict[str, list[Any]]:
    """The columns of the list, as the page shows them."""
    times = {s: clock_time(datetime.fromtimestamp(s, UTC)) for s in parts["start"].unique()}
    declared = parts.select("declared_up", "declared_down").iter_rows()
    delivered = parts.select("verdict", "delivered_up", "delivered_down").iter_rows()
    return parts.select("point", "provider", "verdict", "missing").to_dict(as_series=False) | {
        "time": [times[start] for start in parts["start"]],
        "declared": [wording.each_way(*row) for row in declared],
        "delivered": [wording.delivery(*row) for row in delivered],
    }


def detail_blocks(recomputation: Recomputation, parts: pl.DataFrame, scope: Scope) -> Iterator[str]:
    details = (
        detail
        for some in parts.iter_slices(PER_BLOCK * _BLOCKS_AT_ONCE)
        for keys in recomputation.fit_to_inspect(some["key"].to_numpy())
        for detail in _details(recomputation, keys, scope)
    )
    while block := list(islice(details, PER_BLOCK)):
        yield packed(block)


def packed(value: Any) -> str:
    """A value as gzipped JSON in base64, where no id can end the element that holds it."""
    return base64.b64encode(gzip.compress(msgspec.json.encode(value), 2, mtime=0)).decode()


def _details(recomputation: Recomputation, listed: Ints, scope: Scope) -> list[dict[str, Any]]:
    # A period that providers share is listed once for each.
    keys, rows = np.unique(listed, return_inverse=True)
    found = recomputation.inspect(keys, scope)
    watts = found.watts.reshape(len(keys), -1)
    is_gap = np.isnan(watts)
    # Steps pack far better than levels.
    steps = np.diff(np.nan_to_num(watts).astype(np.int64), prepend=0).tolist()
    details = [
        _described(found, *both)
        | {"watt_steps": steps[row], "gaps": np.flatnonzero(is_gap[row]).tolist()}
        for row, both in enumerate(zip(shifted(keys, -1).tolist(), keys.tolist(), strict=True))
    ]
    return [details[row] for row in rows]


def _described(found: Inspection, key_before: int, key: int) -> dict[str, Any]:
    result = found.result(VALIDATIONS, key)
    remarks = [
        result.reason and result.reason.replace("_", " "),
        "final" if result.final else "not final",
        result.late and "late telemetry",
        f"rulebook {result.rulebook or 1}",
    ]
    providers = {each.provider for each in result.declarations} | {result.provider}
    start = datetime.fromisoformat(result.period_start).astimezone(MARKET_ZONE)
    return {
        "period_start": start.isoformat(),
        "remarks": list(filter(None, remarks)),
        "providers": sorted(filter(None, providers)),
        "energies": wording.energies(result),
        "baseline_kwh": result.baseline_kwh,
        "declared_kwh": result.declared_kwh,
        "meter_kwh": [
            e and e.meter_kwh for e in (found.result(ENERGY, k) for k in (key_before, key))
        ],
        "findings": _findings(found, key),
        "findings_before": _findings(found, key_before),
    }


def _findings(found: Inspection, key: int) -> list[Finding]:
    result = found.result(FINDINGS, key)
    return [
        msgspec.structs.replace(finding, text=in_estonian_time(finding.text))
        for finding in (result.findings if result else ())
    ]
