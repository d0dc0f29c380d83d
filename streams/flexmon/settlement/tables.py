"""A settlement as the tables that its files and statements show."""

from collections.abc import Iterator, Sequence

import polars as pl

from flexmon.records.rows import NO_END
from flexmon.rules.accuracy import Suspension
from flexmon.settlement.month import Settlement
from flexmon.settlement.pooling import POOL, Outcome
from flexmon.settlement.storage_tables import storage_tables
from flexmon.settlement.suspensions import suspension_tables
from flexmon.settlement.units import Frames, in_units, table_of
from flexmon.settlement.withholding import BEFORE_THE_FILES, PENDING

_UNPROVEN, _NO_AGREEMENT, _NO_ORDER = "settled as not delivered", "no agreement", "no order"


def as_tables(settlement: Settlement, suspensions: Sequence[Suspension] = ()) -> Frames:
    """All but the deliveries, and those that follow from the lines, which corrections add to."""
    return {
        **_open_items(settlement.all_outcomes),
        "pools": _pools(settlement.outcomes),
        "reserves": table_of(
            "period_start metering_point provider market direction capacity_kw price_eur_mw_h "
            "amount_eur withheld outcome finding at_stake_eur",
            sorted(settlement.reserves.capacities, key=lambda c: (*c[:2], c.market, c.direction)),
        ),
        "findings": table_of(
            "period_start metering_point provider finding energy_kwh at_stake_eur text",
            sorted(settlement.stakes, key=lambda stake: (-(stake.cents or 0), *stake[:4])),
        ),
        **_accuracy(settlement),
        **suspension_tables(settlement, suspensions),
        **storage_tables(settlement.fees),
        "overlaps": table_of(
            "metering_point provider other_provider from to",
            [
                (o.point, *o.providers, o.first, None if o.end == NO_END else o.end)
                for o in settlement.overlaps
            ],
        ),
    }


def _pools(outcomes: list[Outcome]) -> pl.DataFrame:
    """What is not known yet is left empty."""
    rows = []
    for o in outcomes:
        least_wh, most_wh = o.short_wh
        known = (o.delivered_wh, o.netted_wh) if least_wh == most_wh else (None, None)
        rows.append((*o.pool, o.ordered_wh, *known, least_wh, most_wh))
    return table_of(
        "period_start provider market direction ordered_kwh delivered_kwh netted_kwh "
        "least_short_kwh most_short_kwh",
        rows,
    )


def _open_items(outcomes: list[Outcome]) -> Frames:
    open_ones = [(o, _openness(o)) for o in outcomes if o.withheld or o.provisional]
    rows = [(*o.pool, o.ordered_wh, *openness, *o.short_wh) for o, openness in open_ones]
    brps = {(brp, o.pool.period, *openness) for o, openness in open_ones for brp in o.brps}
    return {
        "open_items": table_of(
            "period_start provider market direction ordered_kwh status reason "
            "least_short_kwh most_short_kwh",
            rows,
        ),
        "open_periods": table_of("party period_start status reason", sorted(brps)),
    }


def _openness(outcome: Outcome) -> tuple[str, str]:
    if outcome.withheld:
        return "withheld", outcome.withheld
    if outcome.unproven:
        return _UNPROVEN, outcome.unproven
    return "provisional", "a reading, or the month's accuracy, is still to come"


def unsettled(settlement: Settlement) -> pl.DataFrame:
    """The sums of the declarations that settle nothing."""
    book = settlement.deliveries
    sums = {_NO_AGREEMENT: book.without_agreement, _NO_ORDER: book.without_order}
    rows = [(status, own.count, own.declared_wh) for status, own in sums.items() if own.count]
    return table_of("status declarations declared_kwh", rows)


def delivery_parts(settlement: Settlement) -> Iterator[pl.DataFrame]:
    """The table of deliveries, in parts that fit in memory."""
    withheld = pl.DataFrame(
        [
            (*outcome.pool, True)
            for outcome in (*settlement.outcomes, *settlement.unordered)
            if outcome.withheld
        ],
        {"period": pl.Int64, **dict.fromkeys(POOL[1:], pl.String), "withheld": pl.Boolean},
        orient="row",
    )
    for rows in settlement.deliveries.parts():
        yield _deliveries(rows.join(withheld, POOL, how="left", maintain_order="left"))


def _deliveries(rows: pl.DataFrame) -> pl.DataFrame:
    status = (
        pl.when(pl.col("point_brp").is_null())
        .then(pl.lit(_NO_AGREEMENT))
        .when(pl.col("settled_wh").is_null())
        .then(pl.lit(_NO_ORDER))
        .when("withheld")
        .then(pl.lit("withheld"))
        .when(pl.col("unproven").is_not_null())
        .then(pl.lit(_UNPROVEN))
        .otherwise(pl.lit("settled"))
    )
    is_unmeasured = pl.coalesce("unknown", "unproven").is_in([BEFORE_THE_FILES, PENDING])
    rows = rows.select(
        "metering_point",
        pl.col("period").alias("period_start"),
        *("provider", "market", "side", "id", "direction", "verdict", "reason", "final"),
        declared_kwh=pl.col("declared_wh").abs(),
        delivered_kwh=pl.when(~is_unmeasured.fill_null(False)).then(pl.col("delivered_wh").abs()),
        settled_kwh=pl.when(status.is_in(["settled", _UNPROVEN])).then("settled_wh"),
        status=status,
        moved_kwh="moved_wh",
    )
    # These are our own words, which need no guarding against being taken for formulas.
    words = pl.col("market", "side", "direction", "verdict", "reason", "status").cast(
        pl.Categorical
    )
    return in_units(
        rows.with_columns(words).sort("period_start", "metering_point", maintain_order=True)
    )


def _accuracy(settlement: Settlement) -> Frames:
    missing = settlement.missing_baselines
    months = [
        (
            r.provider,
            r.month,
            r.error_pct,
            None if r.error_pct is None else r.passes,
            r.failed_months,
            r.standing,
            r.points,
            r.periods,
            sum(missing[r.provider].values()),
        )
        for r in settlement.accuracy
    ]
    points = [
        (
            provider,
            p.metering_point,
            p.error_pct,
            p.contribution_pct,
            missing[provider][p.metering_point],
        )
        for provider, own in settlement.point_accuracy.items()
        for p in own
    ]
    standing = table_of(
        "provider month error_pct passes failed_months standing points periods missing_baselines",
        months,
    )
    return {
        "baseline_accuracy": standing.select("provider", "month", "error_pct"),
        "standing": standing,
        "point_accuracy": table_of(
            "provider metering_point error_pct contribution_pct missing_baselines", points
        ),
    }
