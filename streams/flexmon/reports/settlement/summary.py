"""A settlement on the terminal."""

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.reports.html.pages import cell
from flexmon.reports.settlement.sums import (
    RESERVES_NOTE,
    UNNAMED_NOTE,
    LongTables,
    Tables,
    corrections_shown,
    open_storage,
    operators_sums,
)
from flexmon.reports.terminal.console import printable, say
from flexmon.reports.terminal.tables import show_table
from flexmon.rules.accuracy import LIMIT_PERCENT

_WORST, _WORST_OF_ALL = 3, 8
_CORRECTIONS_LISTED = 12


def show_settlement(tables: Tables, long: LongTables, unsettled: pl.DataFrame, month: str) -> None:
    tables = {**tables, **operators_sums(tables, long)}
    say(f"\nStatement for {month}; a positive amount is received from the operator", "bold")
    if len(tables["statement"]):
        show_table(tables["statement"], "statement")
    else:
        needs = "" if len(long["open_items"]) else ": that takes an order, an agreement and prices"
        say(f"  No activation is settled{needs}.")
    if "corrections" in long:
        _show_corrections(long)
    show_table(tables["provider_sums"], "pools", "Orders against delivery, where fully judged")
    title = "Findings that payments rest on, as listed in findings.csv"
    show_table(tables["finding_sums"], "findings", title)
    if len(long["reserves"]):
        title = "Capacity and its outcomes, as listed in reserves.csv"
        show_table(tables["reserve_sums"], "reserves", title)
        say(f"  {RESERVES_NOTE}", "dim")
    title = "Pools that are not final, as listed in open_items.csv"
    show_table(tables["open_sums"], "open_items", title)
    show_table(unsettled, "deliveries", "Declarations that settle nothing")
    show_table(long["overlaps"], "overlaps", "Overlapping agreements")
    _show_standing(tables, long)
    show_table(tables["storage_totals"], "storage_totals", "Storage fee")
    if tables["storage_totals"]["party"].has_nulls():
        say(f"  {UNNAMED_NOTE}", "yellow")
    not_final = open_storage(long["storage_periods"]).parts("metering_point", "status", "reason")
    show_table(DiskTable(not_final), "storage_periods", "Storage that is not final")
    if "statement_changes" in tables:
        _show_changes(tables, long)


def _show_corrections(tables: LongTables) -> None:
    titles = {"corrections": "Corrections", "storage_corrections": "Corrections to the storage fee"}
    for name, title in titles.items():
        if len(rows := tables[name]):
            say(f"\n{title}, as listed in {name}.csv", "bold")
        for row in corrections_shown(rows.head(_CORRECTIONS_LISTED)).iter_rows(named=True):
            what = row.get("item", "fee").replace("_", " ")
            what += f" ({row['order_id']})" if row.get("order_id") else ""
            start = cell(row.get("period_start") or row["from"], "")
            change = f"{row['change_eur']:+,.2f} EUR"
            say(printable(f"  {row.get('party') or 'No BRP'}, {what} of {start}: {change}"))
            say(printable(f"    {row['why']}"), "dim")
        if len(rows) > _CORRECTIONS_LISTED:
            say(f"  and {len(rows) - _CORRECTIONS_LISTED:,} more", "dim")
    if not any(len(tables[name]) for name in titles):
        say("\nThe issued months come out as they were paid, so nothing is corrected.")


def _show_standing(tables: Tables, long: LongTables) -> None:
    title = f"Baseline accuracy; the limit is {LIMIT_PERCENT}%"
    show_table(tables["standing"].drop("month", "periods"), "standing", title)
    if tables["standing"]["error_pct"].has_nulls():
        say(
            "  A month with no baseline at all in the input is unknown, and does not fail.",
            "yellow",
        )
    is_early = pl.int_range(pl.len()).over("provider") < _WORST
    firsts = pl.concat(rows.filter(is_early) for rows in long["point_accuracy"].parts())
    worst = firsts.filter(pl.col("error_pct") > 0, is_early)
    worst = worst.sort("contribution_pct", descending=True, maintain_order=True).head(_WORST_OF_ALL)
    show_table(worst, "point_accuracy", "The points that add most to it")
    title = "Ground for suspension, with no record in --suspensions"
    show_table(tables["unrecorded"], "standing", title)
    show_table(tables["suspensions"], "suspensions", "Suspensions")
    title = "Orders to a suspended provider; they are settled like any other"
    show_table(long["suspended_orders"], "suspended_orders", title)


def _show_changes(tables: Tables, long: LongTables) -> None:
    changed = tables["statement_changes"].drop("before_kwh", "after_kwh")
    show_table(changed, "statement_changes", "Changes since the earlier statement")
    if not len(changed):
        say("\nNo party's items have changed since the earlier statement.")
    if "storage_changes" in long:
        fees = (rows.drop("before_kwh", "after_kwh") for rows in long["storage_changes"].parts())
        show_table(DiskTable(fees), "storage_changes", "Changes to the storage fee")
