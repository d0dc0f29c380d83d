"""The month's declarations, each with its verdict, its delivery and its agreement."""

from collections import Counter
from collections.abc import Collection
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from flexmon import host
from flexmon.columns import Flags, Ints, Texts, texts
from flexmon.disk_table import DiskTable
from flexmon.engine.facts.agreements import NONE
from flexmon.engine.facts.declarations import StoredDeclarations
from flexmon.engine.recomputation import Recomputation
from flexmon.engine.stage import Scope
from flexmon.engine.verdicts.validations import Validations
from flexmon.progress import Show
from flexmon.records.field_types import MARKETS, SIDES
from flexmon.records.rows import NOT_GIVEN
from flexmon.rules.agreements import Methodology
from flexmon.rules.direction import is_up
from flexmon.rules.verdict import Judgement, Reason, Verdict, without_inaccurate_baselines
from flexmon.settlement.delivery_book import DeliveryBook
from flexmon.settlement.stakes import stake_table, stakes
from flexmon.settlement.unordered_fcr import has_sold_fcr
from flexmon.settlement.withholding import ASSUMED, BEFORE_THE_FILES, PENDING, UNKNOWN
from flexmon.state.keys import period_of, point_of

_EVIDENCE = ("meter_wh", "baseline_wh", "measured_wh")
_NUMBERS = (
    "place",
    "point",
    "period",
    "market",
    "side",
    "declared_wh",
    "delivered_wh",
    "moved_wh",
    "netted_wh",
    "verdict",
    "reason",
    *_EVIDENCE,
)
_FLAGS = ("final", "is_submitted", "is_committed", "lacks_earlier", "is_assumed")
_SCHEMA = pl.Schema(
    {
        **dict.fromkeys(_NUMBERS, pl.Int64()),
        **dict.fromkeys(_FLAGS, pl.Boolean()),
        **dict.fromkeys(("provider", "id", "provider_brp", "point_brp"), pl.String()),
    }
)
FOR_POOLS = (
    *("point", "period", "provider", "market", "direction", "side", "point_brp", "provider_brp"),
    *("declared_wh", "delivered_wh", "moved_wh", "netted_wh"),
    *("final", "is_submitted", "is_committed", "unknown", "unproven"),
)
"""The columns that money rests on."""


class Judged(NamedTuple):
    """The declarations with their deliveries, and the findings that matter."""

    book: DeliveryBook
    stakes: DiskTable
    inputs: Counter[str]
    """How many declared periods have each kind of input."""


def deliveries(
    recomputation: Recomputation,
    periods: range,
    now_ms: int,
    inaccurate: Collection[str],
    show: Show,
    *,
    closes: bool,
) -> Judged:
    """Judge the month's declarations.

    Energy is net offtake. `inaccurate` are the providers whose baselines failed this month.
    """

    def finished(rows: pl.DataFrame) -> pl.DataFrame:
        points, places = np.unique(rows["point"].to_numpy(), return_inverse=True)
        names = pl.Series(recomputation.names_of(points), dtype=pl.String)[places]
        return _closed(_in_words(rows, names)) if closes else _in_words(rows, names)

    book, found, inputs = DeliveryBook(finished), DiskTable([stake_table([])]), Counter[str]()
    book.add(pl.DataFrame(schema=_SCHEMA))
    for assessment, share in recomputation.assessments(Scope(now_ms, periods), declared_only=True):
        book.add(_rows(recomputation, assessment.validations, inaccurate, now_ms))
        if at_stake := list(stakes(recomputation, assessment, inaccurate)):
            found.add(stake_table(at_stake))
        inputs.update(_inputs(assessment.validations))
        show("Judging", share)
    host.release_memory()
    book.close()
    return Judged(book, found, inputs)


def _in_words(rows: pl.DataFrame, point_names: pl.Series) -> pl.DataFrame:
    unknown = (
        pl.when("lacks_earlier")
        .then(pl.lit(BEFORE_THE_FILES, UNKNOWN))
        .when("is_assumed")
        .then(pl.lit(ASSUMED, UNKNOWN))
        .when(pl.col("verdict") == Verdict.PENDING)
        .then(pl.lit(PENDING, UNKNOWN))
    )
    rows = rows.with_columns(
        pl.col(_EVIDENCE).replace(NOT_GIVEN, None),
        _named(Verdict, pl.col("verdict")),
        _named(Reason, pl.col("reason")),
        pl.col("provider", "id", "provider_brp", "point_brp").replace("", None),
        metering_point=point_names,
        market=pl.Series(MARKETS)[rows["market"]],
        side=pl.Series(SIDES)[rows["side"]],
        direction=pl.when(is_up(pl.col("declared_wh")))
        .then(pl.lit("up"))
        .otherwise(pl.lit("down")),
        unknown=unknown,
        unproven=pl.lit(None, UNKNOWN),
    )
    return rows.drop("lacks_earlier", "is_assumed")


