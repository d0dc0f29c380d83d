"""The findings that a month's payments rest on, each with the energy and the money at stake."""

from collections.abc import Collection, Iterator
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.engine.facts.agreements import NONE
from flexmon.engine.recomputation import Recomputation
from flexmon.engine.verdicts.assess import Assessment
from flexmon.records.field_types import PriceKind
from flexmon.records.finding import FINDING_KINDS, Finding, FindingKind
from flexmon.rules.agreements import Methodology
from flexmon.rules.money import cents
from flexmon.rules.verdict import Reason
from flexmon.settlement.units import table_of
from flexmon.state.keys import period_of, point_of, shifted

_PRICE_OF_KIND: dict[FindingKind, PriceKind] = {
    # Without what is in doubt, the energy would be an imbalance.
    "raised_baseline": "imbalance",
    "undelivered_baseline": "imbalance",
    "baseline_raised_when_ordered": "imbalance",
    "delivery_not_on_meter": "imbalance",
    "opposing_declarations": "imbalance",
    # The side decides whether the supplier is compensated.
    "impossible_side": "day_ahead",
    "crossed_zero": "day_ahead",
    "rise_on_idle_side": "day_ahead",
}
_TELEMETRY_FAULTS = (*FINDING_KINDS[: FINDING_KINDS.index("unexplained_deviation") + 1], "spike")
_FOR_WANT_OF_TELEMETRY = (Reason.TELEMETRY_INCOMPLETE, Reason.TELEMETRY_INCONSISTENT)


class Stake(NamedTuple):
    """A finding about one declared period, and what rests on it."""

    period: int
    point: str
    providers: str
    kind: FindingKind | Literal["unordered_baseline"]
    """The last needs the orders, which the workers' findings do not see."""
    energy_wh: int
    cents: int | None
    """None if the price is missing."""
    text: str


def stake_table(found: list[Stake]) -> pl.DataFrame:
    names = "period_start metering_point provider finding energy_kwh at_stake_eur text"
    return table_of(names, found)


def largest_first(table: DiskTable) -> DiskTable:
    order = "period_start", "metering_point", "provider", "finding"
    return table.sorted(-pl.col("at_stake_eur").fill_null(0), *order)


def stakes(
    recomputation: Recomputation, assessment: Assessment, inaccurate: Collection[str]
) -> Iterator[Stake]:
    """`inaccurate` are the providers whose baselines failed, and so earn nothing this month."""
    judged, findings = assessment.validations, recomputation.findings_behind(assessment)
    declared, keys, previous = judged.known.declared, judged.key, shifted(judged.key, -1)
    delivered_wh = judged.delivered.total_wh
    is_unpaid = np.isin(judged.judgement.reason, _FOR_WANT_OF_TELEMETRY)
    is_agreed = np.isin(np.arange(len(keys)), declared.row[declared.agreement != NONE])
    for row in np.flatnonzero(is_agreed & (np.isin(keys, list(findings)) | is_unpaid)).tolist():
        own = findings.get(int(keys[row]), [])
        at_stake = list(_doubts(own, int(delivered_wh[row])))
        if is_unpaid[row]:
            causes = (
                f for f in own + findings.get(int(previous[row]), []) if f.kind in _TELEMETRY_FAULTS
            )
            declared_wh = int(judged.declared.up_wh[row] + judged.declared.down_wh[row])
            at_stake += [(cause, declared_wh, "imbalance") for cause in islice(causes, 1)]
        period, name = (
            int(period_of(keys[row])),
            recomputation.point_names[int(point_of(keys[row]))],
        )
        providers = declared.counted.provider[slice(*declared.row.searchsorted([row, row + 1]))]
        if judged.methodology[row] == Methodology.SUBMITTED and set(providers) <= set(inaccurate):
            at_stake = [(finding, 0, price_kind) for finding, _, price_kind in at_stake]
        for finding, energy_wh, price_kind in at_stake:
            price = recomputation.price_at(period).get(price_kind)
            amount = None if price is None else cents(abs(energy_wh * price))
            whose = ", ".join(sorted(set(filter(None, providers))))
            yield Stake(period, name, whose, finding.kind, energy_wh, amount, finding.text)


def _doubts(findings: list[Finding], delivered_wh: int) -> Iterator[tuple[Finding, int, PriceKind]]:
    has_moved = any(finding.kind in ("impossible_side", "crossed_zero") for finding in findings)
    for finding in findings:
        if finding.kind in _PRICE_OF_KIND and not (
            has_moved and finding.kind == "rise_on_idle_side"
        ):
            energy_wh = round((finding.energy_kwh or 0) * 1000)
            # Rulebook 1 counts opposite declarations as delivered, whatever the net.
            most_wh = energy_wh if finding.kind == "opposing_declarations" else delivered_wh
            yield finding, min(energy_wh, most_wh), _PRICE_OF_KIND[finding.kind]