def _closed(rows: pl.DataFrame) -> pl.DataFrame:
    """At an issue, what a point still lacks the data for is `unproven`, and not delivered."""
    is_unproven = pl.col("unknown").is_in([ASSUMED, PENDING]).fill_null(False)
    return rows.with_columns(
        pl.col("delivered_wh", "moved_wh", "netted_wh") * ~is_unproven,
        pl.col("final") & ~is_unproven,
        unknown=pl.when(~is_unproven).then("unknown"),
        unproven=pl.when(is_unproven).then("unknown"),
    )


def _inputs(judged: Validations) -> dict[str, int]:
    totals = judged.known.periods.totals
    return {
        "declarations": len(totals),
        "telemetry": int(np.count_nonzero(totals.samples)),
        "meter readings": int(totals.has_reading.sum()),
        "baselines": int(np.count_nonzero(judged.known.plans.baseline_stamp)),
    }


def _rows(
    recomputation: Recomputation, judged: Validations, inaccurate: Collection[str], now_ms: int
) -> pl.DataFrame:
    declared, of_periods = judged.known.declared, judged.judgement
    row, others = declared.row, len(declared.uncounted)

    def column(counted: Ints | Flags, uncounted: Ints | int) -> Ints:
        return np.concatenate([counted, np.broadcast_to(uncounted, others)], dtype=np.int64)

    def if_known(is_known: Flags, energy_wh: Ints) -> Ints:
        return column(np.where(is_known, energy_wh, NOT_GIVEN)[row], NOT_GIVEN)

    def of_agreement(names: Texts) -> Texts:
        found = np.full(len(agreement), "", object)
        found[agreement != NONE] = names[agreement[agreement != NONE]]
        return found

    current = judged.known.periods
    both = StoredDeclarations.concat([declared.counted, declared.uncounted])
    agreement, versions = column(declared.agreement, NONE), declared.agreements.versions
    is_submitted = column(judged.methodology[row], 0) == Methodology.SUBMITTED
    delivered_wh = column(judged.shares_wh, 0)
    judgement = without_inaccurate_baselines(
        Judgement(
            verdict=column(of_periods.verdict[row], Verdict.UNVERIFIABLE),
            reason=column(of_periods.reason[row], declared.uncounted_reason),
            final=np.append(of_periods.final[row], np.ones(others, bool)),
            delivered_wh=delivered_wh,
            imbalance_wh=both.net_change_wh - delivered_wh,
        ),
        is_submitted & (agreement != NONE) & np.isin(both.provider, texts(list(inaccurate))),
    )
    columns: dict[str, NDArray[Any]] = {
        "place": recomputation.places(both.key),
        "point": point_of(both.key),
        "period": period_of(both.key),
        "market": both.market,
        "side": both.side,
        "declared_wh": both.net_change_wh,
        "delivered_wh": judgement.delivered_wh,
        "moved_wh": column(np.abs(judged.moved_wh), 0) * judgement.is_measured,
        "netted_wh": column(judged.netted_wh, 0) * judgement.is_measured,
        "verdict": judgement.verdict,
        "reason": judgement.reason,
        "meter_wh": if_known(current.has_reading, current.meter_wh),
        "baseline_wh": if_known(judged.has_baseline, judged.baseline_wh),
        "measured_wh": if_known(judged.has_measurement & judged.by_telemetry, judged.measured_wh),
        "final": judgement.final,
        "is_submitted": is_submitted,
        "is_committed": has_sold_fcr(recomputation, both.key, now_ms),
        "lacks_earlier": column(recomputation.lacks_earlier_input(judged)[row], 0) > 0,
        "is_assumed": judgement.is_measured
        & ~is_submitted
        & (column(judged.derived.is_assumed[row], 0) > 0),
        "provider": both.provider,
        "id": both.id,
        "provider_brp": of_agreement(versions.provider_brp),
        "point_brp": of_agreement(versions.point_brp),
    }
    return pl.DataFrame(
        {n: c.tolist() if c.dtype == object else c for n, c in columns.items()}, _SCHEMA
    )


def _named(kind: type[IntEnum], numbers: pl.Expr) -> pl.Expr:
    names = {member.value: member.name.lower() for member in kind}
    return numbers.replace_strict(names, default=None, return_dtype=pl.String)
